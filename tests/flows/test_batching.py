"""No result depends on how metrics are batched, or on which files are read together."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tasks.fit import step
from tasks.planning import batches
from tests.driver import Driver
from tests.world import RESULTS, day, flipped, world
from warehouse.errors import InputError
from warehouse.inputs import parts
from warehouse.inputs.read import Table
from warehouse.inputs.settings import InputSettings

METRICS = list("abcdefg")
SECTIONS = [
    "",
    "alpha = 0.2",
    'good = "down"\nguardrail = true',
    'preset = "paper"',
    'procedure = "mset"',
    'procedure = "prior_bh"',
    'prior = {method = "fixed", non_null = 0.3, means = [-2, 2]}',
]


def play(path, seed, sections):
    """Tests with teams and several variants, a metric that falls silent, and a late correction."""
    house = Driver.init(path).configure(
        "[defaults.prior]\nrefit_days = 2\n"
        + "".join(f"[metrics.{name}]\n{own}\n" for name, own in zip(METRICS, sections, strict=True))
    )
    tables = world(seed=seed, days=6, experiments=16, metrics=METRICS)
    for when, rows in tables.items():
        rows[:] = [
            row | {"experiment": f"test-{n // 2}", "variant": f"v{n % 2}", "team": "xy"[n // 2 % 2]}
            for row in rows
            if (n := int(row["experiment"][-2:])) < 8 + METRICS.index(row["metric"]) * 2
            if row["metric"] != "c" or when < day(4)
        ]
        house.drop(f"{when}.csv", rows)
    house.run("--date", day(4))
    house.drop(f"{day(2)}.csv", flipped(tables[day(2)]))
    house.run()
    return {
        name: house.table(name) for name in (*RESULTS, "calibration", "audit_checks", "launches")
    }


@pytest.mark.slow
@settings(max_examples=6)
@given(
    seed=st.integers(0, 999),
    sections=st.lists(st.sampled_from(["", "", "", *SECTIONS]), min_size=7, max_size=7),
    rows=st.sampled_from([1, 60, 110]),
)
def test_no_result_depends_on_the_batches(tmp_path_factory, seed, sections, rows):
    together = play(tmp_path_factory.mktemp("together"), seed, sections)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "_BATCH_ROWS", rows)
        patch.setattr(step, "_WORTH_PROCESSES", 10**9)
        divided = play(folder := tmp_path_factory.mktemp("divided"), seed, sections)
    assert len(list(folder.glob(f"data/stages/{day(3)}-*"))) > 1
    for name, table in together.items():
        assert divided[name] == table, name


def arms(rng, *, spoiled):
    rows = [
        {"experiment": name, "variant": arm, "n": 1000, "conversions": int(rng.integers(50, 150))}
        for name in rng.choice(["e", "f", "g"], rng.integers(1, 3), replace=False).tolist()
        for arm in ("control", "b")
    ]
    match rng.integers(4) if spoiled else None:
        case 0:
            del rows[rng.integers(2)]
        case 1:
            rows[1]["conversions"] = 2000
        case 2:
            rows[0]["variant"] = "Control"
    return pa.Table.from_pylist(rows)


@pytest.mark.parametrize("seed", range(30))
def test_files_that_are_read_together_give_what_each_gives_alone(tmp_path, seed, monkeypatch):
    rng, tables = np.random.default_rng(seed), {}
    monkeypatch.setattr(parts, "_WORTH_HALVING", 2)
    for number in range(6):
        metric = rng.choice(["orders", "Orders", "clicks"]) if seed % 2 else f"m{number}"
        name = f"inbox/metric={metric}/{day(int(rng.integers(1, 3)))}/part-{number}.parquet"
        pq.write_table(arms(rng, spoiled=rng.random() < 0.3), file := tmp_path / str(number))
        tables[name] = Table.open(file, InputSettings(), name=name, controls={"e": "control"})

    def read(joined):
        found = parts.read_each(tables, joined=joined)
        kept = ("observations", "rejected", "superseded", "rows", "controls", "cautions", "lone")
        return {
            name: str(own) if isinstance(own, InputError) else [getattr(own, each) for each in kept]
            for name, own in found.items()
        }

    assert read(joined=True) == read(joined=False)
