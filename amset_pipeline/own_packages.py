"""Making sure that `flows`, `tasks` and `warehouse` are ours, in a process that is ours.

Those are common names in Prefect projects. Ours have no `__init__.py`, so that installing them
hides nobody's. The price is that a user's `tasks.py` hides ours wherever it is on the path, and
Prefect puts the working directory there.
"""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from pathlib import Path

_ROOT = Path(__file__).parents[1]


def claim_packages() -> None:
    """Bind the three names to our folders. Call it before importing any of them."""
    for name in ("flows", "tasks", "warehouse"):
        folder = str(_ROOT / name)
        if name not in sys.modules:
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [folder]
            sys.modules[name] = module_from_spec(spec)
        elif theirs := getattr(sys.modules[name], "__file__", None):
            raise ImportError(
                f"{theirs} is loaded as `{name}`, a name that amset-pipeline needs too. Run the "
                "`amset` command or a deployment, which have processes of their own."
            )
