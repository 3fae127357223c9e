#!/usr/bin/env python3
"""Checks `audit` on a real export against counts made here, and its page in a browser.

Usage: audit.py PROGRAM EXPORT [PICTURE], where PROGRAM takes the commands of a crate that has US Core.
"""
import base64
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = dict[str, Any]
MARKUP = "<img src=x class=planted>"

# Runs in the page after its own script, and puts what it saw in the title.
PROBE = """<script>
/** @type {() => HTMLTableRowElement[]} */
const shown = () => [...document.querySelectorAll("tbody tr")].filter(row => row.checkVisibility());
const seen = { elements: document.querySelectorAll(".planted").length, all: shown().length };
const counts = document.querySelector("#types + p + div table");
counts.rows[0].cells[1].querySelector("button").click();
seen.sorted = [...counts.tBodies[0].rows].map(row => Number(row.cells[1].textContent));
const box = document.getElementById("filter");
box.value = "CLASS=planted";
box.dispatchEvent(new Event("input"));
seen.tables = [...new Set(shown().map(row => row.closest("div").previousElementSibling.previousElementSibling.id))];
seen.left = shown().length;
document.title = btoa(JSON.stringify(seen));
</script>"""


def resources(export: Path) -> list[Json]:
    return [json.loads(line) for file in sorted(export.glob("*.ndjson")) for line in file.read_text().splitlines()]


def references(value: Any) -> Iterator[str]:
    if isinstance(value, dict) and isinstance(value.get("reference"), str):
        yield value["reference"]
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else []:
        yield from references(inner)


def audit(program: str, *arguments: object) -> str:
    done = subprocess.run([program, "audit", *map(str, arguments)], capture_output=True, text=True, check=False)
    assert done.returncode in (0, 1), done.stderr
    return done.stdout


def check_counts(program: str, export: Path) -> Json:
    report, everything = json.loads(audit(program, "--format", "json", export)), resources(export)
    assert {row["type"]: row["count"] for row in report["types"]} == Counter(each["resourceType"] for each in everything)

    names = {f"{each['resourceType']}/{each['id']}" for each in everything}
    names |= {f"{each['resourceType']}?identifier={identifier.get('system', '')}|{identifier.get('value')}"
              for each in everything for identifier in each.get("identifier", [])}
    texts = [text for text in references(everything) if not text.startswith("#")]
    assert report["summary"]["references"] == len(texts)
    assert report["summary"]["broken_references"] == sum(text not in names for text in texts)

    urls = {row["profile"]: row["url"] for row in report["profiles"]}
    plain = [row for row in report["must_support"] if row["element"].isalpha()]
    for row in plain:
        claiming = [each for each in everything if urls[row["profile"]] in each.get("meta", {}).get("profile", [])]
        assert (row["present"], row["of"]) == (sum(row["element"] in each for each in claiming), len(claiming)), row
    assert len(plain) > 20
    return report


def plant(export: Path, folder: Path) -> None:
    """Copies the export with a dangling reference, a repeated id, no birth dates, and markup in three places."""
    everything = resources(export)
    patients = [each for each in everything if each["resourceType"] == "Patient"]
    for patient in patients:
        del patient["birthDate"]
    coding = {"system": "http://loinc.org", "code": "1-8", "display": MARKUP}
    odd = {"resourceType": "Basic", "id": MARKUP, "code": {"coding": [coding]}}
    (folder / "all.ndjson").write_text("".join(json.dumps(each) + "\n" for each in [odd, odd, *everything]))
    (folder / f"{MARKUP}.json").write_text(json.dumps({**odd, "id": "a", "subject": {"reference": "Patient/gone"}}))


def browse(page: Path, *flags: str) -> str:
    command = [shutil.which("chromium") or "chromium", "--headless", "--no-sandbox", "--disable-gpu", "--no-first-run",
               "--disable-background-networking", f"--user-data-dir={page.parent}/browser", *flags, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout


def check_page(program: str, planted: Path, page: Path) -> None:
    page.write_text(audit(program, "--format", "html", "--with-values", planted).replace("</body>", PROBE))
    title = re.search("<title>(.*?)</title>", browse(page, "--dump-dom"))
    assert title
    seen = json.loads(base64.b64decode(title[1]))
    assert seen["elements"] == 0 and 0 < seen["left"] < seen["all"], seen
    assert {"broken_references", "duplicate_ids", "terminology"} <= set(seen["tables"]), seen
    assert len(set(seen["sorted"])) > 3 and seen["sorted"] == sorted(seen["sorted"]), seen


def main() -> None:
    program, export = sys.argv[1], Path(sys.argv[2])
    with tempfile.TemporaryDirectory() as temporary:
        planted, page = Path(temporary, "planted"), Path(temporary, "page.html")
        planted.mkdir()
        plant(export, planted)
        before, after = check_counts(program, export), json.loads(audit(program, "--format", "json", planted))
        for count in ("broken_references", "duplicate_ids"):
            assert after["summary"][count] == before["summary"][count] + 1, count
        seen = [[row["seen"] for row in report["must_support"] if row["element"] == "birthDate"] for report in (before, after)]
        assert seen == [["always"], ["never"]], seen
        check_page(program, planted, page)
        for picture in sys.argv[3:]:
            page.write_text(audit(program, "--format", "html", export))
            browse(page, f"--screenshot={Path(picture).resolve()}", "--window-size=1280,860")


if __name__ == "__main__":
    main()
