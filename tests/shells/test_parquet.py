"""DuckDB reads the Parquet that `view` writes."""

import csv
import io
import json
from pathlib import Path

import duckdb
import pytest
from conftest import VIEWS, run


@pytest.mark.parametrize("view", sorted(VIEWS.glob("*.json")), ids=lambda file: file.stem)
def test_it_has_the_rows_of_the_csv(view: Path, data: Path, tmp_path: Path) -> None:
    arguments = ["view", json.loads(view.read_text())["name"], "--offline", "--definitions", VIEWS, data / "bulk"]
    header, *rows = csv.reader(io.StringIO(run(*arguments), newline=""))
    run(*arguments, "--format", "parquet", "--output", tmp_path / "rows.parquet")
    table = duckdb.read_parquet(str(tmp_path / "rows.parquet"))
    assert table.columns == header and len(rows) > 100
    assert table.fetchall() == [tuple(cell or None for cell in row) for row in rows]


def test_each_type_is_read_as_it_was_meant(tmp_path: Path) -> None:
    expected = [
        ("status = 'final'", None, "BOOLEAN", "true"),
        ("component.count()", None, "INTEGER", "2"),
        ("component.count()", "BIGINT", "BIGINT", "2"),
        ("value.ofType(Quantity).value", None, "VARCHAR", "-1.50"),
        ("value.ofType(Quantity).value", "DECIMAL(6,3)", "DECIMAL(6,3)", "-1.500"),
        ("value.ofType(Quantity).value", "DOUBLE PRECISION", "DOUBLE", "-1.5"),
        ("effective.ofType(dateTime)", "DATE", "DATE", "1969-07-20"),
        ("issued", None, "VARCHAR", "2020-01-01T01:00:00.25+02:00"),
        ("issued", "TIMESTAMP WITH TIME ZONE", "TIMESTAMP WITH TIME ZONE", "2019-12-31 23:00:00.25+00"),
        ("component.value.ofType(integer)", None, "INTEGER[]", "[1, 2]"),
    ]
    columns = [
        {"name": f"c{place}", "path": path, "collection": kind.endswith("[]"),
         **({"tag": [{"name": "ansi/type", "value": tag}]} if tag else {})}
        for place, (path, tag, kind, _) in enumerate(expected)
    ]
    view = {"resourceType": "ViewDefinition", "name": "All", "resource": "Observation", "select": [{"column": columns}]}
    (tmp_path / "view.json").write_text(json.dumps(view))
    (tmp_path / "in.json").write_text("""{"resourceType": "Observation", "status": "final", "valueQuantity": {"value": -1.50},
        "effectiveDateTime": "1969-07-20", "issued": "2020-01-01T01:00:00.25+02:00",
        "component": [{"valueInteger": 1}, {"valueInteger": 2}]}""")
    output = tmp_path / "rows.parquet"
    run("view", "All", "--definitions", tmp_path / "view.json", "--format=parquet", "--output", output, tmp_path / "in.json")
    duckdb.execute("SET TimeZone = 'UTC'")
    table = duckdb.read_parquet(str(output))
    assert [str(kind) for kind in table.types] == [kind for _, _, kind, _ in expected]
    assert table.project("COLUMNS(*)::VARCHAR").fetchall() == [tuple(text for *_, text in expected)]
