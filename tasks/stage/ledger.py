"""A batch's rows of `mfdr_audit`."""

import numpy as np
import pyarrow as pa

from amset_lib.checks.sums import Sums
from amset_lib.inference.likelihood import local_fdr
from amset_lib.state import State, Status
from tasks.audit.ledger import CEILING, ceilings
from tasks.planning.freshness import next_arrivals
from tasks.state.context import StageContext
from tasks.state.sums import CORRECTIONS, PAST, TOTAL, packed
from warehouse.tables.results import MFDR_AUDIT
from warehouse.tables.schema import DATE, TEXT


def audit_rows(context: StageContext, state: State, *, past: Sums, total: Sums) -> pa.Table:
    day, ledgers, fitted = context.day.toordinal(), state.ledgers, context.priors
    alpha = context.of_policies(lambda policy: policy.alpha)
    procedure = context.of_policies(lambda policy: policy.procedure)
    np.maximum.at(latest := np.zeros(len(ledgers), np.int32), state.family, state.last_day)
    late_days = context.settings.input.late_days
    columns = {
        **vars(ledgers),
        "metric": pa.array(context.batch, TEXT),
        "date": pa.repeat(pa.scalar(context.day, DATE), len(ledgers)),
        "alpha": alpha,
        "new_discoveries": state.count(state.decided_day == day),
        "estimated_mfdr": ledgers.expected_false / np.maximum(ledgers.discoveries, 1),
        "days_saved": total.days_saved.round(),
        "realised_mfdr": pa.array(
            total.known_false / np.maximum(total.known, 1), mask=total.known == 0
        ),
        "reporting": state.count(state.last_day == day),
        "running": state.count(state.status == Status.RUNNING.value),
        "procedure": procedure,
        "good": context.of_sections(lambda section: section.good),
        "prior_from": fitted.rows["serves_from"],
        "non_null": fitted.priors.by_family(1 - local_fdr(fitted.priors.log_odds)).mean(axis=1),
        CEILING: ceilings(context.audit_rows, alpha=alpha, is_mset=procedure == "mset"),
        TOTAL: packed(total),
        PAST: packed(past),
        CORRECTIONS: packed(state.calibration),
        **next_arrivals(context.audit_rows, latest, day=context.day, late_days=late_days),
    }
    return MFDR_AUDIT.conform(pa.table(columns))
