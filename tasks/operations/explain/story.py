"""One comparison's story: evidence, prior, threshold, and why it was or was not called."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from amset_lib.policy import Policy
from tasks.audit.cases import Row
from tasks.audit.finding import Verdict
from warehouse.wording import count, percent

_AUDIT_OUTCOMES = {
    Verdict.FAIL: "fails its audit",
    Verdict.WARN: "has a warning",
    Verdict.TOO_LITTLE_DATA: "has yet to pass its audit",
}


@dataclass(frozen=True)
class Comparison:
    """A row of `decisions`, with what was in force on the `day` when it was last judged."""

    row: Row
    day: date
    days_left: int | None
    cap: float
    policy: Policy
    ledger: Row | None
    prior: Row | None
    audit: Row
    lifts: bool
    corrections: Sequence[str]
    se_factor: float

    @property
    def by_p_value(self) -> bool:
        return self.policy.procedure in ("msprt", "prior_bh")

    def size(self, effect: float) -> str:
        return f"{effect:+.2%}" if self.lifts else f"{effect:+.3g}"


@dataclass(frozen=True)
class Story:
    title: str
    paragraphs: dict[str, str]
    """By heading, in order."""


def tell(case: Comparison) -> Story:
    row = case.row
    title = row["metric"] + (f", phase {row['phase']}" if row["phase"] else "")
    standing = (
        f"{row['verdict']}, called on {row['decided_on']}" if row["verdict"] else row["status"]
    )
    paragraphs = {"Evidence": _evidence(case)}
    if row["lfdr"] is not None:
        paragraphs["Prior"] = _prior(case)
        if row["effect"] is not None:
            paragraphs["Effect"] = _effect(case)
        if case.corrections:
            paragraphs["Corrected"] = " ".join(case.corrections)
        paragraphs["Threshold"] = _threshold(case)
    paragraphs["Decision"] = _called(case) if row["verdict"] else _not_called(case)
    if case.audit["verdict"] != Verdict.PASS:
        outcome = _AUDIT_OUTCOMES[case.audit["verdict"]]
        paragraphs["Audit"] = f"This metric {outcome}. {case.audit['finding']}"
    return Story(f"{title}: {standing}", paragraphs)


def _evidence(case: Comparison) -> str:
    row = case.row
    if row["last_date"] is None:
        return "It has no rows left."
    if row["raw_effect"] is None and None not in (row["z"], row["mean_c"]):
        return (
            f"After {count(row['days'], 'day')} of data up to {row['last_date']}, the variant's "
            f"mean is {row['mean_t']:.3g} and the control's is {row['mean_c']:.3g}, a difference "
            f"of {row['mean_t'] - row['mean_c']:+.3g} (z = {row['z']:.2f}). The control's true "
            "mean could be near 0, so there is no lift to give."
        )
    if row["raw_effect"] is None:
        return f"No row from {row['first_date']} to {row['last_date']} has a usable estimate."
    text = (
        f"After {count(row['days'], 'day')} of data up to {row['last_date']}, the estimate is "
        f"{case.size(row['raw_effect'])}, with a standard error of {case.size(row['raw_se'])[1:]} "
        f"(z = {row['z']:.2f})."
    )
    if row["omitted_days"]:
        text += f" That leaves out {count(row['omitted_days'], 'day')} whose data looked faulty."
    if row["decided_se"] and row["decided_se"] != row["raw_se"]:
        z = row["decided_effect"] / row["decided_se"]
        text += f" When called, it was {case.size(row['decided_effect'])} (z = {z:.2f})."
    return text


def _prior(case: Comparison) -> str:
    row, prior, text = case.row, case.prior, ""
    if prior:
        source = {
            "fixed": "The prior in the settings",
            "default": "With too little history to learn from, a cautious default prior",
        }.get(prior["method"], f"A prior learned from {count(prior['history'], 'past comparison')}")
        text = f"{source} expects a real effect in {percent(prior['non_null'])} of tests. "
    lfdr = percent(row["lfdr"])
    if row["verdict"] and case.by_p_value:
        return (
            f"{text}When it was called, its p-value put the chance of no effect (lfdr) at {lfdr}."
        )
    if row["verdict"] and case.policy.procedure != "mset":
        text += f"When it was called, the chance of no effect (lfdr) was {lfdr}."
        if row["current_lfdr"] is not None and percent(row["current_lfdr"]) != lfdr:
            text += f" On all the data so far it is {percent(row['current_lfdr'])}."
        return text
    return f"{text}With the evidence, the chance of no effect (lfdr) is {lfdr}."


def _effect(case: Comparison) -> str:
    mean, low, high = (case.size(case.row[key]) for key in ("effect", "effect_low", "effect_high"))
    text = f"Allowing for the prior, it is {mean}. If real, its 95% interval is {low} to {high}."
    if (lasting := case.row["lasting_effect"]) is not None and case.size(lasting) != mean:
        text += f" Later data is expected to show {case.size(lasting)}."
    if case.policy.statistic == "product":
        text += " This takes it to persist and the lfdr does not, so the two can disagree."
    return text


def _threshold(case: Comparison) -> str:
    policy, alpha = case.policy, f"α = {percent(case.policy.alpha)}"
    if case.by_p_value:
        return (
            f"A discovery needs an always-valid p-value that passes Benjamini–Hochberg at {alpha}."
        )
    needs = []
    if case.cap < 1:
        last = policy.cap(final=True)
        later = (
            f" ({percent(last)} at the final look)" if case.days_left and last > case.cap else ""
        )
        needs.append(f"an lfdr of at most {percent(case.cap)}{later}")
    if policy.min_z:
        needs.append(f"|z| of at least {policy.min_z * case.se_factor:.3g}")
    budget = f"the mean lfdr of this metric's discoveries must stay within {alpha}."
    return f"A discovery needs {' and '.join(needs)}, and {budget}" if needs else f"T{budget[1:]}"


def _called(case: Comparison) -> str:
    row = case.row
    text = f"It met the threshold on {row['decided_on']}"
    if case.days_left == 0:
        text += ", its final look"
    if case.by_p_value:
        text += f", with p = {row['always_valid_p']:.2g}"
    elif case.ledger:
        text += f", which left the metric's mean lfdr at {percent(case.ledger['estimated_mfdr'])}"
    text += ". MSET reviews it each day." if case.policy.procedure == "mset" else ". That is final."
    return f"{text} Since then: {row['reason']}" if row["reason"] else text


def _not_called(case: Comparison) -> str:
    row, left = case.row, case.days_left
    text = f"Not called. {_obstacle(case)}"
    if row["status"] == "ended":
        if left is not None and left <= 0:
            return f"{text} It had its final look{' in that state' if row['reason'] else ''}."
        return f"{text} It ended after its rows stopped, and resumes if they return."
    if left is None:
        return f"{text} It has no planned end, so it goes on for as long as rows arrive."
    text += f" Its final look is in {count(left, 'day')}"
    if row["chance"] is None:
        return f"{text}."
    return f"{text}, and the chance of a discovery by then is {percent(max(row['chance'], 1e-6))}."


def _obstacle(case: Comparison) -> str:
    row, policy = case.row, case.policy
    if row["reason"] or row["lfdr"] is None:
        return str(row["reason"] or "It cannot be tested.")
    if case.by_p_value:
        return f"Its always-valid p-value, {row['always_valid_p']:.2g}, is not small enough."
    if row["lfdr"] > case.cap:
        return f"Its lfdr, {percent(row['lfdr'])}, is above {percent(case.cap)}."
    if abs(row["z"]) < policy.min_z * case.se_factor:
        return f"Its |z| of {abs(row['z']):.2f} is below {policy.min_z * case.se_factor:.3g}."
    if row["last_date"] > case.day:
        return "This evidence came after its final look."
    if (case.day - row["last_date"]).days > policy.late_days and case.days_left != 0:
        return "It is looked at only on days that bring it a row."
    first = policy.first_cap(known_prior=policy.prior.method == "fixed")
    if case.ledger and not case.ledger["discoveries"] and row["lfdr"] > first:
        return (
            f"This metric has no discovery yet, and its first needs an lfdr of at most "
            f"{percent(first)}, not {percent(row['lfdr'])}."
        )
    return f"Its lfdr, {percent(row['lfdr'])}, would take the metric's error budget past α."
