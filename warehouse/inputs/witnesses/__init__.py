"""Second witnesses: what a file says of its own results, against which our reading is checked.

`statements.py` reads a file's p-values, intervals, lifts and z-scores. They settle what a shape
leaves open (`levels.py`, `adjusted.py`), and `examine.py` then holds the result against them.
`counts.py` does the like for numbers of users.
"""
