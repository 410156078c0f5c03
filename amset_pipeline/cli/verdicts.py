"""What `amset analyze` prints: each variant's advice, with its metrics and segments."""

import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import click

from amset_lib.constants import Z_95
from amset_pipeline.cli.display import print_table, printable
from tasks.settings.schema import Settings
from warehouse.tables.schema import ARM_KEY
from warehouse.wording import effect_size

Row = Mapping[str, Any]

_MOST_VARIANTS, _MOST_ROWS, _WIDTH = 20, 12, 96
_EFFECTS = ("measured", "95% interval", "best estimate")
_arm = itemgetter(*ARM_KEY)


def print_verdicts(found: Mapping[str, Sequence[Row]], settings: Settings, *, final: bool) -> None:
    """`found` has the rows of the published tables, by name."""
    metrics, segments = _by_arm(found["decisions"]), _by_arm(found["segment_effects"])
    shown = found["experiments"][:_MOST_VARIANTS]
    for arm in shown:
        name = ", variant ".join(filter(None, [arm["experiment"], arm["variant"]]))
        phase = f", phase {arm['phase']}" if arm["phase"] else ""
        click.echo(printable(f"{name}{phase}: {arm['recommendation']}"))
        _print_paragraph(arm["reason"])
        _print_metrics(metrics[_arm(arm)], settings)
        _print_segments(segments[_arm(arm)])
    if more := len(found["experiments"]) - len(shown):
        _print_paragraph(f"... and {more:,} more variants, which --json gives.")

    without_gain = [arm for arm in shown if arm["recommendation"] == "no_effect_found"]
    undecided = [row for arm in without_gain for row in metrics[_arm(arm)] if not row["verdict"]]
    if any(abs(row["z"] or 0) > Z_95 for row in undecided):
        _print_paragraph(
            "An interval that excludes zero is not enough for a discovery. If most changes do "
            "nothing, such a result is often luck, and the best estimate allows for that. A "
            "warehouse learns from your past tests how often your own changes work."
        )
    if not final and any(arm["recommendation"] == "keep_running" for arm in shown):
        _print_paragraph("If the tests are over, run this again with --final.")


def _by_arm(rows: Sequence[Row]) -> defaultdict[tuple[str, ...], list[Row]]:
    found = defaultdict(list)
    for row in rows:
        found[_arm(row)].append(row)
    return found


def _print_metrics(rows: Sequence[Row], settings: Settings) -> None:
    lines = []
    for row in sorted(rows, key=lambda row: -abs(row["z"] or 0)):
        own = settings.for_metric(row["metric"])
        role = f"{'guardrail' if own.guardrail else 'goal'}, {own.good} is good"
        verdict = row["verdict"] or ("" if row["z"] is None else "no")
        lines.append((row["metric"], role, *_effects(row), verdict))
    _print_first(("metric", "role", *_EFFECTS, "discovery"), lines)


def _print_segments(rows: Sequence[Row]) -> None:
    """Those that differ come first."""
    lines = [
        (row["metric"], f"{row['segment']} ({row['dimension']})", *_effects(row), row["verdict"])
        for row in sorted(rows, key=lambda row: row["verdict"] != "differs")
    ]
    _print_first(("metric", "segment", *_EFFECTS, "verdict"), lines)


def _effects(row: Row) -> tuple[str, str, str]:
    if row["raw_effect"] is None or row["effect"] is None:
        return "", "", ""
    measured, reach = row["raw_effect"], Z_95 * row["raw_se"]
    sizes = (measured, measured - reach, measured + reach, row["effect"])
    middle, low, high, shrunk = (effect_size(each, row["mean_c"] is not None) for each in sizes)
    return middle, f"{low} to {high}", shrunk


def _print_first(headers: Sequence[str], lines: Sequence[Sequence[str]]) -> None:
    if lines:
        print_table(headers, lines[:_MOST_ROWS])
        more = len(lines) - _MOST_ROWS
        click.echo(f"... and {more:,} more, which --json gives.\n" if more > 0 else "")


def _print_paragraph(text: str) -> None:
    click.echo(textwrap.fill(printable(text), _WIDTH) + "\n")
