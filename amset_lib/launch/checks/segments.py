"""Whether some of the users are harmed. A segment can stop a launch, but never justifies one."""

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.launch.findings import AppliesTo, Facts, Severity, check
from amset_lib.launch.variants import Variants

_MOST_OTHERS_NAMED = 3


def _harmed(variants: Variants) -> Mask:
    readings = variants.readings
    # With no gain to hold back, a loss overall is the finding, and its segments add nothing.
    is_news = variants.has_gain[readings.variant] | ~readings.harmed
    harmed = variants.segments.harmed(
        good=readings.good,
        margin=np.where(readings.is_guardrail, readings.margin, 0),
        at_stake=readings.is_goal | readings.is_guardrail,
        variant=readings.variant,
    )
    return harmed & is_news[variants.segments.comparison]


def _with_any(variants: Variants, found: Mask) -> Mask:
    """The readings that have one of these segments."""
    size = variants.readings.good.size
    return np.bincount(variants.segments.comparison[found], minlength=size) > 0


def _worst(variants: Variants, found: Mask, badness: Floats) -> tuple[Rows, Facts]:
    """For each reading, the worst of these segments, with its name and a sentence on the others."""
    segments, size = variants.segments, variants.readings.good.size
    worst, others = np.zeros(size, np.intp), np.full(size, "", object)
    for comparison in np.unique(segments.comparison[found]):
        own = np.flatnonzero(found & (segments.comparison == comparison))
        worst[comparison], *rest = own[np.argsort(-badness[own], kind="stable")]
        names = list(segments.name[rest[:_MOST_OTHERS_NAMED]])
        if more := len(rest) - len(names):
            names.append(f"{more} more")
        if names:
            others[comparison] = f" The same goes for {', '.join(names)}."
    return worst, {"segment": segments.name[worst], "others": others}


def _harm(variants: Variants) -> Facts:
    readings, segments = variants.readings, variants.segments
    badness = -readings.good[segments.comparison] * segments.z
    worst, named = _worst(variants, _harmed(variants), badness)
    effect, overall = segments.raw_effect[worst], readings.state.raw_effect
    return {
        **named,
        "both": np.where(
            np.isnan(effect + readings.state.effect),
            "z = {z:+.1f}, against {overall_z:+.1f}",
            "{effect:signed}, against {overall:signed}",
        ),
        **{"effect": effect, "overall": overall},
        **{"z": segments.z[worst], "overall_z": readings.state.z},
    }


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.REVIEW,
    "It harms the segment {segment} on {metric}: {both:text} overall.{others}",
    "Mend that or leave those users out, or decide that the trade is worth making.",
    without_gain=Severity.NOTE,
    facts=_harm,
)
def harmed_segment(variants: Variants) -> Mask:
    """A segment is significantly worse on a goal, or significantly past a guardrail's margin. It
    must have at least 2% of the users, and its dimension must be among the `blocking_dimensions`.
    [Segments](segments.md#what-holds-back-a-launch) gives the test."""
    return _with_any(variants, _harmed(variants))


def _split(variants: Variants, found: Mask) -> Facts:
    state, segments = variants.readings.state, variants.segments
    overall = state.users_t / (state.users_c + state.users_t)
    off_by = np.abs(segments.split - overall[segments.comparison]) * np.sqrt(segments.share)
    worst, named = _worst(variants, found, off_by)
    return {**named, "split": segments.split[worst]}


def _uneven(variants: Variants, *, can_block: bool) -> Mask:
    return np.asarray(variants.segments.is_uneven & (variants.segments.can_block == can_block))


_UNEVEN = (
    "In the segment {segment} the variant has {split:.1%} of the users, unlike the other "
    "segments.{others}"
)


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.REVIEW,
    _UNEVEN,
    "Check assignment and logging there, and that the change cannot move users between segments.",
    without_gain=Severity.NOTE,
    facts=lambda variants: _split(variants, _uneven(variants, can_block=True)),
)
def uneven_segment(variants: Variants) -> Mask:
    """A segment's users are split between the arms differently from those of the other segments. It
    must have at least 2% of the users, and its dimension must be among the
    `blocking_dimensions`."""
    return _with_any(variants, _uneven(variants, can_block=True))


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.NOTE,
    _UNEVEN,
    facts=lambda variants: _split(variants, _uneven(variants, can_block=False)),
)
def uneven_minor_segment(variants: Variants) -> Mask:
    """As `uneven_segment`, for a segment that is too small to block a launch, or whose dimension
    may not."""
    return _with_any(variants, _uneven(variants, can_block=False))
