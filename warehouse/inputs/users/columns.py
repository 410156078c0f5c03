"""Which of a per-user file's columns is which, and which of the rest may matter."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from warehouse.inputs.columns import Layout, fold, spellings_of, suggests_a_ratio
from warehouse.inputs.hints import missing_column
from warehouse.inputs.refusal import Refusal, listed
from warehouse.inputs.shapes import SHAPES
from warehouse.inputs.users.plan import PerUser
from warehouse.wording import did_you_mean

KEYS = ("experiment", "variant", "phase", "user_id")
_LIKE_AN_ID = re.compile(
    r"(?i:(?:^|[\W_])(?:[gu]?u?id|key|hash|identifier)$)|[a-z]I[Dd]$"
    r"|(?i:^(?:account|client|cookie|customer|device|e-?mail|login|member|participant|patient"
    r"|person|player|session|subject|unit|user|visitor)[\W_]?(?:id|name|no|number|code)?$)"
)


@dataclass(frozen=True)
class UserColumns:
    """The vocabulary of such a file. The plan's columns get the fields x0, x1 and so on."""

    plan: PerUser
    mapping: Mapping[str, str]

    def known(self, cells: Iterable[str]) -> int:
        return len(self._positions(list(cells)))

    def recognise(self, header: Sequence[str]) -> Layout:
        header = [name.strip() for name in header]
        positions, folded = self._positions(header), list(map(fold, header))
        if "variant" not in positions:
            raise missing_column("variant", header, "")
        for field, name in self._values(header).items():
            if field not in positions:
                hint = did_you_mean(name, header, "`{}`".format)
                hint = hint or f"The header has {listed(header, 20)}."
                raise Refusal(f"the column `{name}` is missing. {hint}")
        for at in (at for at in positions.values() if folded.count(folded[at]) > 1):
            raise Refusal(f"two columns are called `{header[at]}`. Rename or remove one.")
        return Layout(SHAPES[0], header, positions)

    def _values(self, header: Sequence[str]) -> dict[str, str]:
        return {f"x{at}": name for at, name in enumerate(self.plan.columns(header))}

    def _positions(self, header: Sequence[str]) -> dict[str, int]:
        places = {fold(name): at for at, name in enumerate(header)}
        own = {key: self.mapping[key] for key in KEYS if key in self.mapping}
        named = (own | self._values(header)).items()
        positions = {field: places[fold(name)] for field, name in named if fold(name) in places}
        # A column that the user has named as one thing is not also another.
        free = {name: at for name, at in places.items() if at not in positions.values()}
        for key in KEYS:
            for name in (name for name in map(fold, spellings_of(key)) if name in free):
                positions.setdefault(key, free[name])
        return positions


def cautions(layout: Layout, plan: PerUser) -> Iterator[str]:
    """A sentence for each way in which a column that is not read could change the result."""
    if "user_id" not in layout.positions:
        alike = [name for name in layout.ignored if _LIKE_AN_ID.search(name)]
        question = f"If {listed(alike, 5)} is" if len(alike) == 1 else "If a column is"
        yield (
            "No user id was found, so each row counts as a user, and a user with several rows "
            f"makes the result look surer than it is. {question} the id, name it under "
            f'[input.columns], as user_id = "{alike[0] if alike else "its name"}".'
            + f" These look like ids: {listed(alike, 5)}."
            * (len(alike) > 1)
        )
    for name in filter(suggests_a_ratio, layout.ignored):
        yield (
            f"The column `{name}` is ignored, so each user counts alike. For a ratio, ask for "
            f"--per-user {plan.columns(layout.header)[0]}/{name}."
        )
