"""`amset simulate`"""

from pathlib import Path

import click

_FULL, _QUICK = 500, 10


@click.command()
@click.argument("studies", metavar="[STUDY]...", nargs=-1)
@click.option(
    "-o",
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="simulations",
    show_default=True,
    help="The folder for each study's STUDY.csv and STUDY.png.",
)
@click.option(
    "-n",
    "--repetitions",
    type=click.IntRange(2),
    help=f"How often each world is played. Default: {_FULL}, or fewer in the launch studies.",
)
@click.option("--quick", is_flag=True, help=f"Play each world {_QUICK} times, for a first look.")
@click.option("--seed", type=click.IntRange(0), default=0, help="The same seed, the same results.")
@click.option("--workers", type=click.IntRange(1), help="Processes to use. Default: one per core.")
@click.option(
    "--replay",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Run this table of finished experiments' cumulative totals through the pipeline, and "
    "score robust, mSPRT + BH and daily peeking against the last day's z. With no STUDY, "
    "nothing else runs.",
)
def simulate(
    studies: tuple[str, ...],
    out: Path,
    repetitions: int | None,
    quick: bool,
    seed: int,
    workers: int | None,
    replay: Path | None,
) -> None:
    """Run the paper's studies and ours, and write CSV and plots.

    With no STUDY all of them run, in about four CPU-hours, or twenty minutes with --quick.

    \b
    fixed        The paper's three fixed-horizon settings
    stagewise    Its two stagewise settings
    real-data    Its three settings learned from real metrics
    recovery     Its three rules for recovering the real effects
    power        From the paper's method to robust, one departure at a time
    calendar     Staggered starts, unequal sizes and refits from a cold start
    levels       The same at α = 0.01, 0.1 and 0.2
    stress       Odd effects, returning users, glitches and early stops
    limits       Where control fails, and where the gain fades
    small-arms   Rare events and skewed values, from 99/1 to 1/99
    misleading   Drift, unlike teams and wrong standard errors
    fading       Whether `lasting_effect` comes true
    launches     Wrong launches, futility and impact, with 1 to 25 goals
    companies    The same over ten weeks, with novelty and returning users
    endings      Final rows, and tests abandoned at a flattering moment
    no-harm      Tests that should ship if nothing gets worse
    segments     Segments that differ, against Bonferroni
    segment-harm Winners that harm a segment, and sound ones
    calibration  Whether chances and intervals come true as often as claimed
    """
    from amset_pipeline.studies import run

    chosen = run.choose(studies) if studies or not replay else {}
    run.prepare(out)
    if replay:
        run.replay(replay, out)
    usual = _QUICK if quick else _FULL
    times = {name: repetitions or max(usual // study.cost, 2) for name, study in chosen.items()}
    run.simulate(chosen, out, times=times, seed=seed, workers=workers)
