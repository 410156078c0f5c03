"""What every study has in common: worlds to play again and again, and rows to report."""

import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Protocol

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.simulation.rates import Rates

Row = dict[str, str | float]
Labels = tuple[tuple[str, str | float], ...]
"""The columns that tell one of a world's rows from another, in a form that can be a key."""
Counts = dict[Labels, Sequence[float]]
"""What one repetition adds to each row."""


class World(Protocol):
    """One setting of a study."""

    @property
    def labels(self) -> Row:
        """The columns that name it."""

    def play(self, rng: np.random.Generator) -> Counts:
        """Draw the truth and the data once, and run every method on them."""


def error_rates(counts: Mapping[Labels, Floats]) -> list[Row]:
    """A row of `Rates` for each method, from its scores."""
    return [dict(labels) | asdict(Rates.of(scores)) for labels, scores in counts.items()]


@dataclass(frozen=True)
class Study:
    """Worlds that answer one question, and how their counts become rows.

    Unless a number is asked for, it is played once for every `cost` repetitions of the others.
    """

    title: str
    worlds: Sequence[World]
    summarise: Callable[[Mapping[Labels, Floats]], list[Row]] = error_rates
    cost: int = 1

    def rows(self, world: World, played: Sequence[Counts]) -> list[Row]:
        """Report on one world's repetitions."""
        counts = {labels: np.array([each[labels] for each in played]) for labels in played[0]}
        return [world.labels | row | {"repetitions": len(played)} for row in self.summarise(counts)]

    def run(self, repetitions: int, *, seed: int = 0) -> list[Row]:
        """Play and report on every world, in this process."""
        played = ((world, play(world, range(repetitions), seed=seed)) for world in self.worlds)
        return [row for world, counts in played for row in self.rows(world, counts)]


def play(world: World, repetitions: Iterable[int], *, seed: int) -> list[Counts]:
    """Play these repetitions. Each has its own stream, so sharing them out changes nothing."""
    name = zlib.crc32(repr(world.labels).encode())
    return [world.play(np.random.default_rng([seed, name, number])) for number in repetitions]


def labelled(**columns: str | float) -> Labels:
    """Name a row."""
    return tuple(columns.items())
