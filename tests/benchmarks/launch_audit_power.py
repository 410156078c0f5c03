"""How often the checks on launches catch each planted fault, and object to a sound company.

Run it with `python -m tests.benchmarks.launch_audit_power [SEEDS [FIRST_SEED]]`.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from dataclasses import replace
from statistics import fmean

from amset_lib.simulation.launch_companies import COMPANIES, Company
from tests.driver import Driver
from tests.tasks.audit.companies import Wave, drop_waves, run_to, verdicts

_NAMED = {each.name: each for each in COMPANIES}
_PLAIN = Company("four goals", 4)
# The launch priors of a new warehouse are refitted on these days, among others.
_SECOND_WEEK, _THIRD_WEEK = 9, 14

WORLDS = {
    "sound: four goals": [Wave(_PLAIN)],
    "sound: users return": [Wave(replace(_NAMED["users return, with eight goals"], goals=4))],
    "sound: a third cost guardrails less than the margin": [Wave(_PLAIN, grazes=0.33)],
    "novelty": [Wave(replace(_NAMED["novelty, six goals"], goals=4))],
    "half of effects stop after a week": [Wave(_PLAIN, stops=0.5)],
    "a quarter harm a guardrail after a week": [Wave(_PLAIN, harms_late=0.25)],
    "slow fading": [Wave(_NAMED["slow fading"])],
    "correlation rises from 0.2 to 0.6": [
        Wave(_PLAIN, days=5),
        Wave(replace(_PLAIN, m=300, correlation=0.6), first=6, days=5),
    ],
}


def main(seeds=5, first_seed=100):
    for number, (name, waves) in enumerate(WORLDS.items()):
        found = defaultdict(list)
        for seed in range(first_seed, first_seed + seeds):
            with tempfile.TemporaryDirectory() as folder:
                house = drop_waves(Driver.init(f"{folder}/house"), waves, [seed, number])
                run_to(house, _SECOND_WEEK if waves[1:] else _THIRD_WEEK)
                for check, row in verdicts(house).items():
                    found[check].append(row)
        print(name, flush=True)
        for check, rows in found.items():
            means = [
                f"{key} {fmean(known):.3g}"
                for key in ("value", "expected", "sample_size")
                if (known := [row[key] for row in rows if row[key] is not None])
            ]
            print(f"  {check}: {dict(Counter(row['verdict'] for row in rows))}", *means, flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
