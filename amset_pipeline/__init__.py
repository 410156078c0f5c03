"""Experiment decisions from Python. This package also holds the `amset` command."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from amset_pipeline.api.analysis import Analysis, analyze
    from amset_pipeline.api.warehouse import Night, Warehouse
    from warehouse.errors import AmsetError, BusyError, InputError, SettingsError, UserError

__all__ = [
    "AmsetError",
    "Analysis",
    "BusyError",
    "InputError",
    "Night",
    "SettingsError",
    "UserError",
    "Warehouse",
    "analyze",
]
_HOMES = {
    **dict.fromkeys(["Analysis", "analyze"], "amset_pipeline.api.analysis"),
    **dict.fromkeys(["Night", "Warehouse"], "amset_pipeline.api.warehouse"),
}


def __getattr__(name: str) -> object:
    """Load on first use, so that the command starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from amset_pipeline.own_packages import check_packages

    check_packages()
    return getattr(import_module(_HOMES.get(name, "warehouse.errors")), name)


def __dir__() -> list[str]:
    return __all__
