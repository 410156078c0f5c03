"""Running a night for a command: through Prefect, or with `--direct` in this process alone."""

from datetime import date

from flows import pipeline
from flows.deploy.launch import launch
from tasks.run import Run
from tasks.runners.direct import Runner
from warehouse.storage import Storage


def start_nightly(storage: Storage, day: date | None, *, direct: bool) -> Run:
    if direct:
        return pipeline.nightly(storage, Runner(), through=day)
    return launch("nightly", storage, day=day, scheduled=False)
