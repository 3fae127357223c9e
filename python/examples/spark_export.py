"""Validates and flattens an NDJSON export with Spark, and prints what it counted.

    spark-submit spark_export.py --package us-core.tgz --definitions views --view FlatEncounter export/ tables/

It writes Parquet: the rows of each view in a folder of the view's name, the errors of validation in `errors`, and the
resources that a view could not flatten in `left_out`.
"""

import argparse
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from pyspark.sql import SparkSession, types

import fhirforge

ERRORS = "file string, id string, rule string, location string, message string"
LEFT_OUT = "file string, id string, view string, message string"
LINES_AT_ONCE = 2000

# Any other type is text, which keeps the digits of a decimal and the precision of a date.
SPARK_TYPES: dict[str, types.DataType] = {
    "boolean": types.BooleanType(),
    "integer": types.IntegerType(),
    "positiveInt": types.IntegerType(),
    "unsignedInt": types.IntegerType(),
}


def schema_of(columns: list[fhirforge.Column]) -> types.StructType:
    schema = types.StructType()
    for column in columns:
        of_item = SPARK_TYPES.get(column.type, types.StringType())
        schema.add(column.name, types.ArrayType(of_item) if column.is_collection else of_item)
    return schema


def cell_of(column: fhirforge.Column, value: Any) -> Any:
    if isinstance(value, list):
        return [cell_of(column, item) for item in value]
    if value is None or column.type in SPARK_TYPES:
        return value
    return json.dumps(value) if isinstance(value, bool) else str(value)


def examine(
    validator: fhirforge.Validator, views: list[str], lines: Iterable[tuple[str, str]]
) -> Iterator[tuple[str, Any]]:
    """Runs on a worker, and gives each row with the name of its table. The first use of `validator` there loads it."""
    columns = {name: validator.columns(name) for name in views}
    counts: Counter[str] = Counter()
    rest = (line for line in lines if line[1].strip())
    while some := list(islice(rest, LINES_AT_ONCE)):
        # Spark runs a task on each core already.
        outcomes = validator.validate_many((text for _, text in some), threads=1)
        for (file, text), outcome in zip(some, outcomes, strict=True):
            counts.update(resources=1, invalid=int(not outcome.is_valid))
            for issue in outcome.errors if not outcome.is_valid else []:
                yield "errors", (file, id_of(text), issue.key or issue.code, issue.location, issue.message)
            for name in views:
                try:
                    rows = validator.view(name, text)
                except fhirforge.ViewError as error:
                    yield "left_out", (file, id_of(text), name, str(error))
                    continue
                for row in rows:
                    yield name, [cell_of(column, row[column.name]) for column in columns[name]]
    yield "counts", counts


def id_of(text: str) -> str | None:
    try:
        return str(json.loads(text)["id"])
    except (ValueError, KeyError, TypeError, RecursionError):
        return None


def rows_in(table: str, tagged: Iterable[tuple[str, Any]]) -> Iterator[Any]:
    return (row for name, row in tagged if name == table)


def main() -> None:
    parser = argparse.ArgumentParser(description="Validates and flattens an NDJSON export.")
    for flag in ("--package", "--definitions", "--view"):
        parser.add_argument(flag, action="append", default=[])
    parser.add_argument("export", help="a folder or a pattern of NDJSON files, which may be gzipped")
    parser.add_argument("tables", help="the folder for the results")
    arguments = parser.parse_args()

    validator = fhirforge.Validator(packages=arguments.package, definitions=arguments.definitions, offline=True)
    schemas: dict[str, str | types.StructType] = {name: schema_of(validator.columns(name)) for name in arguments.view}
    schemas.update(errors=ERRORS, left_out=LEFT_OUT)

    spark = SparkSession.builder.appName("fhirforge").getOrCreate()
    lines = spark.read.text(arguments.export).select("_metadata.file_path", "value")
    tagged = lines.rdd.mapPartitions(partial(examine, validator, arguments.view)).persist()
    counts = dict(sum(tagged.mapPartitions(partial(rows_in, "counts")).collect(), Counter()))
    for table, schema in schemas.items():
        folder = f"{arguments.tables}/{table}"
        spark.createDataFrame(tagged.mapPartitions(partial(rows_in, table)), schema).write.parquet(folder)
        counts[table] = spark.read.parquet(folder).count()
    print(json.dumps({"resources": 0, "invalid": 0, **counts}))
    spark.stop()


if __name__ == "__main__":
    main()
