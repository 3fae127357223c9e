"""HAPI's Java client, as it is published, against the service."""

import subprocess
from pathlib import Path

from conftest import MANIFEST, REPOSITORY, serving

HERE = Path(__file__).parent / "hapi"


def test_it_validates_in_json_and_xml(tmp_path: Path) -> None:
    listed = tmp_path / "classpath"
    subprocess.run(["mvn", "-B", "-q", "-f", HERE, "dependency:build-classpath", f"-Dmdep.outputFile={listed}"], check=True)
    with serving("--manifest", MANIFEST, "--crate", "fhirforge-r4-documents") as url:
        note = REPOSITORY / "evidence/cases/mental-no-subject.json"
        command = ["java", "-cp", listed.read_text(), str(HERE / "Client.java"), url, str(note)]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    expected = [
        "metadata: 4.0.1",
        "a sound Patient: []",
        "a Patient with an id and an empty contact: [Patient.contact[0]]",
        "a note against its profile: [DocumentReference]",
        "an unknown profile: 400 not-supported",
    ]
    assert printed.splitlines() == [f"{way} {line}" for way in ("JSON", "XML", "JSON gzipped") for line in expected]
