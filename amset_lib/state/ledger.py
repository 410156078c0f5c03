"""What a family has called over its whole life."""

from dataclasses import dataclass

from amset_lib.arrays import Floats, Rows
from amset_lib.families import ByFamily, per_family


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
