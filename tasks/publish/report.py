"""`report.html`. A seal in the file says which results it shows, and whether it is whole.

The seal is not in the index, since `amset audit` writes the report too, and takes no lock.
"""

import hashlib
import re

from tasks.publish.unsealed import report_shows
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.commits import head, list_commits, read_index
from warehouse.sql.published import REPORT
from warehouse.tables.audits import AUDIT_CHECKS
from warehouse.tables.launches import EXPERIMENTS, HOLDOUTS, IMPACT, WINS
from warehouse.tables.results import STAGES

_SEAL = re.compile(rb"<!-- results (\w{64}), page (\w{64}) -->\n")
_END = b"</html>"


def publish_report(catalog: Catalog) -> Catalog:
    """Write the report of this commit, or of a later one that overtakes it. Return which."""
    from tasks.report import render_report

    def is_newest(catalog: Catalog) -> bool:
        return max(list_commits(catalog.storage), default=0) <= catalog.number

    while True:
        page = _sealed(render_report(catalog).encode(), catalog)
        if is_newest(catalog):
            catalog.storage.write(REPORT, page)
            # A run commits before it writes its report, so one that this replaced shows here.
            if is_newest(catalog):
                return catalog
        catalog = head(catalog.storage)


def report_fault(catalog: Catalog, *, needs_seal: bool = False) -> str | None:
    """A sentence, unless it shows the last stage. Before the first, there need be no report.

    What an earlier release published has no seal. That is a fault only with `needs_seal`.
    """
    storage = catalog.storage
    if not storage.exists(REPORT):
        return f"{REPORT} is missing." if catalog.stages else None
    page = storage.read(REPORT)
    if seal := _SEAL.search(page):
        results, digest = map(bytes.decode, seal.groups())
        if digest != _sha256(page[: seal.start()] + page[seal.end() :]):
            return f"{REPORT} is damaged."
        return None if results == _results(catalog) else f"{REPORT} is left from another run."
    index = read_index(storage)
    may_lack_seal = not needs_seal and not (index and index.database_sha256)
    if may_lack_seal and report_shows(page, catalog.last_stage):
        return None
    return f"{REPORT} is damaged, or is left from another run."


def _sealed(page: bytes, catalog: Catalog) -> bytes:
    seal = f"<!-- results {_results(catalog)}, page {_sha256(page)} -->\n".encode()
    body, end, rest = page.rpartition(_END)
    return body + seal + end + rest


def _results(catalog: Catalog) -> str:
    """Changes with a stage, a backfill or a recorded outcome. An ingest leaves it alone."""
    tables = (STAGES, EXPERIMENTS, AUDIT_CHECKS, IMPACT, WINS, HOLDOUTS)
    hashes = sorted(part.sha256 for table in tables for part in catalog.live(table))
    return _sha256("".join([*catalog.stages.values(), *hashes]).encode())


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
