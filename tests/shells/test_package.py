"""The Python package, as its manual has it."""

import json
import multiprocessing
import pickle
import re
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import fhirforge
import pytest
from conftest import COMMAND, REPOSITORY, Json

PATIENT = {"resourceType": "Patient", "id": "p1"}


def profile(name: str, path: str) -> Json:
    return {
        "resourceType": "StructureDefinition", "url": f"urn:{name}", "name": name, "kind": "resource", "type": "Patient",
        "derivation": "constraint", "baseDefinition": "http://hl7.org/fhir/StructureDefinition/Patient",
        "differential": {"element": [{"path": path, "min": 1}]},
    }


VIEW = {
    "resourceType": "ViewDefinition", "name": "patients", "status": "active", "resource": "Patient",
    "select": [{"column": [
        {"name": "active", "path": "active"},
        {"name": "family", "path": "name.family"},
        {"name": "given", "path": "name.given", "collection": True},
        {"name": "weight", "path": "extension.value.ofType(decimal)"},
    ]}],
}


@pytest.fixture(scope="module")
def definitions(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("definitions")
    for definition in (profile("Gendered", "Patient.gender"), profile("Born", "Patient.birthDate"), VIEW):
        (folder / f"{definition['name']}.json").write_text(json.dumps(definition))
    return folder


@pytest.fixture(scope="module")
def validator(definitions: Path) -> fhirforge.Validator:
    return fhirforge.Validator(fhir="r4", packages=[], definitions=[definitions], terminology=[], offline=True)


def test_the_wheel_is_abi3_and_has_its_types_and_the_command() -> None:
    installed = distribution("fhirforge")
    assert "-abi3-" in (installed.read_text("WHEEL") or "")
    assert {"py.typed", "_native.pyi"} <= {file.name for file in installed.files or []}
    assert Path(sys.prefix) in Path(fhirforge.__file__).parents
    for text, exit_code in ((json.dumps(PATIENT), 0), ("{}", 1)):
        done = subprocess.run([COMMAND, "validate", "--fhir", "r4", "-"], input=text.encode(), check=False)
        assert done.returncode == exit_code
    assert subprocess.run([sys.executable, "-m", "fhirforge", "validate", "--fhir=r4", "missing"], check=False).returncode == 2


def test_text_has_lines_and_a_dict_has_none(validator: fhirforge.Validator) -> None:
    text = "\n" + json.dumps(PATIENT)
    for resource, line in ((text, 2), (text.encode(), 2), (bytearray(text, "utf-16"), 2), (PATIENT, None)):
        outcome = validator.validate(resource, profiles=["Gendered"])
        [error] = outcome.errors
        assert (error.code, error.location, error.profile, error.line) == ("required", "Patient", "urn:Gendered", line)
        assert not outcome.is_valid and not outcome and "'gender' is required" in str(outcome)
        assert validator.validate(outcome.to_dict()).is_valid
    assert "urn:Gendered" in validator.profiles()
    assert [issue.code for issue in validator.validate("{").issues] == ["syntax"]


def test_no_value_changes_on_the_way_in_or_out(validator: fhirforge.Validator) -> None:
    weighed = {**PATIENT, "active": False, "extension": [{"url": "urn:weight", "valueDecimal": Decimal("70.10")}]}
    [row] = validator.view("patients", {**weighed, "name": [{"given": ("é\u2028", "B")}]})
    assert row == {"active": False, "family": None, "given": ["é\u2028", "B"], "weight": Decimal("70.10")}
    assert str(row["weight"]) == "70.10"
    declared = '<?xml version="1.0" encoding="ISO-8859-1"?><Patient xmlns="http://hl7.org/fhir"><name><family value="é"/></name></Patient>'
    for xml in (declared, declared.encode("latin-1")):
        assert validator.view("patients", xml)[0]["family"] == "é"
    columns = [(column.name, column.type, column.is_collection) for column in validator.columns("patients")]
    assert columns[2:] == [("given", "string", True), ("weight", "decimal", False)]
    assert not validator.validate({**PATIENT, "multipleBirthInteger": 2.0}).is_valid
    assert validator.view("patients", {"resourceType": "Basic"}) == []


def test_each_failure_is_an_exception_that_names_its_cause(validator: fhirforge.Validator, tmp_path: Path) -> None:
    (tmp_path / "broken.json").write_text(json.dumps(profile("Broken", "Patient.gendre")))
    circle: dict[str, Any] = {}
    circle["contained"] = [circle]
    anything: Any = validator
    for fail, kind, cause in (
        (lambda: fhirforge.Validator(packages=["missing.tgz"], offline=True), fhirforge.LoadError, "missing.tgz"),
        (lambda: fhirforge.Validator(terminology=["missing"], offline=True), fhirforge.LoadError, "missing"),
        (lambda: fhirforge.Validator(definitions=[tmp_path]).validate(PATIENT, ["Broken"]), fhirforge.LoadError, "broken.json"),
        (lambda: type(anything)(fhir="r9"), ValueError, "r9"),
        (lambda: validator.validate(PATIENT, ["Missing"]), fhirforge.UnknownNameError, "Missing"),
        (lambda: validator.validate_many([], ["Missing"]), fhirforge.UnknownNameError, "Missing"),
        (lambda: validator.view("missing", PATIENT), fhirforge.UnknownNameError, "it has patients"),
        (lambda: validator.view("patients", "{"), fhirforge.ViewError, "syntax"),
        (lambda: validator.view("patients", {**PATIENT, "name": [{"family": "A"}] * 2}), fhirforge.ViewError, "several"),
        (lambda: anything.validate(7), TypeError, "int"),
        (lambda: validator.validate_many("{}"), TypeError, "several"),
        (lambda: anything.validate_many([PATIENT] * 20_000 + [7]), TypeError, "int"),
        (lambda: validator.validate({"a": {1}}), TypeError, "set"),
        (lambda: validator.validate({"a": float("nan")}), ValueError, "NaN"),
        (lambda: validator.validate(circle), ValueError, "holds itself"),
        (lambda: validator.validate("\ud800"), ValueError, "surrogate"),
    ):
        with pytest.raises(kind, match=cause):
            fail()


def test_the_policy_of_the_command_is_there() -> None:
    strict = fhirforge.Validator(offline=True, deny=["warnings"], allow=["format"], redact=True)
    outcome = strict.validate({**PATIENT, "birthDate": "secret", "gender": "secret"})
    assert sorted(error.key or error.code for error in outcome.errors) == ["binding", "dom-6"]
    assert "secret" not in outcome.to_json()


def test_many_resources_keep_their_order_on_any_number_of_threads(validator: fhirforge.Validator) -> None:
    resources = [{**PATIENT, "gender": "other" if index % 3 else "x"} for index in range(20_000)]
    expected = [bool(index % 3) for index in range(20_000)]
    for threads in (None, 1):
        assert [outcome.is_valid for outcome in validator.validate_many(iter(resources), threads=threads)] == expected
    with ThreadPoolExecutor(4) as pool:
        assert [outcome.is_valid for outcome in pool.map(validator.validate, resources[:500])] == expected[:500]


def test_python_runs_while_a_validation_waits() -> None:
    """The terminology server is this very thread, so it can answer only if the GIL was let go."""
    coded = {"resourceType": "Basic", "code": {"coding": [{"system": "http://loinc.org", "code": "1-8"}]}}
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        asking = fhirforge.Validator(offline=True, tx=f"http://127.0.0.1:{server.getsockname()[1]}")
        outcome = pool.submit(asking.validate, coded)
        with server.accept()[0] as connection:
            connection.recv(4096)
            connection.sendall(b"HTTP/1.1 500 Failed\r\nContent-Length: 0\r\n\r\n")
        assert "500" in outcome.result().issues[-1].message


def is_born(validator: fhirforge.Validator) -> fhirforge.Outcome:
    return validator.validate(PATIENT, ["Born"])


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_validator_and_its_outcomes_cross_between_processes(definitions: Path, tmp_path: Path, start: str) -> None:
    # Nothing of these is in the cache, so the child has to load while the parent's thread for loading is still there.
    shutil.copytree(definitions, tmp_path / "own")
    (tmp_path / "own/new.json").write_text(json.dumps(profile(f"New{abs(hash(tmp_path))}", "Patient.active")))
    fresh = fhirforge.Validator(definitions=[tmp_path / "own"], offline=True)
    with multiprocessing.get_context(start).Pool(1) as pool:
        outcome = pool.apply_async(is_born, [fresh]).get(timeout=300)
    assert outcome.errors and outcome == is_born(fresh)
    assert pickle.loads(pickle.dumps(outcome.issues)) == outcome.issues


def test_a_copy_shares_what_is_loaded_and_a_new_validator_reads_the_files_again(tmp_path: Path) -> None:
    (tmp_path / "own.json").write_text(json.dumps(profile("Own", "Patient.gender")))
    pickled = pickle.dumps(fhirforge.Validator(definitions=[tmp_path], offline=True))
    (tmp_path / "own.json").write_text(json.dumps(profile("Own", "Patient.id")))
    assert not pickle.loads(pickled).validate(PATIENT, ["Own"]).is_valid
    assert fhirforge.Validator(definitions=[tmp_path], offline=True).validate(PATIENT, ["Own"]).is_valid


def test_a_pickle_finds_a_relative_path_in_the_folder_of_another_machine(
    definitions: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    shutil.copytree(definitions, tmp_path / "driver/profiles")
    monkeypatch.chdir(tmp_path / "driver")
    pickled = pickle.dumps(fhirforge.Validator(definitions=["profiles"], offline=True))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "driver").rename(tmp_path / "worker")
    program = "import pickle, sys; assert 'urn:Born' in pickle.load(sys.stdin.buffer).profiles()"
    subprocess.run([sys.executable, "-c", program], input=pickled, cwd=tmp_path / "worker", check=True)


def test_the_programs_of_the_manual_run(data: Path, us_core: Path, tmp_path: Path) -> None:
    (tmp_path / "us-core.tgz").symlink_to(us_core)
    (tmp_path / "export").symlink_to(data / "bulk")
    (tmp_path / "views").symlink_to(REPOSITORY / "xtask/views")
    blocks = re.findall(r"```python\n(.*?)```", (REPOSITORY / "docs/python.md").read_text(), re.DOTALL)
    assert len(blocks) >= 3
    subprocess.run([sys.executable, "-c", "\n".join(blocks)], cwd=tmp_path, check=True)
