"""What query engines add to a file's name. It says nothing of the metric or the date."""

import re

_UUID = r"[0-9a-f]{8}(?:[-_]?[0-9a-f]{4}){3}[-_]?[0-9a-f]{12}"
_WHOLE_NAMES = (
    rf"part[-_.]?(?:\d|[rm]-\d|{_UUID}).*",  # Spark, Hadoop, Flink, Dask and Arrow
    r"\d{8}_\d{6}_\d{5}_[a-z0-9]{5}(?:[-_].*)?",  # Trino and Athena, after the query's time
    r"\d{6}_\d+(?:_copy_\d+)?",  # Hive
    rf"\d{{5}}-\d+-{_UUID}.*",  # Iceberg
    r"[0-9a-f]{12,16}-[0-9a-f]{12,16}_\d+_data.*",  # Impala
    r"run-.*part-.*",  # Glue
    r"(?:bquxjob|script_job)_.*|(?:bq-)?results-\d{8}-\d{6}.*",  # BigQuery's console
    r"query_result_20\d\d-.*",  # Metabase
)
_ENDINGS = (
    r"\d{4}_part_\d\d",  # Redshift
    r"(?<=[-_])000",  # Redshift without PARALLEL. A person may number metrics from 001.
    r"(?<!\d)00\d{3,10}",  # BigQuery, and any counter of five digits or more
    r"\d{5}-of-\d{5}",  # Beam
    rf"(?:(?:{_UUID}|\d+)_)*0\d{{5}}[-_]0\d{{5}}(?:-\d+)?",  # Ray
    rf"(?:{_UUID}_|(?<=_))bucket-\d{{5}}",  # The AWS SDK for pandas
    rf"(?:{_UUID}|(?<![\d])(?<!20\d\d))_\d{{1,3}}_\d{{1,3}}_\d{{1,3}}",  # Snowflake
    rf"{_UUID}(?:[-_]\d+)*",  # DuckDB, Arrow and Athena's results
    r"(?<=[-_.])(?:part|shard|chunk)[-_.]?\d+",
)
_WHOLE = re.compile("|".join(_WHOLE_NAMES), re.IGNORECASE)
_ENDING = re.compile(f"[-_.]?(?:{'|'.join(_ENDINGS)})$", re.IGNORECASE)
_NUMBERED = re.compile(r"(?:data|shard|chunk)?[-_.]?\d{1,6}|.*\D0\d\d+", re.IGNORECASE)


def chosen_name(stem: str) -> str:
    """The part of a name that a person chose. It may be empty."""
    return "" if _WHOLE.fullmatch(stem) else _ENDING.sub("", stem)


def is_part(stem: str) -> bool:
    """Whether an engine named the file as one piece of an export."""
    return chosen_name(stem) != stem or bool(_NUMBERED.fullmatch(stem))
