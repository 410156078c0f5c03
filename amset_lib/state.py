"""All that a family of comparisons carries from one stage to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from amset_lib.arrays import Codes, Days, Floats, Mask, Rows, expect, vector
from amset_lib.corrections.calibration import Calibration
from amset_lib.families import FOLDS, ByFamily, per_family


def read_folds(fold: ArrayLike, *, size: int) -> Codes:
    """Read a caller's `fold` argument."""
    folds = vector("fold", fold, size=size)
    if not (folds == folds.round().clip(0, FOLDS - 1)).all():
        raise ValueError(f"fold must hold whole numbers from 0 to {FOLDS - 1}")
    return folds.astype(np.int8)


class Status(IntEnum):
    """Where a comparison stands.

    >>> print(State.blank(2).status == Status.RUNNING)
    [ True  True]
    """

    RUNNING = 0
    DISCOVERY = 1
    ENDED = 2


class Hold(IntEnum):
    """Why a comparison cannot become a discovery for now.

    >>> Hold(State.blank(1).hold[0]).reason
    'No usable data yet.'
    """

    NONE = 0
    NO_DATA = 1
    GLITCH = 2
    RESTART = 3
    SPLIT_CHANGE = 4
    SAMPLE_RATIO = 5
    ZERO_BASELINE = 6
    UNCONFIRMED = 7

    @property
    def reason(self) -> str:
        """The hold in a sentence for the experiment's owner; empty for `NONE`."""
        return _REASONS[self]


_REASONS = {
    Hold.NONE: "",
    Hold.NO_DATA: "No usable data yet.",
    Hold.GLITCH: (
        "The estimate jumped further than its standard error allows, "
        "so it is held as a possible glitch until the jump lasts."
    ),
    Hold.RESTART: (
        "The cumulative number of users fell, as after a restart. "
        "Give the new run's rows a new `phase`."
    ),
    Hold.SPLIT_CHANGE: (
        "The traffic split changed, which biases cumulative totals. "
        "Start the totals afresh under a new `phase`. To keep every user, compute the metric from "
        'events, or send each day\'s new users with totals = "daily".'
    ),
    Hold.SAMPLE_RATIO: (
        "Sample ratio mismatch: the arms' sizes do not fit the declared allocation. "
        "Check assignment and logging."
    ),
    Hold.ZERO_BASELINE: "The control's mean is zero, so there is no lift to test.",
    Hold.UNCONFIRMED: "The evidence is new or hangs on one day, so it waits for more data.",
}


@dataclass(frozen=True)
class Ledger:
    """A family's totals over its whole life, including comparisons no longer in the state.

    Attributes:
        tested: Comparisons that have had usable data at a stage.
        discoveries: Comparisons whose null is rejected.
        expected_false: The sum of the discoveries' lfdr.
        msprt_discoveries: Comparisons that mSPRT + BH would have called on the same data.
        estimated_mfdr: The mean lfdr of the discoveries, or 0 with none.

    >>> Ledger(tested=100, discoveries=10, expected_false=0.4).estimated_mfdr
    0.04
    """

    tested: int = 0
    discoveries: int = 0
    expected_false: float = 0.0
    msprt_discoveries: int = 0

    @property
    def estimated_mfdr(self) -> float:
        return self.expected_false / self.discoveries if self.discoveries else 0.0


@dataclass(frozen=True, eq=False)
class Ledgers(ByFamily):
    """Each family's `Ledger`."""

    tested: Rows = per_family(0)
    discoveries: Rows = per_family(0)
    expected_false: Floats = per_family()
    msprt_discoveries: Rows = per_family(0)

    def __getitem__(self, family: int) -> Ledger:
        return Ledger(*(own.item(family) for own in vars(self).values()))


def _blank(value: np.generic) -> dict[str, np.generic | bool]:
    return {"blank": value}


_CODE = _blank(np.int8(0))
_DAY = _blank(np.int32(0))
_FLAG = _blank(np.False_)
_NUMBER = _blank(np.float64(np.nan))
_PASSING: dict[str, np.generic | bool] = {"passing": True}


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """One array element per comparison, and the family's ledger. Arrays are never written to.

    Start from `State.blank(n)`. Days count from 1, and 0 means none. A missing number is NaN.

    Attributes:
        ledger: The family's `Ledger`.
        fold: Which fold's prior serves the comparison.
        status: A `Status`.
        hold: A `Hold`.
        first_day: The first day with a row.
        last_day: The latest day with a row.
        decided_day: The day of the discovery.
        days: The number of days with usable data.
        direction: A discovery's sign, +1 or −1, else 0.
        lfdr: The probability of no effect; for a discovery, as it stood when made. Under
            `msprt` and `prior_bh`, a discovery's is the one that its p-value implies.
        lfsr: The probability of no effect or of the opposite sign; frozen likewise.
        always_valid_p: A p-value that stays valid under peeking; frozen likewise.
        effect: The posterior mean effect. NaN if its baseline could be zero.
        effect_low: The lower end of an interval that holds the true effect 95% of the time.
        effect_high: Its upper end.
        lasting_effect: The effect that later data is expected to show.
        current_lfdr: The probability of no effect on all the data so far, discovery or not.
        raw_effect: The unshrunk effect in the latest trusted snapshot. NaN if its baseline is 0.
        raw_se: Its standard error.
        z: Their ratio.
        decided_effect: `raw_effect` at the discovery.
        decided_se: `raw_se` at the discovery.
        chance: The probability of becoming a discovery by the planned end. NaN with no plan,
            and under `product`, `msprt` and `prior_bh`.
        msprt_day: The day on which mSPRT + BH would have called it.
        surprise: Today's move of the estimate, standard normal whatever the effect.

    The other arrays are the stage's working memory, and may change between releases.

    >>> print(State.blank(3, fold=[0, 0, 1]).lfdr)
    [nan nan nan]
    """

    fold: Codes = field(metadata=_CODE)
    status: Codes = field(metadata=_CODE)
    hold: Codes = field(metadata=_blank(np.int8(Hold.NO_DATA)))
    first_day: Days = field(metadata=_DAY)
    last_day: Days = field(metadata=_DAY)
    decided_day: Days = field(metadata=_DAY)
    days: Days = field(metadata=_DAY)
    direction: Codes = field(metadata=_CODE)
    lfdr: Floats = field(metadata=_NUMBER)
    lfsr: Floats = field(metadata=_NUMBER)
    always_valid_p: Floats = field(metadata=_NUMBER)
    effect: Floats = field(metadata=_NUMBER)
    effect_low: Floats = field(metadata=_NUMBER)
    effect_high: Floats = field(metadata=_NUMBER)
    lasting_effect: Floats = field(metadata=_NUMBER)
    current_lfdr: Floats = field(metadata=_NUMBER)
    raw_effect: Floats = field(metadata=_NUMBER)
    raw_se: Floats = field(metadata=_NUMBER)
    z: Floats = field(metadata=_NUMBER)
    decided_effect: Floats = field(metadata=_NUMBER)
    decided_se: Floats = field(metadata=_NUMBER)
    chance: Floats = field(metadata=_NUMBER)
    msprt_day: Days = field(metadata=_DAY)
    surprise: Floats = field(metadata=_NUMBER)

    # The pipeline's states hold many families, in order. This is a row of `ledgers`.
    family: Rows = field(metadata=_blank(np.intp(0)) | _PASSING)
    # What is known of the comparison beforehand, as its fold is. Team 0 is none.
    team: Floats = field(metadata=_blank(np.float64(0)) | _PASSING)
    is_aa: Mask = field(metadata=_FLAG | _PASSING)
    # The calendar: days that the experiment ran before `first_day`, and its rows' own plan.
    head_start: Days = field(metadata=_DAY)
    planned_days: Days = field(metadata=_DAY)
    # Whether its rows say how long it has run. A lone total with no day number does not.
    has_age: Mask = field(metadata=_FLAG)
    # The days between its first row and its last that brought none.
    skipped_days: Days = field(metadata=_DAY)
    # The last day that brought news, the days and the share of the information that it took a
    # day to bring, and the day of the final look once it has come.
    paced_day: Days = field(metadata=_DAY)
    interval: Days = field(metadata=_DAY)
    pace: Floats = field(metadata=_NUMBER)
    final_day: Days = field(metadata=_DAY)
    # Whether its past rows have changed since the last stage, which has therefore not seen them.
    revised: Mask = field(metadata=_FLAG | _PASSING)
    # The trusted snapshot in the metric's own units, which survives a zero baseline.
    se: Floats = field(metadata=_NUMBER)
    baseline: Floats = field(metadata=_NUMBER)
    # Its arms' users and their means' squared errors, and the days' total weight. The last two
    # arrays are kept only for daily input.
    users_c: Floats = field(metadata=_NUMBER)
    users_t: Floats = field(metadata=_NUMBER)
    error_c: Floats = field(metadata=_NUMBER)
    error_t: Floats = field(metadata=_NUMBER)
    weight: Floats = field(metadata=_NUMBER)
    # The first standard error: the unit of priors that know nothing of the metric's scale.
    first_se: Floats = field(metadata=_NUMBER)
    # The log likelihood ratio of effect to no effect, and the shadow mSPRT's p-value.
    log_ratio: Floats = field(metadata=_NUMBER)
    msprt_p: Floats = field(metadata=_NUMBER)
    # Cumulative input: the arms' sizes when last in order.
    count_c: Floats = field(metadata=_NUMBER)
    count_t: Floats = field(metadata=_NUMBER)
    # Daily input: the variant's users beyond its allocation, and the variance of that number.
    excess: Floats = field(metadata=_NUMBER)
    excess_variance: Floats = field(metadata=_NUMBER)
    # Whether the variant has at some time taken almost no users, while the control took many.
    switched_off: Mask = field(metadata=_FLAG)
    # The glitch guard: jumps in a row, and whether two snapshots have ever agreed.
    jumps: Codes = field(metadata=_CODE)
    anchored: Mask = field(metadata=_FLAG)
    # The days that the guards keep out of the snapshot, and about how far they would move
    # `raw_effect`, over the square of `raw_se`.
    omitted_days: Days = field(metadata=_DAY)
    omitted_pull: Floats = field(metadata=_NUMBER)
    # The days that the snapshot lacks because their rows held no numbers.
    rejected_days: Days = field(metadata=_DAY)
    # A `Doubt`, and what the data must return to for it to clear.
    doubt: Codes = field(metadata=_CODE)
    doubted_from: Floats = field(metadata=_NUMBER)
    # The effect and z-score of the later part of the data alone.
    later_effect: Floats = field(metadata=_NUMBER)
    later_z: Floats = field(metadata=_NUMBER)
    # The most striking day so far: its own z-score, and its standard error on the effect scale.
    peak_z: Floats = field(metadata=_NUMBER)
    peak_se: Floats = field(metadata=_NUMBER)
    # Whether `ledger.tested` includes the comparison.
    counted: Mask = field(metadata=_FLAG)

    # The estimate from which the next long move is measured, and one that ended today.
    mark_effect: Floats = field(metadata=_NUMBER)
    mark_se: Floats = field(metadata=_NUMBER)
    long_move: Floats = field(metadata=_NUMBER | _PASSING)
    # Earlier values of `raw_effect` and `raw_se`, with the days that it had then run.
    early_effect: Floats = field(metadata=_NUMBER)
    early_se: Floats = field(metadata=_NUMBER)
    early_age: Days = field(metadata=_DAY)
    middle_effect: Floats = field(metadata=_NUMBER)
    middle_se: Floats = field(metadata=_NUMBER)
    middle_age: Days = field(metadata=_DAY)
    recent_effect: Floats = field(metadata=_NUMBER)
    recent_se: Floats = field(metadata=_NUMBER)
    recent_age: Days = field(metadata=_DAY)
    # For the audit: the prior's share of real effects, NaN under the default prior, which makes
    # no claim about the metric; and the lfdr before the prior was corrected for drift.
    non_null: Floats = field(metadata=_NUMBER)
    plain_lfdr: Floats = field(metadata=_NUMBER)
    # A discovery's `effect` on its day, which later data should bear out.
    promised: Floats = field(metadata=_NUMBER)
    # For launches: the chance that a real effect is negative, what `raw_se` was multiplied by,
    # the error that the metric's tests usually end with, and what drift and its team add to the
    # log odds of a real effect.
    negative: Floats = field(metadata=_NUMBER)
    se_factor: Floats = field(metadata=_NUMBER)
    usual_se: Floats = field(metadata=_NUMBER)
    odds_shift: Floats = field(metadata=_NUMBER)
    # Also the day of the trusted snapshot, the days run without pauses, and the days planned.
    trusted_day: Days = field(metadata=_DAY)
    days_run: Days = field(metadata=_DAY)
    days_planned: Days = field(metadata=_DAY)
    # Whether `calibration` has taken in its evidence for good.
    retired: Mask = field(metadata=_FLAG)

    ledgers: Ledgers = field(default_factory=Ledgers)
    calibration: Calibration = field(default_factory=Calibration)

    @classmethod
    def blank(
        cls, n: int, *, fold: ArrayLike | None = None, team: ArrayLike = 0, is_aa: ArrayLike = False
    ) -> Self:
        """Return `n` comparisons never seen.

        Args:
            n: How many.
            fold: Their folds, from 0 to 2. One experiment's comparisons should share one.
            team: A number for each one's team, as given to `fit_prior`.
            is_aa: Which are A/A tests. They show whether the standard errors are too small.
        """
        expect("n", n, Integral, "a whole number")
        if n < 0:
            raise ValueError(f"n must not be negative, but it is {n}")
        arrays: dict[str, Any] = {name: np.full(n, value) for name, value in BLANKS.items()}
        arrays["fold"] = read_folds(np.arange(n) % FOLDS if fold is None else fold, size=n)
        arrays["team"] = np.nan_to_num(vector("team", team, size=n))
        arrays["is_aa"] = vector("is_aa", is_aa, size=n) != 0
        return cls(**arrays)

    def __len__(self) -> int:
        return self.status.size

    @property
    def ledger(self) -> Ledger:
        (family,) = range(len(self.ledgers))
        return self.ledgers[family]

    @property
    def column(self) -> Rows:
        """Which of the families' `Priors` serves each comparison."""
        return self.family * FOLDS + self.fold

    @property
    def error_factor(self) -> Floats:
        """What each comparison's standard error is multiplied by today."""
        return self.calibration.se_factor[self.family]

    def count(self, rows: Rows | Mask) -> Rows:
        """How many of these rows each family has."""
        return np.bincount(self.family[rows], minlength=len(self.ledgers))

    def sum(self, rows: Rows | Mask, values: NDArray[Any]) -> Floats:
        """Each family's sum of `values`, which go with these rows."""
        return np.bincount(self.family[rows], values, len(self.ledgers)).astype(np.float64)

    @property
    def latest_day(self) -> int:
        """The last day on which any comparison had a row."""
        return int(self.last_day.max(initial=0))

    def replace(self, **changes: NDArray[Any] | Ledgers | Calibration) -> Self:
        """Return a copy with these fields changed."""
        # A stage does this a dozen times, and `dataclasses.replace` takes ten times as long.
        copy = object.__new__(type(self))
        object.__setattr__(copy, "__dict__", vars(self) | changes)
        return copy

    def with_rows(self, rows: Rows | Mask, **values: ArrayLike) -> Self:
        """Return a copy in which the named arrays take these values at these rows."""
        arrays: dict[str, Any] = {}
        for name, value in values.items():
            array: NDArray[Any] = getattr(self, name).copy()
            array[rows] = value
            arrays[name] = array
        return self.replace(**arrays)

    def take(self, rows: Rows | Mask) -> Self:
        return self.replace(**{name: getattr(self, name)[rows] for name in BLANKS})

    def of_families(self, families: Rows) -> tuple[Mask, Self]:
        """The rows of some families, and a state of those alone."""
        place = np.full(len(self.ledgers), -1)
        place[families] = np.arange(families.size)
        rows = place[self.family] >= 0
        own = self if rows.all() else self.take(rows)
        return rows, own.replace(
            family=place[own.family],
            ledgers=self.ledgers.take(families),
            calibration=self.calibration.take(families),
        )

    def with_families(self, parts: Sequence[tuple[Rows, Mask, Self]]) -> Self:
        """Undo `of_families`, given each part's families, rows and changed state."""
        whole = parts[0][2] if len(parts) == 1 and parts[0][1].all() else None
        arrays = {
            name: getattr(whole, name) if whole else getattr(self, name).copy() for name in BLANKS
        }
        for _, rows, part in () if whole else parts:
            at = np.flatnonzero(rows)
            for name, array in arrays.items():
                array[at] = getattr(part, name)
        return self.replace(
            **arrays | {"family": self.family},
            ledgers=self.ledgers.updated([(own, part.ledgers) for own, _, part in parts]),
            calibration=self.calibration.updated(
                [(own, part.calibration) for own, _, part in parts]
            ),
        )


BLANKS: dict[str, np.generic] = {f.name: f.metadata["blank"] for f in fields(State) if f.metadata}
"""Each array of `State`, with the typed value that it holds for a comparison never seen."""
STORED = [f.name for f in fields(State) if f.metadata and not f.metadata.get("passing")]
"""Those that must be kept between stages. The others are given or worked out anew each day."""
