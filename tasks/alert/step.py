"""The steps on either side of the commit, for a warehouse with [alerts]."""

from tasks.alert.delivery import cautions, deliver, link_to_report
from tasks.alert.digest import Digest
from tasks.alert.news import News, with_news
from tasks.run import Run, step
from tasks.settings.changes import last_alerts
from warehouse.errors import SettingsError
from warehouse.wording import count


@step
def note_news(run: Run) -> Run:
    """Add what people should hear of to the run's changes."""
    catalog, number = with_news(run)
    run.log(f"{count(number, 'piece')} of news.")
    return run.with_(catalog=catalog)


@step
def announce_end_of_alerts(run: Run) -> Run:
    """Tell the destinations that the last stage had. Until a commit, each run tells them again."""
    from tasks.alert.destinations import destinations

    settings = last_alerts(run.base)
    assert settings
    news = [News("", "warning", warning) for warning in run.warnings]
    digest = Digest(news, {}, link_to_report(run.catalog.storage, settings))
    try:
        faults = [each.send(digest.title, digest.body) for each in destinations(settings.urls_env)]
    except SettingsError:
        faults = []  # The variable has gone too, so there is nobody to tell.
    return run.with_(undelivered=list(filter(None, faults)))


@step
def alert(run: Run) -> Run:
    """Send the news that waits. A destination that fails costs a warning, and nothing else."""
    assert run.settings.alerts
    sent, faults = deliver(run.catalog, run.settings.alerts)
    run.log(" ".join([f"Sent {count(sent, 'message')}.", *faults]))
    return run.with_(undelivered=faults, cautions=[*run.cautions, *cautions(run.settings.alerts)])
