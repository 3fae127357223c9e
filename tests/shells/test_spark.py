"""The Spark example, in local mode."""

import csv
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
from conftest import REPOSITORY, VIEWS, outcomes, run


def test_it_gives_the_counts_and_rows_of_the_command(data: Path, us_core: Path, tmp_path: Path) -> None:
    export = shutil.copytree(data / "bulk", tmp_path / "export")
    export.chmod(0o755)
    (export / "planted.ndjson").write_text('{"resourceType": "Patient", "gender": "x", "active": 1}\n\n{"cut off\n')
    sources = ["--package", str(us_core), "--definitions", str(VIEWS)]
    names = ["FlatCondition", "FlatEncounter"]
    submit = [str(Path(sys.executable).with_name("spark-submit")), "--master", "local[2]", "--conf", "spark.ui.enabled=false"]
    example = [str(REPOSITORY / "python/examples/spark_export.py"), *sources, *(f"--view={name}" for name in names)]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "SPARK_LOCAL_IP": "127.0.0.1"}
    done = subprocess.run([*submit, *example, "export", "tables"], cwd=tmp_path, env=environment, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    [counts] = [json.loads(line) for line in done.stdout.splitlines() if line.startswith(b'{"resources"')]

    printed = outcomes("--offline", *sources, export)
    errors = [sum(issue["severity"] == "error" for issue in outcome["issue"]) for outcome in printed]
    assert (counts["resources"], counts["invalid"], counts["errors"]) == (len(errors), sum(map(bool, errors)), sum(errors))
    assert counts["invalid"] >= 2 and counts["left_out"] == 2 * len(names)
    for name in names:
        _, *rows = csv.reader(io.StringIO(run("view", name, "--offline", *sources, export), newline=""))
        table = duckdb.read_parquet(str(tmp_path / "tables" / name / "*.parquet")).fetchall()
        assert counts[name] == len(rows) and sorted([cell or "" for cell in row] for row in table) == sorted(rows)
