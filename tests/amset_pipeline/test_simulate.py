"""`amset simulate`."""

import csv
from dataclasses import replace

import pytest
from matplotlib.image import imread

from amset_pipeline.cli.simulate import simulate
from amset_pipeline.studies.plots import plot
from amset_pipeline.studies.run import STUDIES

pytestmark = pytest.mark.slow


def read(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_results_depend_on_the_seed_and_not_on_the_workers(amset, tmp_path):
    def simulate(seed, workers):
        out = tmp_path / f"{seed}-{workers}"
        flags = ["-n", 11, "--seed", seed, "--workers", workers, "-o", out]
        assert str(out / "recovery.png") in amset("simulate", "recovery", *flags).stdout
        return read(out / "recovery.csv")

    rows = simulate(1, workers=1)
    assert rows == simulate(1, workers=2) != simulate(2, workers=1)
    assert {row["repetitions"] for row in rows} == {"11"}
    assert all(0 < float(row["mdr_se"]) < float(row["mdr"]) < 0.3 for row in rows)


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_is_in_the_help_and_can_be_drawn(name, tmp_path):
    assert f"\n{name} " in simulate.help.replace("\n    ", "\n")
    study = STUDIES[name]
    rows = replace(study, worlds=[replace(world, m=40) for world in study.worlds[:2]]).run(2)
    plot(name, study.title, rows, tmp_path / "plot.png")
    picture = imread(tmp_path / "plot.png")
    assert (picture[..., 2] - picture[..., 0] > 0.5).any(), "nothing was drawn in blue"


def test_a_mistake_is_refused_before_anything_runs(amset, tmp_path):
    result = amset("simulate", "fixed", "calender", "-o", tmp_path / "out", check=False)
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "Did you mean calendar?" in result.stderr
    (tmp_path / "file").write_text("not a table")
    assert amset("simulate", "fixed", "-o", tmp_path / "file" / "out", check=False).exit_code == 2
    assert (
        amset("simulate", "--replay", tmp_path / "file", "-o", tmp_path, check=False).exit_code == 2
    )


def test_a_replay_scores_each_rule_against_the_last_day(amset, tmp_path):
    paths = {"real": [6, 8, 10, 11], "flips": [2.5, 1, 0, -1], "glitch": [0, 0, 7, 0.5]}
    lines = [f"m,{name},{day},{z}" for name, path in paths.items() for day, z in enumerate(path, 1)]
    table = tmp_path / "tests.csv"
    table.write_text("\n".join(["metric,experiment,time_since_start,z", *lines, ""]))
    amset("simulate", "--replay", table, "-o", tmp_path)
    assert [list(row.values()) for row in read(tmp_path / "replay.csv")] == [
        ["robust", "1", "0", "0", "1", "1"],
        ["mSPRT + BH", "2", "1", "0", "1", "1"],
        ["daily peeking", "3", "2", "1", "1", "1"],
    ]
