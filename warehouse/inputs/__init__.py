"""Reading one of a user's tables: a file in, one row per comparison and day out.

`read.py` takes the rows through these steps, and `row_status.py` notes each row that drops out.

1. `formats`: bytes to cells, under a header that `columns.py` recognises.
2. `parsing`: cells to labels, numbers and dates.
3. `keys`: the comparison and day of each row.
4. `shapes`: its numbers to an arm or an effect.
5. `comparing`: each variant against its control, once a day, checked by the file's `witnesses`.
6. `tabulate.py`: the input tables, which make up a `Reading`.

`warehouse.intake` goes on from there.
"""
