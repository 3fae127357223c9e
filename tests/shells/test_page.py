"""The service's page, in Chromium. With PICTURE set to a file, it also takes the picture for the manual."""

import os
import shutil
from collections.abc import Iterator

import pytest
from conftest import MANIFEST, REPOSITORY, serving
from playwright.sync_api import Page, expect, sync_playwright

NOTES = "http://hl7.org/fhir/us/bhp/StructureDefinition/mental-health-clinical-notes"
MARKUP = "<img class=planted src=x onerror=alert(1)>"
# The line that a finding stands below.
ITS_LINE = "xpath=preceding-sibling::div[@class='line'][1]"
DROP = """bytes => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], "dropped.xml"));
    document.querySelector("textarea").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


@pytest.fixture(scope="module")
def page() -> Iterator[Page]:
    expect.set_options(timeout=120_000)
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with serving("--manifest", MANIFEST, "--crate", "fhirforge-r4-documents") as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        requests: list[str] = []
        complaints: list[object] = []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.goto(url)
        yield page
        assert all(request.startswith(f"{url}/") for request in requests) and len(requests) > 4
        assert [said for said in complaints if "status of 400" not in str(said)] == []
        browser.close()


def validate(page: Page, text: str, profile: str = "") -> None:
    page.fill("#resource", "")
    page.select_option("#profile", profile)
    page.fill("#resource", text)
    page.get_by_role("button", name="Validate").click()


def test_a_finding_of_the_chosen_profile_is_at_its_line(page: Page) -> None:
    validate(page, (REPOSITORY / "evidence/cases/mental-two-encounters.json").read_text(), NOTES)
    expect(page.locator("#verdict")).to_contain_text("Invalid: 1 error")
    expect(page.locator(".finding.error")).to_contain_text("encounter")
    expect(page.locator(".finding.error").locator(ITS_LINE)).to_contain_text('"context"')
    if picture := os.environ.get("PICTURE"):
        page.screenshot(path=picture)


def test_what_was_not_checked_is_said_and_an_edit_ends_the_verdict(page: Page) -> None:
    validate(page, '{"resourceType": "Patient", "meta": {"profile": ["urn:unknown"]}}')
    expect(page.locator("#verdict")).to_contain_text("Valid as far as it was checked")
    page.fill("#resource", "{")
    expect(page.locator("#verdict")).to_contain_text("not been validated")
    validate(page, '{"resourceType": "Parameters", "parameter": [{"name": "resource"}]}')
    expect(page.locator("#verdict")).to_contain_text("No verdict")


def test_markup_in_the_input_stays_text(page: Page) -> None:
    validate(page, f'{{"resourceType": "Patient",\n"{MARKUP}": 1, "id": "{"a" * 300}", "gender": "{MARKUP}"}}')
    expect(page.locator(".finding.error", has_text=MARKUP)).to_have_count(2)
    expect(page.locator(".line", has_text=MARKUP)).to_have_count(1)
    expect(page.locator(".planted")).to_have_count(0)


def test_a_dropped_file_is_validated_in_its_own_encoding(page: Page) -> None:
    xml = '<Patient xmlns="http://hl7.org/fhir">\r\n<active value="true"/>\r\n<gender value="é"/>\r\n</Patient>'
    page.evaluate(DROP, list(xml.encode("utf-16")))
    expect(page.locator(".finding.error").locator(ITS_LINE)).to_have_text('3<gender value="é"/>')
