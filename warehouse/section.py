"""What every section of amset.toml has in common."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict


def _variable(name: str) -> str:
    if not name.isidentifier():
        raise ValueError("give the name of an environment variable, and put the URL in that")
    return name


Variable = Annotated[str, AfterValidator(_variable)]


class Section(BaseModel):
    """A frozen table of settings that refuses unknown keys.

    The docstring under each field is its entry in the manual.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
