"""Holding each comparison, as we read it, against what the file says of it.

A sound file's own test may be one-sided, sequential, corrected or from another model. So a gap
is rejected only if none of those could explain it, and is warned of if they hardly could.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from warehouse.inputs.arrays import Floats, Indices, Mask, combine, mask
from warehouse.inputs.comparing.cautions import Caution, caution
from warehouse.inputs.comparing.contrast import Contrast
from warehouse.inputs.keys.read import Keys
from warehouse.inputs.row_status import Piece, RowStatuses
from warehouse.inputs.witnesses.adjusted import matching_difference
from warehouse.inputs.witnesses.levels import critical_values
from warehouse.inputs.witnesses.ranges import Range
from warehouse.inputs.witnesses.statements import Statements, p_value_field, rounded_like, stated
from warehouse.inputs.witnesses.statistics import Z_95, sound_z, welchs_freedom

# One side's z is so many times the other's, and its p-value so many times smaller.
_DOUBTFUL, _IMPOSSIBLE = (1.5, 100), (2, 10_000)
# A sequential test is at its most cautious with fewer users than about this.
_FEW_USERS = 1000
# An interval of no stated level has from 80% to 99%.
_CRITICAL_VALUES = (1.28, 2.58)
# In standard errors. Another model's estimate of the same effect is hardly ever further away.
_OTHER_MODEL = 3


@dataclass
class Examination:
    """Rejects the rows that their witnesses contradict, and corrects what they settle."""

    keys: Keys
    statuses: RowStatuses
    decimal: str | None
    rows: Indices
    controls: Indices | None
    cautions: list[Caution] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was corrected, for a dry run to show."""

    def of(self, contrast: Contrast) -> Contrast:
        cells, found = self.statuses.cells, contrast.columns
        shape = cells.layout.shape
        if not (shape.interval or cells.layout.witnesses) or not len(self.rows):
            return contrast
        said = Statements.read(cells, self.decimal, self.rows, self.controls)
        if shape.interval:
            found = self._at_stated_level(found, said, shape.interval)
        if shape.may_adjust_spread:
            found = self._with_matching_difference(found, said)
        elif "baseline" in found:
            self._check_lift(found, said)
        self._check_test(found, said)
        return replace(contrast, columns=found)

    def _at_stated_level(
        self, found: dict[str, Floats], said: Statements, interval: tuple[str, str]
    ) -> dict[str, Floats]:
        cells = self.statuses.cells
        one, other = (stated(cells, name, self.decimal).take(self.rows) for name in interval)
        difference, half_width = rounded_like(one, other).size, rounded_like(other, one).size
        critical, is_assumed = critical_values(
            difference.over(half_width), said, welchs_freedom(found), self._experiments
        )
        name = self._name(interval[1])
        self._reject(
            np.isnan(critical) & ~np.isnan(found["z"]),
            p_value_field(cells),
            f"which fits no usual level of the interval {name}. Export the arms' means and "
            "standard errors. If the intervals are 95%, you may leave out the p-values instead.",
        )
        self._warn(
            is_assumed & (abs(found["z"]) > Z_95),
            f"no p-value shows the level of the interval {name}, so the error may be wrong",
        )
        factor = np.where(abs(critical - Z_95) > 0, Z_95 / critical, 1)
        self._note(factor != 1, f"{name} is no 95% interval, so the p-values give the error")
        variances = {arm: found[arm] * factor**2 for arm in ("variance_c", "variance_t")}
        return found | variances | {"se": found["se"] * factor, "z": found["z"] / factor}

    def _with_matching_difference(
        self, found: dict[str, Floats], said: Statements
    ) -> dict[str, Floats]:
        if "lift" not in self.statuses.cells.columns:
            return found
        difference = matching_difference(found, said, self._experiments)
        self._reject(
            np.isnan(difference) & ~np.isnan(found["z"]),
            "lift",
            "which is not the lift of the means, as when CUPED has adjusted the standard "
            "deviations alone. Nothing in the row shows which difference goes with them. Export "
            "relative lifts with CUPED off, or send each arm's sums with those of its covariate.",
        )
        self._note(
            abs(difference - found["estimate"]) > 0,
            f"only the spread is adjusted, so {self._name('lift')} gives the effect",
        )
        return found | {"estimate": difference, "z": difference / found["se"]}

    def _check_lift(self, found: Mapping[str, Floats], said: Statements) -> None:
        """The file's may be a share, a percentage, a difference or a ratio, and may be shrunk."""
        if not said.lift.known.any():
            return
        baseline, estimate = found["baseline"], found["estimate"]
        lifts = [said.lift.times(unit) for unit in (baseline, baseline / 100, 1.0)]
        gaps = [lift.distance(Range.of(estimate, 0 * estimate)) for lift in lifts]
        gaps.append(lifts[0].distance(baseline + estimate))
        # Any lift is near zero in one of those units, so its sign is judged apart.
        is_reversed = (said.lift.middle * estimate < 0) & (gaps[-1] > found["se"]) & (baseline > 0)
        is_reversed &= abs(found["z"]) > _OTHER_MODEL
        self._warn(
            is_reversed | (np.min(gaps, axis=0) > _OTHER_MODEL * found["se"]),
            f"{self._name('lift')} is far from the lift of the arms, so the control or a column "
            "may be mistaken",
        )

    def _check_test(self, found: Mapping[str, Floats], said: Statements) -> None:
        ours = sound_z(found)
        if "baseline" in found:  # Tools give up on an arm with no spread.
            ours = ours.only(np.minimum(found["variance_c"], found["variance_t"]) > 0)
        users = found["count_c"] + found["count_t"] if "baseline" in found else 10.0 * _FEW_USERS
        cautious = ours.low * np.sqrt(users / (users + _FEW_USERS))
        series = self.keys.codes("metric", "experiment")[self.rows]
        for name, theirs in self._tests(said).items():
            is_false = _outweighs(cautious, theirs.high, _IMPOSSIBLE)
            # The weaker results of a misread series are as wrong as those that show it.
            is_false |= np.isin(series, series[is_false]) & (ours.low > _DOUBTFUL[0] * theirs.high)
            self._reject(
                is_false,
                name,
                *("but the row's other numbers give z = ", self._shown(found["z"])),
                ". One may be misread, as when a standard error is called `sd`. Name the right "
                f"columns under [input.columns]. If {self._name(name)} tests something else, "
                "leave it out.",
            )
            for is_doubtful, more in (
                (_outweighs(cautious, theirs.high, _DOUBTFUL) & ~is_false, "weaker"),
                (_outweighs(theirs.low, ours.high, _DOUBTFUL), "stronger"),
            ):
                text = f"{self._name(name)} shows a much {more} result than the other columns do"
                self._warn(is_doubtful, text)

    def _tests(self, said: Statements) -> dict[str, Range]:
        """The size of z by each column that states a test."""
        cells, two_sided, one_sided = self.statuses.cells, said.two_sided_z, said.one_sided_z
        by_p_value = Range.of(two_sided.low, two_sided.high, one_sided.low, one_sided.high)
        distance = said.half_widths_from_zero.only(~by_p_value.known & ~said.chance_to_win.known)
        tests = {
            "z": said.z.size,
            p_value_field(cells): by_p_value,
            "ci_lower": Range(
                distance.low * _CRITICAL_VALUES[0], distance.high * _CRITICAL_VALUES[1]
            ),
        }
        return {name: z for name, z in tests.items() if name in cells.layout.witnesses}

    @property
    def _experiments(self) -> Indices:
        """Segments have no say in how the overall rows are read."""
        own = combine(self.keys.is_segment.astype(np.int8), self.keys.ids["experiment"].codes)
        return own[self.rows].astype(np.intp)

    def _name(self, column: str) -> str:
        return f"`{self.statuses.cells.layout.name_of(column)}`"

    def _shown(self, values: Floats) -> Piece:
        by_row = np.zeros(len(self.statuses.cells.lines))
        by_row[self.rows] = values
        return lambda rows: pa.array([f"{value:.2f}" for value in by_row[rows]])

    def _reject(self, where: Mask, column: str, *reason: Piece) -> None:
        if where.any():
            in_file = mask(self.rows[where], len(self.statuses.cells.lines))
            quoted = self.statuses.quoted(column)
            self.statuses.reject(in_file, f"{self._name(column)} is ", quoted, ", ", *reason)

    def _warn(self, where: Mask, text: str) -> None:
        rows = self.rows[where]
        self.cautions += caution(
            self.keys, rows[self.statuses.standing[rows]], text, "conflicting_columns"
        )

    def _note(self, where: Mask, text: str) -> None:
        if where.any():
            self.notes.append(f"in {where.sum():,} of {len(where):,} comparisons, {text}")


def _outweighs(z: Floats, other: Floats, by: tuple[float, float]) -> Mask:
    times, odds = by
    from scipy.special import log_ndtr

    return np.asarray((z > times * other) & (log_ndtr(-other) - log_ndtr(-z) > np.log(odds)))
