"""A back-test in words, the same in a terminal and on its page."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from tasks.backtest.scores import Backtest, Disagreement, Score
from warehouse.wording import count, effect_size, few

_FEW_TESTS = 100


def size(result: Backtest, goal: str, effect: float) -> str:
    return effect_size(effect, result.goals[goal].is_lift)


def roles(result: Backtest) -> str:
    """What counted as a gain. With the wrong settings, more crashes would."""
    rises = [name for name, goal in result.goals.items() if goal.good > 0]
    falls = [name for name, goal in result.goals.items() if goal.good < 0]
    ways = [f"a {way} in {few(own)}" for way, own in (("rise", rises), ("fall", falls)) if own]
    gains = f"A gain here means {', or '.join(ways)}." if ways else "No metric is a goal."
    if result.guardrails:
        return f"{gains} Guardrails: {few(result.guardrails)}."
    return (
        f"{gains} No metric is a guardrail. If that is wrong, so is every figure here: set `good` "
        "and `guardrail` under [metrics.NAME] in amset.toml."
    )


def figures(result: Backtest, goals: Sequence[str]) -> dict[str, list[str]]:
    """The rows of a table, which has a column for each rule."""
    scores = result.rules
    rows = {
        "Launches": [f"{each.launches:,}" for each in scores],
        "Expected wrong": [f"{each.expected_wrong:.1f}" for each in scores],
        "Test days": [f"{each.test_days:,}" for each in scores],
    }
    for name in goals:
        rows[f"{name}: expected"] = [size(result, name, own.expected_lift[name]) for own in scores]
        rows[f"{name}: forgone"] = [size(result, name, own.lift_forgone[name]) for own in scores]
    return rows


def steps(result: Backtest) -> dict[str, str]:
    """What the strictest level would change, and then what each looser one adds."""
    others = [each for each in result.rules if not each.alpha]
    levels = [each for each in result.rules if each.alpha]
    pairs = [*((other, levels[0]) for other in others), *pairwise(levels)]
    return {f"From {old.label} to {new.label}": _change(result, old, new) for old, new in pairs}


def _change(result: Backtest, before: Score, after: Score) -> str:
    def more(gap: float) -> str:
        return "fewer" if gap < 0 else "more"

    if before.launched == after.launched:
        return "The same launches."
    launches = after.launches - before.launches
    # Between the figures as the table rounds them, so that they agree.
    wrong = round(after.expected_wrong, 1) - round(before.expected_wrong, 1)
    text = count(abs(launches), f"{more(launches)} launch", f"{more(launches)} launches")
    text += f", and {abs(wrong):.1f} {more(wrong)} expected to be wrong."
    for goal in result.main_goals[:1]:
        old, new = (size(result, goal, each.expected_lift[goal]) for each in (before, after))
        text += f" Expected change in {goal}: {old} → {new}."
    return text


def settings_to_write(result: Backtest) -> Iterator[str]:
    for each in result.rules:
        if each.settings:
            sections = "; ".join(_as_keys(*section) for section in each.settings.items())
            yield f"For {each.label}, set {sections}."


def _as_keys(section: str, keys: dict[str, float]) -> str:
    return " and ".join(f"{key} = {own:g}" for key, own in keys.items()) + f" under [{section}]"


def notes(result: Backtest) -> Iterator[str]:
    """What a reader needs to know to weigh the figures."""
    if result.rules[0].rule == "recorded":
        yield "`recorded` is what your teams shipped."
    yield "`p_value` launches at a test's end if a goal gains with p < 0.05 and no guardrail loses."
    yield "`amset` launches on the first `ship`. It starts with no history, and learns as it goes."
    yield "A wrong launch has no lasting gain, or harms a guardrail past its margin."
    yield "Expected is the lasting change that a rule's launches bring together."
    yield "Forgone is that of the probable gains that it did not launch."
    if result.tests < _FEW_TESTS:
        yield "With so few tests the priors stay cautious, which overstates the wrong launches."
    if result.unrecorded:
        yield (
            f"{count(result.unrecorded, 'test has', 'tests have')} no outcome, so `recorded` "
            "counts neither a launch nor a lift forgone there."
        )
    if result.single_rows:
        yield (
            f"{count(result.single_rows, 'test has', 'tests have')} a single row, which counts "
            "as one day and cannot stop early."
        )


def clearest_goal(result: Backtest, disputed: Disagreement) -> str:
    if disputed.metric is None or disputed.effect is None:
        return ""
    return f"{size(result, disputed.metric, disputed.effect)} on {disputed.metric}"
