"""Flattens NDJSON to CSV with helios-sof, and prints the seconds. Its arguments are a view, an input and an output."""

import json
import sys
import time
from pathlib import Path

import pysof


def main(view: str, source: str, target: str) -> None:
    definition: dict[str, object] = json.loads(Path(view).read_text(encoding="utf-8"))
    start = time.perf_counter()
    pysof.process_ndjson_to_file(definition, source, target, "csv")
    print(time.perf_counter() - start)


if __name__ == "__main__":
    main(*sys.argv[1:])
