"""Tests of the installed wheel and of its command. `.ci/shells` installs it and runs them."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
VIEWS = REPOSITORY / "xtask/views"
MANIFEST = REPOSITORY / "definitions/fhirforge.toml"
COMMAND = Path(sys.executable).with_name("fhirforge")

Json = dict[str, Any]


def run(*arguments: object) -> str:
    """What the command prints. It may find invalid resources."""
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, check=False)
    assert done.returncode in (0, 1), done.stderr
    return done.stdout.decode()


def outcomes(*arguments: object) -> list[Json]:
    return [json.loads(line) for line in run("validate", "--format", "json", *arguments).split("\n")[:-1]]


@contextmanager
def serving(*flags: object) -> Iterator[str]:
    """The URL of a service, which must end cleanly afterwards."""
    command = [str(COMMAND), "serve", "--listen", "127.0.0.1:0", *map(str, flags)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.fixture(scope="session")
def data() -> Path:
    if not os.environ.get("FHIRFORGE_DATA"):
        pytest.skip("it needs the public data")
    return Path(os.environ["FHIRFORGE_DATA"])


@pytest.fixture(scope="session")
def us_core(data: Path) -> Path:
    return data / "packages/hl7.fhir.us.core-6.1.0.tgz"
