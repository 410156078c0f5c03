"""`make bench`: every benchmark, or those named, as in `make bench ARGS="night refit"`."""

import sys
from importlib import import_module

from tests.benchmarks import pipeline, ways_in

BENCHMARKS = {
    **pipeline.BENCHMARKS | ways_in.BENCHMARKS,
    "storage": lambda: import_module("tests.benchmarks.storage").main(),
    "ingest": lambda: import_module("tests.benchmarks.ingest").main(),
    "events": lambda: import_module("tests.benchmarks.events").main(),
    "event_rates": lambda: import_module("tests.benchmarks.event_rates").main(),
    "npmle": lambda: import_module("tests.benchmarks.npmle").main(),
    "report": lambda: import_module("tests.benchmarks.report").main(),
    "segments": lambda: import_module("tests.benchmarks.segments").main(),
    "audit": lambda: import_module("tests.benchmarks.audit_power").main(50),
    "launch_audit": lambda: import_module("tests.benchmarks.launch_audit_power").main(),
}

names, sys.argv = sys.argv[1:] or BENCHMARKS, sys.argv[:1]
if unknown := set(names) - set(BENCHMARKS):
    sys.exit(f"Unknown benchmark {unknown}. Choose from: {', '.join(BENCHMARKS)}.")
for name in names:
    print(f"\n{name}", flush=True)
    BENCHMARKS[name]()
