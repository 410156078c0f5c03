"""What leaves an engine: the moments of each arm's users, by segment and cohort."""

from collections.abc import Mapping

import pyarrow as pa

from warehouse.tables.schema import INTEGER, NUMBER, TEXT, conform

GROUP = ("test", "dimension", "segment")
CELL = (*GROUP, "variant", "cohort", "era")
MOMENTS = ("users", "mean", "variance", "other_mean", "other_variance", "covariance")

SCHEMA = pa.schema(
    [
        *(("test", INTEGER), ("dimension", TEXT), ("segment", TEXT), ("variant", TEXT)),
        *(("cohort", INTEGER), ("era", INTEGER), ("day", INTEGER)),
        *((name, NUMBER) for name in MOMENTS),
        # The users whose value was cut by a cap, is not zero, or is no finite number.
        *((name, NUMBER) for name in ("capped", "nonzero", "junk")),
        # A quantile's cells are for one comparison, which the variant `versus` names.
        ("versus", TEXT),
        *((name, NUMBER) for name in ("quantile", "slope", "below", "above")),
    ]
)
"""`day` is that of the row that the cell is for. `other` is a denominator or a covariate."""


def moments_of(value: str, other: str | None = None) -> dict[str, str]:
    """The aggregates, which are centred, over the users whose value is not null."""
    own = {"users": f"COUNT({value})", "mean": f"AVG({value})", "variance": f"VAR_SAMP({value})"}
    if other is None:
        return own
    return own | {
        "other_mean": f"AVG({other})",
        "other_variance": f"VAR_SAMP({other})",
        "covariance": f"COVAR_SAMP({value}, {other})",
    }


def unpack(result: pa.Table, suffix: str, more: Mapping[str, pa.Array]) -> pa.Table:
    """The cells in those columns of a wide result whose names end in a suffix."""
    columns = {name: result[name] for name in result.column_names if name in SCHEMA.names}
    columns |= {
        name: result[name + suffix] for name in SCHEMA.names if name + suffix in result.column_names
    }
    cells = conform(pa.table(columns | dict(more)), SCHEMA)
    return cells.filter(cells["users"].to_numpy() > 0)
