"""GrowthBook's tables: the arm rows of its SQL query, and its "Export CSV" file."""

import numpy as np

from warehouse.inputs.shapes.shape import Arm, Shape, Values
from warehouse.inputs.shapes.sums import CUPED, RATIO, of_sums


def _read(values: Values) -> Arm:
    if "quantile_n" in values:
        values.reject(values["quantile_n"] > 0, "Quantile metrics are not supported.")
    return of_sums(values, values.count("users"), ("main_sum", "main_sum_squares"))


GROWTHBOOK = Shape(
    "GrowthBook's arm rows",
    "arm",
    ("users", "main_sum", "main_sum_squares"),
    _read,
    extras=(("count",), RATIO, CUPED, ("quantile_n",), ("dimension",)),
    spellings={"users": ("n",)},
    control="0",
    counts_each_user=True,
)


def _export(values: Values) -> Arm:
    users = values.count("users")
    mean = values.need("per_user_value", users > 0)
    # It writes a spread of zero as a blank, as when nobody converts, or everybody does.
    is_constant = np.isin(mean, (0, 1)) & values.is_blank("per_user_value_std_dev")
    spread = values.need("per_user_value_std_dev", (users > 1) & ~is_constant, signed=False)
    arm = Arm(users, mean, np.where(is_constant, 0, spread) ** 2 / users)
    if "total_value" in values:
        total = values["total_value"]
        values.reject(
            abs(arm.mean * arm.users - total) > 0.02 * abs(total),
            "{per_user_value} is not {total_value} over {users}, as with a ratio metric, so the "
            "error is unknown. Use the rows of GrowthBook's SQL query.",
        )
    return arm


GROWTHBOOK_EXPORT = Shape(
    "GrowthBook's CSV export",
    "arm",
    ("users", "per_user_value", "per_user_value_std_dev"),
    _export,
    extras=(("total_value",),),
    is_one_experiment=True,
    may_adjust_spread=True,
    parts_as_metrics="per_user_value",
)
