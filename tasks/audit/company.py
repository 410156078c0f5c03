"""The company's rows of `audit_checks`, which have no metric.

They need the tests themselves, and not sums. So they are worked out for the days on which new
launch priors start to serve, and each other day repeats them.
"""

from dataclasses import replace
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from tasks.audit.company_case import WINDOW_DAYS, read_company
from tasks.audit.company_checks import COMPANY_CHECKS
from tasks.runners.direct import Runner
from tasks.stage.replay import has_state, with_state_of
from tasks.state.launch_priors import serving_from
from warehouse.catalog.catalog import Catalog
from warehouse.storage import rehearsal
from warehouse.tables.audits import AUDIT_CHECKS


def company_checks_on(catalog: Catalog, day: date) -> pa.Table:
    checked_on = serving_from(catalog, day)
    if checked_on not in catalog.stages:
        return AUDIT_CHECKS.empty
    assert checked_on
    since = [part for part in catalog.live(AUDIT_CHECKS) if checked_on <= part.since <= day]
    stored = catalog.read(AUDIT_CHECKS, sorted(since, key=lambda part: part.since)[-1:])
    rows = stored.filter(pc.field("metric").is_null()).to_pylist() or _examine(catalog, checked_on)
    return AUDIT_CHECKS.of_rows([row | {"date": day} for row in rows])


def _examine(catalog: Catalog, day: date) -> list[dict[str, object]]:
    if not has_state(catalog, day):
        with rehearsal(catalog.storage) as scratch:
            return _examine(with_state_of(replace(catalog, storage=scratch), day, Runner()), day)
    case = read_company(catalog, day)
    return [
        vars(finding) | {"check_name": check.__name__, "window_days": WINDOW_DAYS}
        for check in COMPANY_CHECKS
        if (finding := check(case))
    ]
