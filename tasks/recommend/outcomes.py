"""What teams did, as experiments.csv records it. An outcome changes no advice."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.launch.checks import GROUPS, evidence, harm
from tasks.settings.details import DETAILS_FILE
from tasks.settings.schema import Settings
from warehouse.tables.schema import TEXT
from warehouse.wording import few

_AGAINST_A_LAUNCH = {
    check.code for check in (*GROUPS[harm], evidence.faded_gain, evidence.unsupported_gain)
}

Row = Mapping[str, Any]


def with_outcomes(experiments: pa.Table, details: pa.Table, settings: Settings) -> pa.Table:
    """Rows of `experiments`, each with its `outcome`. A shipped variant's rivals were stopped."""
    outcomes = {}
    for row, variants in _recorded(experiments, details):
        if (shipped := _shipped(row, variants, settings)) is not None:
            for name in variants:
                outcomes[row["experiment"], name] = "shipped" if name in shipped else "stopped"
    column = pa.nulls(len(experiments), TEXT)
    if outcomes:
        column = pa.array(map(outcomes.get, _keys(experiments)), TEXT)
    return experiments.set_column(experiments.column_names.index("outcome"), "outcome", column)


def unclear_outcomes(experiments: pa.Table, details: pa.Table, settings: Settings) -> Iterator[str]:
    """A sentence for the names that match no variant, and one for the outcomes that lack one."""
    unknown, unnamed = [], []
    for row, variants in _recorded(experiments, details):
        name = row["shipped_variant"]
        if name and _named(row, variants, settings) is None and row["outcome"] == "shipped":
            unknown.append(f"{name!r} for {row['experiment']}")
        if _shipped(row, variants, settings) is None:
            unnamed.append(row["experiment"])
    if unknown:
        yield (
            f"{DETAILS_FILE}: `shipped_variant` is {few(unknown)}, which matches no variant and "
            "counts as empty."
        )
    if unnamed:
        yield (
            f"{DETAILS_FILE}: the outcome of {few(unnamed)} counts as unknown, since it does not "
            "say which variant was shipped. Give `shipped_variant`."
        )


def speaks_against(outcome: str, advice: str, findings: Iterable[Row]) -> bool:
    """Whether the results say that the team did the wrong thing. A fault in the data does not."""
    if outcome == "stopped":
        return advice == "ship"
    grave = {each["code"] for each in findings if each["severity"] == "review"}
    return advice == "roll_back" or (advice == "review" and bool(grave & _AGAINST_A_LAUNCH))


def _recorded(experiments: pa.Table, details: pa.Table) -> Iterator[tuple[Row, Sequence[str]]]:
    """Each row of experiments.csv that has an outcome and data, with its variants."""
    recorded = details.filter(details["outcome"].is_valid())
    if not len(recorded):
        return
    variants = defaultdict(list)
    is_recorded = pc.is_in(experiments["experiment"], recorded["experiment"].combine_chunks())
    for experiment, variant in _keys(experiments.filter(is_recorded)):
        variants[experiment].append(variant)
    for row in recorded.to_pylist():
        if row["experiment"] in variants:
            yield row, variants[row["experiment"]]


def _shipped(row: Row, variants: Sequence[str], settings: Settings) -> Collection[str] | None:
    """One variant or none. None stands for one of several, and nobody has said which."""
    if row["outcome"] == "stopped":
        return ()
    if (named := _named(row, variants, settings)) is not None:
        return named
    return variants if len(variants) == 1 else None


def _named(row: Row, variants: Sequence[str], settings: Settings) -> Collection[str] | None:
    """The variant that `shipped_variant` names. To ship the control is to ship none."""
    name, usual = row["shipped_variant"] or "", settings.input.control
    if name and name in variants:
        return [name]
    alike = [each for each in variants if name and each.casefold() == name.casefold()]
    if len(alike) == 1:
        return alike
    controls = [row["control"] or "control", *([usual] if isinstance(usual, str) else usual)]
    return () if name.casefold() in map(str.casefold, controls) else None


def _keys(experiments: pa.Table) -> Iterator[tuple[str, str]]:
    names = (experiments[name].to_pylist() for name in ("experiment", "variant"))
    return zip(*names, strict=True)
