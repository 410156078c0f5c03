"""The steps on either side of the commit, for a warehouse with [alerts]."""

from tasks.alert.delivery import cautions, deliver
from tasks.alert.news import with_news
from tasks.run import Run, step
from warehouse.wording import count


@step
def note_news(run: Run) -> Run:
    """Add what people should hear of to the run's changes."""
    catalog, number = with_news(run)
    run.log(f"{count(number, 'piece')} of news.")
    return run.with_(catalog=catalog)


@step
def alert(run: Run) -> Run:
    """Send the news that waits. A destination that fails costs a warning, and nothing else."""
    assert run.settings.alerts
    sent, faults = deliver(run.catalog, run.settings.alerts)
    run.log(" ".join([f"Sent {count(sent, 'message')}.", *faults]))
    return run.with_(undelivered=faults, cautions=[*run.cautions, *cautions(run.settings.alerts)])
