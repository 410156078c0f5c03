"""Checks on the discoveries themselves: were they real, and did they last?"""

from amset_lib.checks.estimates import binomial_tail, share_kept
from tasks.audit.finding import Case, Finding, judge
from warehouse.wording import count, percent

_LEAST_FOLLOWED = 3


def known_truth(case: Case) -> Finding | None:
    """Where the input gives `true_effect`, no more discoveries are false than alpha allows."""
    known, false, alpha = case.sums.known, case.sums.known_false, case.ledger["alpha"]
    if known < 1:
        return None
    realised, by_chance = false / known, binomial_tail(false, known, alpha)
    return judge(
        f"Of {count(known, 'discovery', 'discoveries')} whose truth is known, {false:,.0f} had no "
        f"real effect: {percent(realised)}, against α = {percent(alpha)}."
        + (" Chance alone can explain that." if realised > alpha and by_chance >= 0.05 else ""),
        fail=by_chance < 0.005 and realised > 1.5 * alpha,
        warn=by_chance < 0.05,
        remedy="More discoveries were false than chance explains. The other checks may show why.",
        value=realised,
        expected=alpha,
        sample_size=known,
    )


def follow_up(case: Case) -> Finding:
    """Data that arrived after the discoveries shows the effects that they promised."""
    sums = case.sums
    kept = share_kept(sums) if sums.followed >= _LEAST_FOLLOWED and sums.kept_weight > 0 else None
    doubtful = kept is not None and kept.value < 0.8 and share_kept(sums, sigmas=2).high < 1
    # A pass must at least rule out that the effects all but vanished.
    if kept is None or (kept.low < 0.25 and not doubtful):
        return Finding.unknown(
            "Too little data has arrived after discoveries to tell whether they hold up.",
            "Let some tests run on after they are called, or keep a holdout.",
        )
    return judge(
        f"Later data showed {kept.value:.0%} of the effect that "
        f"{count(sums.followed, 'discovery', 'discoveries')} promised, and pointed the same way "
        f"for {sums.followed_agree:,.0f} of them.",
        fail=kept.high < 1 and kept.value < 0.6,
        warn=doubtful,
        remedy="Effects fade, or were never as large as they looked. Let tests run past the "
        "novelty before shipping, and confirm launches with a holdout.",
        value=kept.value,
        expected=1,
        sample_size=sums.followed,
    )
