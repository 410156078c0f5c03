"""The header of experiments.csv."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from warehouse.inputs.columns import Layout, fold, spellings_of
from warehouse.inputs.refusal import Refusal, listed
from warehouse.inputs.shapes import SHAPES

_STRICT = {
    "experiment": spellings_of("experiment"),
    "title": (),
    "team": (),
    "primary_metric": ("primary",),
    "control": ("control_variant", "control_name", "control_arm"),
    "planned_days": (),
    "min_days": ("minimum_days",),
}
LENIENT = ("kind", "margin", "ended_on", "outcome", "shipped_variant", "accepted_findings")
"""A file may have had these names before they meant anything, so a fault in them only warns."""

_FIELDS = {
    fold(name): field for field in (*_STRICT, *LENIENT) for name in (field, *_STRICT.get(field, ()))
}
# What other tools and teams call the same things. They may mean something else, so none is read.
_OTHER_WORDS = {
    "kind": ("type", "test_type", "experiment_type", "test_kind", "experiment_kind"),
    "margin": ("tolerance", "ni_margin", "non_inferiority_margin"),
    "ended_on": ("end", "ended", "end_date", "date_ended", "stopped_on", "last_day"),
    "outcome": ("decision", "result", "shipped", "launched"),
    "shipped_variant": ("winner", "winning_variant", "released_variant"),
    "primary_metric": ("goal", "goal_metric", "main_metric", "primary_kpi"),
    "planned_days": ("duration", "duration_days", "planned_duration"),
    "min_days": ("min_duration", "minimum_duration"),
}
_RESEMBLING = _FIELDS | {
    fold(name): field for field, names in _OTHER_WORDS.items() for name in names
}
_SLIP, _RESEMBLANCE = 0.85, 0.75


@dataclass(frozen=True)
class Columns:
    own_name: str
    """What the user's tables call the column `experiment`."""

    def known(self, cells: Iterable[str]) -> int:
        fields = {self._field(cell) for cell in cells} - {None}
        return len(fields) + ("experiment" in fields)

    def recognise(self, header: Sequence[str]) -> Layout:
        header, positions = [name.strip() for name in header], dict[str, int]()
        for at, name in enumerate(header):
            if field := self._field(name):
                earlier = header[positions.setdefault(field, at)]
                is_twin = field != "experiment" or fold(earlier) == fold(name)
                if positions[field] != at and is_twin and field in _STRICT:
                    raise Refusal(
                        f"the columns {listed([earlier, name])} are the same. Remove one."
                    )
            elif fold(name) == "alpha":
                raise Refusal(f"`{name}` cannot be set for one experiment. Use amset.toml.")
            elif near := difflib.get_close_matches(name.lower(), _STRICT, n=1, cutoff=_SLIP):
                raise Refusal(f"the column `{name}` is unknown. Did you mean `{near[0]}`?")
        if "experiment" not in positions:
            raise Refusal(f"the column `experiment` is missing. The header has {listed(header)}.")
        for name in reversed((self.own_name, *_STRICT["experiment"])):
            if fold(name) in (folded := list(map(fold, header))):
                positions["experiment"] = folded.index(fold(name))
        # It holds no results, so any shape will do.
        return Layout(SHAPES[0], header, positions)

    def cautions(self, layout: Layout) -> Iterator[str]:
        """A sentence for each ignored column that may have been meant as one of ours."""
        for at, name in enumerate(layout.header):
            if at in layout.positions.values():
                continue
            if (field := self._field(name)) in LENIENT:
                yield f"it has `{field}` twice, and only the first is read."
            for near in difflib.get_close_matches(fold(name), _RESEMBLING, 1, _RESEMBLANCE):
                if (meant := _RESEMBLING[near]) not in layout.positions:
                    yield f"the column `{name}` is ignored. Did you mean `{meant}`?"

    def _field(self, name: str) -> str | None:
        return "experiment" if fold(name) == fold(self.own_name) else _FIELDS.get(fold(name))
