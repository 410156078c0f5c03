"""Which files must be read together, because some of them lack an arm."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from tasks.ingest.records import FileRecord
from warehouse.inputs.keys.paths import export_of


def exports(records: Iterable[FileRecord], *, new: Collection[str]) -> Iterator[list[FileRecord]]:
    """Files of one folder, in the order given, where a `new` one shares days with a lone one."""
    folders = defaultdict(list)
    for record in records:
        if record.days:
            folders[export_of(record.file), record.settings, record.flags].append(record)
    for files in folders.values():
        fresh = [record for record in files if record.file in new]
        lone = [record for record in files if record.lone and _meets(record, fresh)]
        if len(group := [record for record in files if _meets(record, lone)]) > 1:
            yield group


def _meets(record: FileRecord, others: Iterable[FileRecord]) -> bool:
    own, spans = record.days, (other.days for other in others)
    return any(own and span and own[0] <= span[1] and span[0] <= own[1] for span in spans)
