"""The service and the package give the very issues that the command does."""

import json
from itertools import groupby
from pathlib import Path
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

import fhirforge
from conftest import MANIFEST, REPOSITORY, Json, outcomes, serving

CASES = REPOSITORY / "evidence/cases"


def post(url: str, body: bytes, syntax: str) -> Json:
    headers = {"Content-Type": f"application/fhir+{syntax}", "Accept": "application/fhir+json"}
    with build_opener(ProxyHandler({})).open(Request(url, body, headers)) as response:
        outcome: Json = json.load(response)
    return outcome


def in_parameters(text: bytes, syntax: str, profiles: list[str]) -> bytes:
    """The resource starts on the second line."""
    text = text.removeprefix(b"\xef\xbb\xbf")
    if syntax == "json":
        named = "".join(json.dumps({"name": "profile", "valueUri": url}) + "," for url in profiles)
        return f'{{"resourceType":"Parameters","parameter":[{named}{{"name":"resource","resource":\n'.encode() + text + b"}]}"
    if text.startswith(b"<?xml"):
        declaration, text = text.split(b"?>", 1)
        text = b" " * (len(declaration) + 2) + text
    named = "".join(f'<parameter><name value="profile"/><valueUri value="{url}"/></parameter>' for url in profiles)
    start = f'<Parameters xmlns="http://hl7.org/fhir">{named}<parameter><name value="resource"/><resource>\n'
    return start.encode() + text + b"</resource></parameter></Parameters>"


def one_line_up(outcome: Json) -> Json:
    for issue in outcome["issue"]:
        for line in issue.get("extension", [])[:1]:
            line["valueInteger"] -= 1
    return outcome


def compare(file: Path, profiles: list[str], expected: Json, validator: fhirforge.Validator, url: str) -> None:
    text, syntax = file.read_bytes(), file.suffix[1:]
    assert validator.validate(text, profiles).to_dict() == expected, file
    query = "&".join(f"profile={quote(profile, safe='')}" for profile in profiles)
    assert post(f"{url}/$validate?{query}", text, syntax) == expected, file
    assert one_line_up(post(f"{url}/$validate", in_parameters(text, syntax, profiles), syntax)) == expected, file


def test_on_each_case() -> None:
    cases = sorted(json.loads((CASES / "cases.json").read_text()), key=lambda case: case["crate"])
    assert len(cases) >= 39
    for crate, of_crate in groupby(cases, key=lambda case: case["crate"]):
        sources = ["--manifest", MANIFEST, "--crate", crate]
        validator = fhirforge.Validator(manifest=MANIFEST, crate=crate)
        with serving(*sources) as url:
            for case in of_crate:
                file, profiles = CASES / case["instance"], [case["profile"]] if case.get("profile") else []
                [expected] = outcomes(*sources, *(f"--profile={profile}" for profile in profiles), file)
                compare(file, profiles, expected, validator, url)
                assert validator.validate(file.read_bytes(), profiles).is_valid == case["valid"], file


def test_on_each_file_from_the_field(data: Path, us_core: Path) -> None:
    files = [data / "field" / case["instance"] for case in json.loads((data / "field/cases.json").read_text())]
    assert len(files) > 50
    sources = ["--offline", "--package", us_core]
    printed = outcomes(*sources, *files)
    validator = fhirforge.Validator(packages=[us_core], offline=True)
    with serving(*sources) as url:
        for file, expected in zip(files, printed, strict=True):
            compare(file, [], expected, validator, url)
    assert [outcome.to_dict() for outcome in validator.validate_many(map(Path.read_bytes, files))] == printed
