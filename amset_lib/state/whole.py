"""The parts side by side, with what belongs to each family as a whole."""

from collections.abc import Mapping, Sequence
from dataclasses import field, fields
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from amset_lib.arrays import Codes, Floats, Mask, Rows, expect, vector
from amset_lib.corrections.calibration import Calibration
from amset_lib.families import FOLDS
from amset_lib.state.calendar import Calendar
from amset_lib.state.decision import Decision, Identity, Martingales, Significance
from amset_lib.state.guards import Glitches, Holds, Traffic
from amset_lib.state.ledger import Ledger, Ledgers
from amset_lib.state.part import Part
from amset_lib.state.snapshot import EarlierLooks, ForAdvice, Marks, Shrunk, Trusted


def read_folds(fold: ArrayLike, *, size: int) -> Codes:
    """Read a caller's `fold` argument."""
    folds = vector("fold", fold, size=size)
    if not (folds == folds.round().clip(0, FOLDS - 1)).all():
        raise ValueError(f"fold must hold whole numbers from 0 to {FOLDS - 1}")
    return folds.astype(np.int8)


class State(
    Identity,
    Calendar,
    Trusted,
    EarlierLooks,
    Marks,
    Traffic,
    Glitches,
    Holds,
    Martingales,
    Significance,
    Decision,
    Shrunk,
    ForAdvice,
):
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

    @classmethod
    def partial(cls, arrays: Mapping[str, object]) -> Self:
        """Only some arrays, for a reader that needs no more. To ask for another is an error."""
        state = object.__new__(cls)
        object.__setattr__(state, "__dict__", dict(arrays))
        return state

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
        return self.partial(vars(self) | changes)

    def with_rows(self, rows: Rows | Mask, **values: ArrayLike) -> Self:
        """Return a copy in which the named arrays take these values at these rows."""
        arrays: dict[str, Any] = {}
        for name, value in values.items():
            array: NDArray[Any] = getattr(self, name).copy()
            array[rows] = value
            arrays[name] = array
        return self.replace(**arrays)

    def reset(self, rows: Rows | Mask, *parts: type[Part]) -> Self:
        """Return a copy in which these parts are blank at these rows."""
        blanks = {name: blank for part in parts for name, blank in part.blanks().items()}
        return self.with_rows(rows, **blanks)

    def take(self, rows: Rows | Mask) -> Self:
        arrays = vars(self)
        return self.replace(**{name: arrays[name][rows] for name in BLANKS if name in arrays})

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


BLANKS = State.blanks()
STORED = [each.name for each in fields(State) if each.metadata.get("is_stored")]
"""The arrays that must be kept between stages."""
