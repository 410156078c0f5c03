"""The tables that record what was computed from exposures and events. No user is in them."""

from warehouse.tables.schema import DATE, EXPERIMENT, INTEGER, METRIC, NUMBER, TEXT, Column, Table

EXPOSED_USERS = Table.of(
    "exposed_users",
    "One row per arm and day of each test in `[exposures]`, with its users so far.",
    Column("date", DATE, "The day."),
    EXPERIMENT,
    Column("variant", TEXT, "The arm, which may be the control."),
    Column("users", INTEGER, "Those who have seen this arm and no other."),
    Column("set_aside", INTEGER, "Those who saw this arm first, and have since seen another."),
    Column("new_users", INTEGER, "Those of both whose first exposure was on this day."),
)

MEASUREMENTS = Table.of(
    "measurements",
    "One row per metric from events and experiment: how its observations were computed.",
    METRIC,
    EXPERIMENT,
    Column("definition", TEXT, "As JSON, all that its rows depend on besides the logs' rows."),
    Column("first_exposure", DATE, "The experiment's first day."),
    Column("last_exposure", DATE, "The last day so far with an exposure."),
    Column("last_date", DATE, "The day of its last row, unless more users come."),
    Column("complete_through", DATE, "The day that its events had reached; null if it has failed."),
    Column("cap", NUMBER, "The cap that `cap_quantile` gave."),
    Column("cap_fixed_on", DATE, "The day on which it had enough users to fix that cap."),
    Column("first_event", DATE, "The test's first day on which its logs had events."),
)
