"""Holding the users and conversions that we read against the file's other counts of them."""

from collections.abc import Iterator

import numpy as np

from warehouse.inputs.comparing.cautions import Caution, caution
from warehouse.inputs.comparing.values import FileValues
from warehouse.inputs.keys.read import Keys
from warehouse.inputs.shapes.shape import Arm
from warehouse.inputs.witnesses.statements import stated

# A count of distinct values is often an estimate.
_ESTIMATED = 1.05
_CODE = "conflicting_columns"


def check_counts(
    keys: Keys, arms: Arm, values: FileValues, decimal: str | None
) -> Iterator[Caution]:
    """Reject arms whose users are really visits, and give a sentence for each lesser doubt."""
    statuses = values.statuses
    cells, layout = statuses.cells, statuses.cells.layout
    users = layout.shape.columns[0]
    if "unique_users" in cells.columns:
        counts_repeats = arms.users > _ESTIMATED * stated(cells, "unique_users", decimal).high
        given, unique = layout.name_of(users), layout.name_of("unique_users")
        fault = f"`{given}` is more than `{unique}`, so it may count a user several times"
        if users in layout.mapped:
            yield from caution(keys, counts_repeats & statuses.standing, fault, _CODE)
        else:
            statuses.reject(
                counts_repeats,
                f"{fault}. Each value must be per user. Say which column counts the users under "
                f'[input.columns], as {users} = "{unique}" or {users} = "{given}".',
            )
    if "conversions" not in layout.shape.columns:
        return
    if "unique_conversions" in cells.columns:
        converters = stated(cells, "unique_conversions", decimal).high
        yield from caution(
            keys,
            (values["conversions"] > _ESTIMATED * converters) & statuses.standing,
            f"`{layout.name_of('conversions')}` is more than "
            f"`{layout.name_of('unique_conversions')}`, so it may count events and not users",
            _CODE,
        )
    if "conversion_rate" in cells.columns:
        rate = stated(cells, "conversion_rate", decimal)
        gap = np.minimum(rate.distance(arms.mean), rate.distance(100 * arms.mean) / 100)
        yield from caution(
            keys,
            (gap > np.sqrt(arms.error)) & statuses.standing,
            f"`{layout.name_of('conversion_rate')}` is not `{layout.name_of('conversions')}` over "
            f"`{layout.name_of(users)}`, so one of those may not count users",
            _CODE,
        )
