"""The `amset` command's entry, which `python -m amset_pipeline` shares."""

import atexit
import gc
import os
import sys

from amset_pipeline.own_packages import claim_packages

# At import, since a worker process imports its parent's script before anything else.
claim_packages()


def main() -> None:
    # Batches run side by side on small matrices, where BLAS's own threads only get in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's allocator would reserve 1 GB of address space at once, which `ulimit -v` counts.
    os.environ.setdefault("MIMALLOC_ARENA_RESERVE", "128M")
    for stream in (sys.stdout, sys.stderr):
        # An experiment's name must not crash a terminal that cannot show it.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Loading libraries makes many objects and no garbage, and neither does leaving.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    from amset_pipeline.cli import amset

    amset(prog_name="amset")


if __name__ == "__main__":
    main()
