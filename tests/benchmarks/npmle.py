"""The NPMLE against R's mixsqp, on the same z-scores and the same 300 atoms.

Needs Debian's `r-cran-mixsqp` and `libopenblas0`. Both sides run on one thread, and count their
own CPU time from z-scores in memory to weights, so other work on the machine matters little.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from scipy.stats import norm
from threadpoolctl import threadpool_limits

from amset_lib import npmle

ATOMS = 300
TARGETS = {5_000: 30, 100_000: 200}
TOLERANCE = 1e-6

MIXSQP = """
arguments <- commandArgs(trailingOnly = TRUE)
z <- scan(arguments[1], quiet = TRUE)
atoms <- seq(min(z), max(z), length.out = as.integer(arguments[2]))
library(mixsqp)
set.seed(1)
seconds <- Inf
for (run in seq_len(as.integer(arguments[3]))) {
  took <- system.time(fit <- mixsqp(dnorm(outer(z, atoms, "-")), control = list(verbose = FALSE)))
  seconds <- min(seconds, took[["user.self"]] + took[["sys.self"]])
}
cat(extSoftVersion()[["BLAS"]], sprintf("%.17g", c(seconds, fit$x)), sep = "\\n")
"""


def has_mixsqp():
    if not shutil.which("Rscript"):
        return False
    return subprocess.run(["Rscript", "-e", "library(mixsqp)"], capture_output=True).returncode == 0


def mixsqp(z, *, runs):
    """Return R's BLAS, its best time, and the weights."""
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "fit.R"), Path(folder, "z.txt")
        script.write_text(MIXSQP)
        np.savetxt(data, z)
        done = subprocess.run(
            ["Rscript", script, data, str(ATOMS), str(runs)],
            capture_output=True,
            check=True,
            text=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
    blas, seconds, *weights = done.stdout.splitlines()
    return blas, float(seconds), np.array(weights, dtype=float)


def log_likelihood(z, atoms, weights):
    used = weights > 0
    return np.log(norm.pdf(z[:, None] - atoms[used]) @ weights[used] / weights.sum()).mean()


def compare(points, target):
    rng = np.random.default_rng(points)
    z = rng.standard_normal(points) + (rng.random(points) < 0.05) * rng.uniform(1, 3, points)
    blas, theirs, weights = mixsqp(z, runs=3 if points < 50_000 else 1)
    fit = npmle(z, atoms=ATOMS)
    with threadpool_limits(1):
        timer = timeit.Timer(lambda: npmle(z, atoms=ATOMS), timer=time.process_time)
        ours = min(timer.repeat(repeat=3, number=1))
    grid = np.linspace(z.min(), z.max(), ATOMS)
    lead = log_likelihood(z, fit.atoms, fit.weights) - log_likelihood(z, grid, weights)
    met = theirs / ours >= target and lead >= -TOLERANCE
    print(
        f"NPMLE, {points:,} points: {ours * 1000:.1f} ms against mixsqp's {theirs:.2f} s, "
        f"{theirs / ours:,.0f} times faster (target {target}); mean log-likelihood {lead:+.1e} "
        f"from mixsqp's (target {-TOLERANCE:g} or more): {'met' if met else 'MISSED'}"
    )
    if "openblas" not in blas:
        print(f"  R is using {blas}, not OpenBLAS, which flatters the ratio.")
    return met


def main():
    if not has_mixsqp():
        print("NPMLE: skipped. It needs R: apt-get install r-cran-mixsqp libopenblas0")
        return 0
    met = [compare(points, target) for points, target in TARGETS.items()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
