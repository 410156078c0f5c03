"""A picture of each study. Every bar spans two Monte Carlo errors either way."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from amset_lib.inference.description import LEVEL
from amset_lib.policy import Policy
from amset_lib.simulation.company import Lifts
from amset_lib.simulation.study import Row

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
_BLUE, _ORANGE, _GREEN, _PINK, _GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#666666"
_ALPHA = Policy().alpha


def plot(name: str, title: str, rows: Sequence[Row], path: Path) -> None:
    """Draw the study of this name."""
    figure, table = Figure(layout="constrained"), pd.DataFrame(rows)
    _PLOTS[name](figure, table)
    note = f"{rows[0]['repetitions']} repetitions; bars are ±2 Monte Carlo errors"
    figure.suptitle(f"{title} ({note})", fontsize=11)
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    figure.savefig(path, dpi=100)


def _curves(figure: Figure, table: pd.DataFrame) -> None:
    """The paper's figures: FDR above MDR, against whatever the setting varies."""
    panels = table.groupby([table.setting, table.mu.where(table.setting != "fixed_1", "")])
    figure.set_size_inches(max(3.2 * len(panels), 9), 6.4)
    grid = figure.subplots(2, len(panels), sharex="col", sharey="row", squeeze=False)
    for (fdr, mdr), ((setting, mu), rows) in zip(grid.T, panels, strict=True):
        varied = next(name for name in ("stage", "p", "mu") if rows[name].nunique() > 1)
        for (procedure, prior, variant), line in rows.groupby(["procedure", "prior", "variant"]):
            name = "mSPRT + BH" if procedure == "msprt" else str(procedure).upper()
            kind = "oracle" if prior == "oracle" else f"data-driven ({variant})"
            for axes, rate in ((fdr, "fdr"), (mdr, "mdr")):
                axes.errorbar(
                    line[varied].astype(float),
                    line[rate],
                    2 * line[f"{rate}_se"],
                    color=_ORANGE if procedure == "msprt" else _BLUE,
                    linestyle="-" if prior == "oracle" else "--" if variant == "text" else ":",
                    linewidth=1.3,
                    label=f"{name}, {kind}",
                )
        fdr.axhline(_ALPHA, color=_GREY, linewidth=0.8)
        fdr.set_title(f"{setting}\nμ = {mu}" if mu else f"{setting}\np = 0.05", fontsize=10)
        mdr.set_xlabel(varied.replace("mu", "μ"))
    grid[0, 0].set_ylabel("FDR")
    grid[1, 0].set_ylabel("MDR")


def _variants(figure: Figure, table: pd.DataFrame) -> None:
    """A line for each variant of the method, and a colour for each kind of effect."""
    names = table.variant.where(table.procedure != "bayes", "fixed-horizon Bayes rule")
    figure.set_size_inches(11, 4.6)
    panels = figure.subplots(1, 3, sharey=True)
    titles = {"mfdr": "mFDR", "mdr": "MDR", "stages_per_effect": "Stages per real effect"}
    for number, (mu, rows) in enumerate(table.groupby("mu", sort=False)):
        offset = 0.15 * (number - (table.mu.nunique() - 1) / 2)
        for axes, (column, title) in zip(panels, titles.items(), strict=True):
            _dots(axes, rows, column, (_BLUE, _ORANGE, _GREEN, _PINK)[number], f"μ = {mu}", offset)
            axes.set_xlabel(title)
    panels[0].axvline(_ALPHA, color=_GREY, linewidth=0.8)
    panels[0].set_xlim(left=0)
    _name_lines(panels[0], list(names.unique()))


def _worlds(figure: Figure, table: pd.DataFrame) -> None:
    """A line for each calendar world: the error rate, and the gain over mSPRT + BH."""
    robust = table[table.procedure == "robust"]
    at_end = robust[robust.stop == "end"]
    figure.set_size_inches(11, 1.6 + 0.36 * len(at_end))
    error, gain = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    first = robust[robust.stop == "first discovery"]
    _dots(error, at_end, "mfdr", _BLUE, "robust", -0.2)
    _dots(error, first, "mfdr", _GREEN, "robust, stopped at its first discovery")
    _dots(error, table[table.procedure == "msprt"], "mfdr", _ORANGE, "mSPRT + BH, sound data", 0.2)
    lines = np.arange(len(at_end))
    levels = np.full(lines.size, at_end.get("alpha", _ALPHA))
    error.vlines(levels, lines - 0.5, lines + 0.5, color=_GREY, linewidth=0.8)
    error.set_xlabel("mFDR")
    _dots(gain, at_end, "gain", _BLUE, "robust")
    gain.axvline(0, color=_GREY, linewidth=0.8)
    gain.set_xlabel("More true discoveries than mSPRT + BH")
    gain.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _name_lines(error, [_world_name(row) for _, row in at_end.iterrows()])


def _corrections(figure: Figure, table: pd.DataFrame) -> None:
    """A line for each world, with the corrections and without them."""
    names = table.world + (": " + table.among).where(table.among != "all", "")
    figure.set_size_inches(11, 1.6 + 0.36 * names.nunique())
    errors, finds = figure.subplots(1, 2, sharey=True)
    has_rival = "gain" in table
    for rule, colour, offset in (("robust", _BLUE, -0.15), ("uncorrected", _ORANGE, 0.15)):
        rows = table[table.procedure == rule]
        _dots(errors, rows, "mfdr" if has_rival else "false_discoveries", colour, rule, offset)
        _dots(finds, rows, "gain" if has_rival else "mdr", colour, rule, offset)
    errors.axvline(_ALPHA if has_rival else 1, color=_GREY, linewidth=0.8)
    errors.set_xlabel("mFDR" if has_rival else "False discoveries in a family")
    finds.set_xlabel("More true discoveries than mSPRT + BH" if has_rival else "Effects missed")
    finds.axvline(0, color=_GREY, linewidth=0.8)
    finds.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _name_lines(errors, list(names.unique()))


def _launches(figure: Figure, table: pd.DataFrame) -> None:
    """A line for each world: wrong launches under each rule, and the sound ones that are kept."""
    figure.set_size_inches(11, 1.6 + 0.36 * table.world.nunique())
    wrong, kept = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    rules = table[table.measure == "launches"]
    ours, rival = rules[rules.rule == "launch ledger"], rules[rules.rule != "launch ledger"]
    _dots(wrong, ours, "wrong", _BLUE, "launch ledger", -0.15)
    _dots(wrong, rival, "wrong", _ORANGE, "a gain and no loss; or the primary metric alone", 0.15)
    wrong.axvline(_ALPHA, color=_GREY, linewidth=0.8)
    wrong.set_xlabel("Launches that are wrong")
    _dots(kept, ours, "sound_kept", _BLUE, "launch ledger")
    kept.set(xlabel="Sound launches, of the other rule's", xlim=(0, None))
    for axes in (wrong, kept):
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _name_lines(wrong, list(ours.world))


def _results(figure: Figure, table: pd.DataFrame) -> None:
    """A line for each world and kind of result: the wrong ones, and the sound ones found."""
    figure.set_size_inches(11, 1.2 + 0.3 * len(table))
    wrong, found = figure.subplots(1, 2, sharey=True)
    for axes, column, title in ((wrong, "wrong", "Wrong"), (found, "found", "Sound ones found")):
        _dots(axes, table, column, _BLUE, "robust")
        axes.set(xlabel=title, xlim=(0, None))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    wrong.axvline(_ALPHA, color=_GREY, linewidth=0.8)
    _name_lines(wrong, list(table.world + "; " + table.result))


def _segments(figure: Figure, table: pd.DataFrame) -> None:
    """A line for each world: false verdicts, true ones, and the error of the shrunk effects."""
    figure.set_size_inches(11, 1.6 + 0.36 * len(table))
    false, found, error = figure.subplots(1, 3, sharey=True)
    for axes, column, title in ((false, "mfdr", "mFDR"), (found, "found", "Differences found")):
        _dots(axes, table, column, _BLUE, "daily looks with a ledger", -0.15)
        _dots(axes, table, f"bonferroni_{column}", _ORANGE, "Bonferroni on the last day", 0.15)
        axes.set_xlabel(title)
    false.axvline(_ALPHA, color=_GREY, linewidth=0.8)
    _dots(error, table, "squared_error_over_raw", _BLUE, "daily looks with a ledger")
    error.set(xlabel="Squared error, of the raw effects'", xlim=(0, 1))
    _name_segment_worlds(figure, table)


def _segment_harm(figure: Figure, table: pd.DataFrame) -> None:
    figure.set_size_inches(11, 1.6 + 0.36 * len(table))
    axes, is_harmed = figure.subplots(), table.world.str.startswith("harm")
    for column, rows, colour, label in (
        ("ever_shipped", is_harmed, _BLUE, "harmful, and ever advised to ship"),
        ("ever_held", ~is_harmed, _ORANGE, "sound, and ever held back"),
    ):
        _dots(axes, table.where(rows), column, colour, label)
    axes.set(xlabel="Share of the winners", xlim=(0, None))
    _name_segment_worlds(figure, table)


def _name_segment_worlds(figure: Figure, table: pd.DataFrame) -> None:
    for axes in figure.axes:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    _name_lines(figure.axes[0], list(table.segments.astype(str) + " segments: " + table.world))


def _forecasts(figure: Figure, table: pd.DataFrame) -> None:
    figure.set_size_inches(11, 3.2)
    axes = figure.subplots()
    axes.axvspan(0.85, 1.15, color=_GREY, alpha=0.1, linewidth=0)
    for number, (name, rows) in enumerate(table.groupby("forecast", sort=False)):
        _dots(axes, rows, "ratio", (_ORANGE, _BLUE, _GREEN)[number], str(name), 0.2 * (number - 1))
    axes.set_xlabel("Forecast over what the effects came to")
    _name_lines(axes, list(table.world.unique()))


def _calibration(figure: Figure, table: pd.DataFrame) -> None:
    figure.set_size_inches(11, 4.8)
    chance, interval = figure.subplots(1, 2)
    chance.plot([0, 1], [0, 1], color=_GREY, linewidth=0.8)
    chance.fill_between([0, 1], [-0.1, 0.9], [0.1, 1.1], color=_GREY, alpha=0.1, linewidth=0)
    chance.set(xlabel="Chance of discovery", ylabel="Share discovered", xlim=(0, 1), ylim=(0, 1))
    interval.axvspan(LEVEL - 0.03, LEVEL + 0.03, color=_GREY, alpha=0.1, linewidth=0)
    interval.axvline(LEVEL, color=_GREY, linewidth=0.8)
    interval.set_xlabel("Share of intervals that hold the truth")
    for number, ((m, p, prior), rows) in enumerate(table.groupby(["m", "p", "prior"], sort=False)):
        colour, label = (_BLUE, _ORANGE, _GREEN)[number], f"{m} tests, {p:.0%} real, {prior} prior"
        deciles, groups = rows[rows.claim == "chance"], rows[rows.claim == "interval"]
        bars = 2 * deciles.observed_se
        chance.errorbar(deciles.claimed, deciles.observed, bars, color=colour, marker=".")
        _dots(interval, groups, "observed", colour, label, 0.15 * (number - 1))
    _name_lines(interval, list(table.among[table.claim == "interval"].unique()))


def _dots(
    axes: Axes, rows: pd.DataFrame, column: str, colour: str, label: str, offset: float = 0
) -> None:
    bars = 2 * rows[f"{column}_se"] if f"{column}_se" in rows else None
    lines = np.arange(len(rows)) + offset
    axes.errorbar(rows[column], lines, xerr=bars, fmt="o", markersize=4, color=colour, label=label)


def _name_lines(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def _world_name(row: "pd.Series[Any]") -> str:
    notes = {
        row["effects"]: row["effects"] != "normal",
        row["trouble"]: row["trouble"] != "none",
        f"lifts of {row['size']:.1%}": row["size"] != Lifts.size,
        "no planned end": row["planned"] == "no",
        f"history {row['history']}": row["history"] != "none",
        f"α = {row.get('alpha')}": "alpha" in row,
    }
    unusual = [note for note, applies in notes.items() if applies]
    return ", ".join([f"{row['m']:,} tests", f"{row['p']:.0%} real", *unusual])


_PLOTS = {
    **dict.fromkeys(["fixed", "stagewise", "real-data"], _curves),
    **dict.fromkeys(["recovery", "power"], _variants),
    **dict.fromkeys(["calendar", "levels", "stress", "limits"], _worlds),
    **dict.fromkeys(["small-arms", "misleading"], _corrections),
    "fading": _forecasts,
    "launches": _launches,
    "companies": _launches,
    **dict.fromkeys(["endings", "no-harm"], _results),
    "segments": _segments,
    "segment-harm": _segment_harm,
    "calibration": _calibration,
}
