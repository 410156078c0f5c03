"""What a check is, and what it finds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import Enum, IntEnum, auto
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Mask, Rows
from amset_lib.launch.readings import Readings
from amset_lib.launch.variants import Variants

NO_COMPARISON = -1
Facts = Mapping[str, NDArray[Any]]


class Severity(IntEnum):
    NOTE = 0
    WAIT = 1
    REVIEW = 2
    ROLL_BACK = 3


class AppliesTo(Enum):
    EVERY_METRIC = auto()
    """Each comparison by itself. The test takes `Readings`."""
    NOTABLE_METRICS = auto()
    """Each guardrail, probable effect or flawed comparison, beside the rest of its variant. The
    test takes `Variants`, and answers for each of their `readings`."""
    VARIANT = auto()
    """The test takes `Variants`, and answers for each of them."""


@dataclass(frozen=True, eq=False)
class Check:
    """One thing that can stand against a variant.

    Attributes:
        code: Its name in the table `findings`.
        description: When it is found, for the manual.
        severity: For a variant with a gain.
        without_gain: For any other variant; None if it is then not worth reporting.
        discredits: Whether harm shown by the same data cannot be believed.
        message: What was found. `{metric}` and each of its `facts` are filled in.
        remedy: What to do about it, likewise.
        facts: Takes what the test takes, and gives arrays that go with its answer.
    """

    code: str
    description: str
    applies_to: AppliesTo
    test: Callable[[Any], Mask]
    severity: Severity
    without_gain: Severity | None
    discredits: bool
    message: str
    remedy: str
    facts: Callable[[Any], Facts]

    @property
    def can_be_accepted(self) -> bool:
        """An owner who has looked into it may turn it into a note."""
        return self.severity == Severity.REVIEW and not self.discredits

    def subject(self, variants: Variants) -> Readings | Variants:
        return variants.readings if self.applies_to == AppliesTo.EVERY_METRIC else variants


def check(
    applies_to: AppliesTo,
    severity: Severity,
    message: str,
    remedy: str = "",
    *,
    without_gain: Severity | Literal["same"] | None = "same",
    discredits: bool = False,
    facts: Callable[[Any], Facts] = lambda subject: {},
) -> Callable[[Callable[[Any], Mask]], Check]:
    """Declare a check. The function is its test, its name the code, its docstring the manual's."""

    def declare(test: Callable[[Any], Mask]) -> Check:
        code, description = test.__name__, " ".join((test.__doc__ or "").split())
        otherwise = severity if without_gain == "same" else without_gain
        return Check(
            code,
            description,
            applies_to,
            test,
            severity,
            otherwise,
            discredits,
            message,
            remedy,
            facts,
        )

    return declare


@dataclass(frozen=True, eq=False)
class Findings:
    """One array element per finding.

    Attributes:
        check: The `Check` that found it.
        comparison: Its place among the readings, or `NO_COMPARISON`.
        severity: A `Severity`.
    """

    check: NDArray[np.object_]
    variant: Rows
    comparison: Rows
    severity: Rows
    discredits: Mask
    is_accepted: Mask

    @classmethod
    def of(cls, check: Check, variants: Variants) -> Self:
        found = np.flatnonzero(check.test(check.subject(variants)))
        if check.applies_to == AppliesTo.VARIANT:
            variant, comparison = found, np.full(found.size, NO_COMPARISON)
        else:
            variant, comparison = variants.readings.variant[found], found

        is_accepted = np.zeros(found.size, bool)
        if check.can_be_accepted and check.code in variants.known.accepted:
            is_accepted |= variants.known.accepted[check.code][variant]
        if check.can_be_accepted and check.code in variants.readings.accepted:
            is_accepted |= np.append(variants.readings.accepted[check.code], False)[comparison]

        has_gain = variants.has_gain[variant]
        severity = np.where(has_gain, check.severity, check.without_gain or Severity.NOTE)
        return cls(
            np.full(found.size, check),
            variant,
            comparison,
            np.where(is_accepted, Severity.NOTE, severity),
            np.full(found.size, check.discredits),
            is_accepted,
        ).take(has_gain | (check.without_gain is not None))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = (field.name for field in fields(cls))
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def take(self, which: Mask | Rows) -> Self:
        return type(self)(*(array[which] for array in vars(self).values()))

    def worst(self, variants: int) -> Rows:
        """Each variant's gravest severity. Having no finding is as good as a note."""
        worst = np.full(variants, Severity.NOTE)
        np.maximum.at(worst, self.variant, self.severity)
        return worst
