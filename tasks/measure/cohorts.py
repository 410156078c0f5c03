"""From cells to rows: the arms are compared within each cohort, and the cohorts are pooled.

A cohort's weight depends on its arms' sizes alone and is the same in both arms, so no change of
split can make one arm's users older than the other's.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.corrections.small_arms import pooled_excess
from warehouse.events.cells import GROUP, MOMENTS
from warehouse.events.settings import Definition
from warehouse.inputs.arrays import Floats, Indices, Mask
from warehouse.inputs.comparing.cautions import differed_before
from warehouse.inputs.comparing.contrast import of_arms
from warehouse.inputs.shapes.shape import Arm, Covariate
from warehouse.rows import distinct, numbered, pairs, places

COMPARISON = (*GROUP, "variant")
ROW = (*COMPARISON, "day")
# With fewer users on either side of a quantile, its error is too uncertain to test with.
_LEAST_USERS_BEYOND = 20
# The share of a mean by which equal values can seem to differ, once they have been added up.
_ROUNDING = 1e-15
_DIGITS = 10


def pool_cohorts(cells: pa.Table, variants: pa.Table, definition: Definition) -> pa.Table:
    """A row for each comparison and day: its `ROW`, and columns of `observations`.

    It also has its `capped_share` of the users who are not zero, and whether its arms `were_unlike`
    on the covariate.

    Args:
        variants: The `test`, `variant`, `control` and `first_cohort` of each.
    """
    paired = _Pairs.of(cells, variants)
    if not len(paired.keys):
        return paired.keys
    with np.errstate(all="ignore"):
        return _carried(paired, definition) if definition.is_daily else paired.rows(definition)


@dataclass(frozen=True)
class _Pairs:
    """For each `ROW` and cohort, the control's cell and the variant's, which may be nulls."""

    keys: pa.Table
    arms: tuple[pa.Table, pa.Table]

    @classmethod
    def of(cls, cells: pa.Table, variants: pa.Table) -> Self:
        occasion = [*GROUP, "cohort", "era", "day"]
        occasions = distinct(cells.select(occasion), occasion)
        left, right = pairs(occasions["test"], variants["test"])
        keys, own = occasions.take(left), variants.take(right)
        for name in ("variant", "control"):
            keys = keys.append_column(name, own[name])
        keys = keys.filter(pc.greater_equal(keys["cohort"], own["first_cohort"]))
        keys = keys.sort_by([(name, "ascending") for name in (*ROW, "cohort", "era")])
        wanted = [*occasion, "variant", *["versus"] * (cells["versus"].null_count < len(cells))]

        def cells_of(arm: str) -> pa.Table:
            sought = keys.select(occasion).append_column("variant", keys[arm])
            at = places(sought.append_column("versus", keys["variant"]), cells, wanted)
            return cells.take(pa.array(at, mask=at < 0))

        return cls(keys, (cells_of("control"), cells_of("variant")))

    def only(self, where: Mask, *, day: int) -> Self:
        """These pairs, for the rows of one day."""
        keys = self.keys.filter(where)
        keys = keys.set_column(keys.column_names.index("day"), "day", pa.repeat(day, len(keys)))
        return replace(
            self, keys=keys, arms=(self.arms[0].filter(where), self.arms[1].filter(where))
        )

    def rows(self, definition: Definition) -> pa.Table:
        row, example = numbered(self.keys, ROW)
        n_c, n_t = (_filled(arm, "users") for arm in self.arms)
        weight = np.nan_to_num(n_c * n_t / (n_c + n_t))
        total = np.bincount(row, weight)[row]
        # A cohort that lacks an arm compares nothing. A row of such cohorts still tells its users.
        counts = (weight > 0) | (total == 0)
        weight = np.nan_to_num(weight / total)
        arms = [_pooled(arm, row, weight, counts) for arm in self.arms]
        is_thin = np.zeros(example.size, bool)
        for at, (arm, cells) in enumerate(zip(arms, self.arms, strict=True)):
            if definition.quantile:
                arms[at], beyond = _as_quantile(arm, cells, row)
                is_thin |= (beyond < _LEAST_USERS_BEYOND) | np.isnan(arms[at].error)
            elif definition.per:
                arms[at] = arm.as_ratio()
            elif not definition.cuped_days:
                arms[at] = replace(arm, covariate=None)
        thin = (
            f"An arm has fewer than {_LEAST_USERS_BEYOND} users on one side of the quantile, or "
            "its values there are all the same."
        )
        is_empty = np.all([(arm.mean == 0) & (arm.error == 0) for arm in arms], axis=0)
        empty = "No user has an event that counts. If some should, check `where` and `column`."
        problems = {thin: is_thin, empty: is_empty}
        contrast = of_arms(arms[0], arms[1], other_problems=problems)
        figures = dict(contrast.columns)
        # Daily rows are pooled, and so corrected, by the stage.
        if not (definition.is_daily or definition.quantile or definition.per):
            missing = _small_cohorts_error(self.arms, row, weight)
            figures["se"] = figures["se"] * np.sqrt(1 + missing / (arms[0].error + arms[1].error))
        columns = {name: pa.array(own, from_pandas=True) for name, own in _rounded(figures).items()}
        columns["problem"] = pa.array(contrast.problems, pa.string()).take(contrast.problem)
        capped, nonzero = (
            np.bincount(row, _filled(self.arms[0], name) + _filled(self.arms[1], name))
            for name in ("capped", "nonzero")
        )
        columns["capped_share"] = np.maximum(capped - 1, 0) / np.maximum(nonzero, 1)
        columns["were_unlike"] = differed_before(arms[0], arms[1])
        return pa.table({name: self.keys[name].take(example) for name in ROW} | columns)


def _carried(paired: _Pairs, definition: Definition) -> pa.Table:
    """Daily rows. A cohort that cannot be tested alone, as with no event, joins the next one."""
    rows = paired.rows(definition)
    if rows["problem"].null_count == len(rows):
        return rows
    days, found = paired.keys["day"].to_numpy(), []
    comparison, _ = numbered(paired.keys, COMPARISON)
    waiting = np.zeros(days.size, bool)
    for day in np.unique(days):
        today = (days == day) | (waiting & np.isin(comparison, comparison[days == day]))
        found.append(rows := paired.only(today, day=int(day)).rows(definition))
        untested = np.unique(comparison[today])[rows["problem"].is_valid().to_numpy()]
        waiting = np.where(today, np.isin(comparison, untested), waiting)
    return pa.concat_tables(found)


def _pooled(cells: pa.Table, row: Indices, weight: Floats, counts: Mask) -> Arm:
    """The weighted mean of an arm's cohorts, with the other variable as its covariate."""
    n, y, y_variance, x, x_variance, covariance = (_filled(cells, name) for name in MOMENTS)
    users = np.bincount(row, n * counts)
    y_mean, x_mean = np.bincount(row, weight * y), np.bincount(row, weight * x)

    def error(within: Floats, alone: Floats) -> Floats:
        """A cohort's only user is set against the whole arm's mean, which errs on the safe side."""
        terms = weight**2 * np.where(n > 1, within, alone) / np.maximum(n, 1)
        return np.asarray(np.bincount(row, terms), float)

    y_off, x_off = y - y_mean[row], x - x_mean[row]
    own = error(y_variance, y_off**2)
    own[own < (_ROUNDING * y_mean) ** 2] = 0
    other = Covariate(
        np.asarray(x_mean, float),
        users * error(x_variance, x_off**2),
        users * error(covariance, x_off * y_off),
    )
    return Arm(np.asarray(users, float), np.asarray(y_mean, float), own, covariate=other)


def _small_cohorts_error(arms: tuple[pa.Table, pa.Table], row: Indices, weight: Floats) -> Floats:
    """The squared error that the correction for small arms adds, if made within each cohort.

    A stage makes it from a row's counts, which is enough for a row of one cohort. After a ramp
    those counts are large, yet most of the error still comes from the oldest cohorts, whose users
    have had the longest to act, and of whom one arm has few.
    """
    (n_c, mean_c, variance_c), (n_t, mean_t, variance_t) = (
        [_filled(arm, name) for name in ("users", "mean", "variance")] for arm in arms
    )
    errors = variance_c / n_c, variance_t / n_t
    excess = pooled_excess(mean_t - mean_c, mean_c, (n_c, n_t), errors)
    has_spread = (np.minimum(n_c, n_t) > 1) & (variance_c + variance_t > 0)
    total = np.bincount(row, np.where(has_spread, weight**2 * excess, 0))
    return np.where(np.bincount(row, weight > 0) > 1, np.maximum(total, 0), 0)


def _as_quantile(arm: Arm, cells: pa.Table, row: Indices) -> tuple[Arm, Floats]:
    """The arm's quantile, and its users on whichever side of that has fewer."""
    quantile, slope = np.full((2, arm.users.size), np.nan)
    np.fmax.at(quantile, row, cells["quantile"].to_numpy())
    np.fmax.at(slope, row, cells["slope"].to_numpy())
    below, above = (np.bincount(row, _filled(cells, side)) for side in ("below", "above"))
    return Arm(arm.users, quantile, arm.as_ratio().error * slope**2), np.minimum(below, above)


def _rounded(figures: Mapping[str, Floats]) -> dict[str, Floats]:
    """Without their last digits, which depend on the order in which an engine adds."""

    def to_digits_of(values: Floats, size: Floats) -> Floats:
        scale = 10.0 ** (_DIGITS - np.ceil(np.log10(np.abs(size))))
        return np.where(np.isfinite(values * scale), np.rint(values * scale) / scale, values)

    own = {name: to_digits_of(values, values) for name, values in figures.items()}
    own["estimate"] = to_digits_of(figures["estimate"], own["se"])
    return own | {"z": own["estimate"] / own["se"]}


def _filled(cells: pa.Table, column: str) -> Floats:
    return np.asarray(cells[column].fill_null(0).to_numpy())
