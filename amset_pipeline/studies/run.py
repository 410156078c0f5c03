"""Running the chosen studies, and writing and showing what they find."""

import csv
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from amset_lib.simulation import (
    launch_studies,
    our_studies,
    paper_studies,
    segment_studies,
    whole_life,
)
from amset_lib.simulation.study import Counts, Row, Study, play
from amset_pipeline.cli.display import print_table
from amset_pipeline.studies.plots import plot
from tasks.runners.processes import cores, process_pool
from warehouse.errors import UserError
from warehouse.wording import did_you_mean

STUDIES = paper_studies.STUDIES | our_studies.STUDIES | launch_studies.STUDIES | whole_life.STUDIES
STUDIES |= segment_studies.STUDIES
_REPETITIONS_A_JOB = 10


def choose(names: Sequence[str]) -> dict[str, Study]:
    """The named studies, or all of them if none is named."""
    for name in names:
        if name not in STUDIES:
            hint = did_you_mean(name, STUDIES, str) or f"Studies: {', '.join(STUDIES)}."
            raise UserError(f"There is no study {name!r}. {hint}")
    return {name: STUDIES[name] for name in names or STUDIES}


def prepare(out: Path) -> None:
    """Find out before the long run, not after it, whether its results can be written."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"Cannot make {out}: {error.strerror}. Choose another --out.") from error


def simulate(
    studies: Mapping[str, Study],
    out: Path,
    *,
    times: Mapping[str, int],
    seed: int,
    workers: int | None,
) -> None:
    """Play each study so many `times`, and write its results as soon as it ends."""
    with process_pool(workers or cores()) as pool:
        for name, study in studies.items():
            repetitions = times[name]
            click.echo(f"{name}: {study.title}. {repetitions} repetitions of each world.")
            console = Console(stderr=True)
            with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
                task = bar.add_task(name, total=repetitions * len(study.worlds))
                advance = partial(bar.advance, task)
                rows = run_study(study, pool, repetitions=repetitions, seed=seed, advance=advance)
            write_csv(rows, out / f"{name}.csv")
            plot(name, study.title, rows, out / f"{name}.png")
            click.echo(f"  Wrote {out / name}.csv and {out / name}.png")


def run_study(
    study: Study, pool: Executor, *, repetitions: int, seed: int, advance: Callable[[int], None]
) -> list[Row]:
    """The rows of `study.run`, with `advance` told of repetitions as they finish."""
    numbers, step = range(repetitions), max(_REPETITIONS_A_JOB // study.cost, 1)
    shares = [numbers[first : first + step] for first in numbers[::step]]
    jobs = [
        [pool.submit(play, world, each, seed=seed) for each in shares] for world in study.worlds
    ]
    rows: list[Row] = []
    for world, futures in zip(study.worlds, jobs, strict=True):
        played: list[Counts] = []
        for future in futures:
            played += future.result()
            advance(len(future.result()))
        rows += study.rows(world, played)
    return rows


def replay(file: Path, out: Path) -> None:
    """Score the rules on real experiments, and show the scores."""
    from amset_pipeline.studies.replay import score_rules

    rows = score_rules(file)
    print_table(list(rows[0]), [list(row.values()) for row in rows])
    write_csv(rows, out / "replay.csv")
    click.echo(f"Wrote {out / 'replay.csv'}")


def write_csv(rows: Sequence[Row], path: Path) -> None:
    """Write the rows, leaving empty whatever does not apply to one."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list({name: None for row in rows for name in row}))
        writer.writeheader()
        writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)


def _cell(value: str | float) -> str | float:
    if not isinstance(value, float):
        return value
    return "" if math.isnan(value) else f"{value:.6g}"
