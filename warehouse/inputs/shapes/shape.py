"""What a shape is, and what it turns a file's rows into."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol, Self

import numpy as np

from warehouse.inputs.arrays import Floats, Indices, Mask

# What rounding may leave of a variance that cancels out.
_CANCELLED = 1e-12


class Values(Protocol):
    """A file's numbers, by column. NaN stands wherever a cell gave none."""

    def __contains__(self, column: str) -> bool: ...

    def __getitem__(self, column: str) -> Floats: ...

    def need(self, column: str, where: Mask | bool = True, *, signed: bool = True) -> Floats:
        """The column, after rejecting the rows in `where` that lack a number in it."""

    def count(self, column: str) -> Floats:
        """The column, after rejecting the rows that lack a whole number from 0 in it."""

    def is_blank(self, column: str) -> Mask:
        """Where a cell holds nothing, and not just something that is no number."""

    def reject(self, where: Mask, reason: str) -> None:
        """Reject rows. `{column}` in the reason stands for the file's name for that column."""

    def in_any_row_of_metric(self, flags: Mask) -> Mask: ...


@dataclass(frozen=True)
class Effect:
    """A difference that the file has worked out itself. Without `se` it is a z-score."""

    estimate: Floats
    se: Floats | None = None


@dataclass(frozen=True)
class Covariate:
    """A second measurement of each user: one from before the experiment, or a denominator."""

    mean: Floats
    variance: Floats
    covariance: Floats


@dataclass(frozen=True)
class Arm:
    """The moments of arms' users, whether from a summary, a per-user file or events."""

    users: Floats
    mean: Floats
    error: Floats
    """The squared standard error of `mean`."""
    noise: Floats | None = None
    """How much of `error` could be rounding, where it is a difference of large sums."""
    covariate: Covariate | None = None
    denominator_z: Floats | None = None
    """For a ratio, the standard errors by which its denominator clears zero. Otherwise NaN."""

    def take(self, rows: Indices) -> Self:
        noise, z = (None if x is None else x[rows] for x in (self.noise, self.denominator_z))
        covariate = self.covariate and Covariate(*(x[rows] for x in vars(self.covariate).values()))
        return type(self)(self.users[rows], self.mean[rows], self.error[rows], noise, covariate, z)

    def as_ratio(self) -> Self:
        """The ratio of its total to its covariate's, with the delta method's error."""
        assert self.covariate
        x = self.covariate
        ratio = self.mean / x.mean
        error, z = self.error_without(ratio) / x.mean**2, x.mean / np.sqrt(x.variance / self.users)
        return type(self)(self.users, ratio, error, denominator_z=z)

    def error_without(self, slope: Floats) -> Floats:
        """The squared standard error of its mean less this multiple of its covariate's."""
        assert self.covariate
        x = self.covariate
        error = self.error + (slope**2 * x.variance - 2 * slope * x.covariance) / self.users
        return np.where(error < _CANCELLED * self.error, 0, error)


@dataclass(frozen=True)
class Shape:
    name: str
    row: Literal["comparison", "arm"]
    """What one row describes."""
    columns: tuple[str, ...]
    """The value columns that identify the shape."""
    read: Callable[[Values], Effect | Arm | tuple[Arm, Arm]]
    """Gives each row's effect, its arm, or its control and variant."""
    extras: tuple[tuple[str, ...], ...] = ()
    """Further columns, in sets that come whole or not at all."""
    spellings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Names that are safe to recognise only beside this shape's columns."""
    control: str | None = None
    """What the exporting tool calls the control."""
    counts_each_user: bool = False
    """Whether its mean is a total over the users, which a denominator would contradict."""
    is_one_experiment: bool = False
    """Whether a file holds one experiment, and is named after it."""
    interval: tuple[str, str] | None = None
    """The columns of a difference and a half-width, which `read` takes as 95% to get the error."""
    may_adjust_spread: bool = False
    """Whether its spread may be adjusted, as by CUPED, while its means are not."""
    parts_as_metrics: str | None = None
    """Its column of means, if it lists slices and a funnel's steps as metrics."""
