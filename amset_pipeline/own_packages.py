"""Making sure that `flows`, `tasks` and `warehouse` are ours, in a process that is ours.

Those are common names in Prefect projects. Ours have no `__init__.py`, so that installing them
hides nobody's. The price is that a user's `tasks.py` hides ours wherever it is on the path, and
Prefect puts the working directory there.
"""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_NAMES = ("flows", "tasks", "warehouse")


def claim_packages() -> None:
    """Bind the three names to our folders. Call it before importing any of them."""
    for name in _NAMES:
        if name not in sys.modules:
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(_ROOT / name)]
            sys.modules[name] = module_from_spec(spec)
    check_packages()


def check_packages() -> None:
    """In a user's process the names are not ours to take, so a clash is an error."""
    for name in _NAMES:
        if name in sys.modules:
            theirs = getattr(sys.modules[name], "__file__", None)
        else:
            theirs = (spec := find_spec(name)) and spec.origin
        if theirs:
            raise ImportError(
                f"{theirs} takes the name `{name}`, which amset-pipeline needs too. Rename it, or "
                "run the `amset` command or a deployment, which have processes of their own."
            )
