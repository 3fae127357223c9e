//! `fhirforge serve`, over HTTP on loopback.

mod client;
mod limits;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use client::{JSON, Service, XML};
use serde_json::json;

use crate::{Project, assert_mentions, needs_gender, profile};

const PATIENT: &str = r#"{"resourceType": "Patient", "id": "secret"}"#;

fn project() -> Project {
    Project::new(&[("own.json", &needs_gender())])
}

fn wrapped(parameters: &str) -> String {
    format!(r#"{{"resourceType": "Parameters", "parameter": [{parameters}]}}"#)
}

#[test]
fn a_bare_resource_gets_the_outcome_that_the_command_prints() {
    let project = project();
    let service = Service::start(&project, "");
    project.write("patient.json", PATIENT);
    let (_, printed) = project.run("validate --quiet --format json --profile Own patient.json");
    for path in [
        "/$validate?profile=Own&_pretty=false",
        "/Patient/%24validate?profile=urn%3AOwn&mode=create",
        "/Patient/secret/$validate?profile=Own",
    ] {
        let reply = service.post(path, &[JSON], PATIENT);
        assert_eq!(reply.errors(), ["1:1 required"]);
        assert_eq!(reply.body, printed.trim());
    }
    assert_eq!(service.post("/$validate", &[], PATIENT).errors(), [""; 0]);
    assert_eq!(
        service
            .post("/Patient/$validate", &[JSON], "{\"a\": ")
            .errors(),
        ["1:7 syntax"]
    );
    assert_eq!(service.log(), "");
}

#[test]
fn a_resource_in_parameters_has_its_issues_at_their_places_in_the_body() {
    let service = Service::start(&project(), "");
    let json = wrapped(
        r#"{"name": "profile", "valueUri": "urn:Own"}, {"name": "resource", "resource":
  {"resourceType": "Patient",
   "active": true, "active": false}}"#,
    );
    assert_eq!(
        service.post("/Patient/$validate", &[JSON], json).errors(),
        ["2:3 required", "3:30 structure"]
    );

    let xml = r#"<Parameters xmlns="http://hl7.org/fhir"><parameter><name value="resource"/><resource>
  <Patient><active value="yes"/></Patient></resource></parameter>
  <parameter><name value="profile"/><valueUri value="urn:Own"/></parameter></Parameters>"#;
    let in_json = service.post("/$validate", &[XML, "Accept: application/fhir+json"], xml);
    assert_eq!(in_json.errors(), ["2:3 required", "2:12 format"]);
    let in_xml = service.post("/$validate", &[XML], xml);
    assert_mentions(&in_xml.head, &["application/fhir+xml"]);
    assert_mentions(
        &in_xml.body,
        &[
            "<OperationOutcome",
            r#"<expression value="Patient.active"/>"#,
        ],
    );
}

#[test]
fn parameters_that_are_not_those_of_the_operation_are_a_resource_to_validate() {
    let service = Service::start(&project(), "");
    let other = wrapped(r#"{"name": "other", "valueDate": "x"}"#);
    for path in ["/$validate", "/Parameters/$validate"] {
        assert_eq!(service.post(path, &[JSON], &other).errors().len(), 1);
    }
    service
        .post("/Patient/$validate", &[JSON], other)
        .assert_refused(400, "takes only");
}

#[test]
fn a_request_that_cannot_be_judged_is_refused_without_a_word_of_its_resource() {
    let service = Service::start(&project(), "");
    let elsewhere = TcpListener::bind("127.0.0.1:0").unwrap();
    elsewhere.set_nonblocking(true).unwrap();
    let unknown = format!(
        "/$validate?profile=http://{}/p",
        elsewhere.local_addr().unwrap()
    );
    let resource = format!(r#"{{"name": "resource", "resource": {PATIENT}}}"#);
    let twice = wrapped(&format!("{resource}, {resource}"));
    let without_value = wrapped(&format!(r#"{resource}, {{"name": "profile"}}"#));
    let only_profile = wrapped(r#"{"name": "profile", "valueUri": "urn:Own"}"#);
    let too_many = format!("/$validate?{}", "profile=Own&".repeat(101));
    let whole = wrapped(&resource);
    for (path, header, body, status, cause) in [
        (&*unknown, JSON, PATIENT, 400, "not the URL or name"),
        (&too_many, JSON, PATIENT, 400, "100 profiles"),
        ("/$validate?profiles=Own", JSON, PATIENT, 400, "takes only"),
        ("/$validate?_profile=Own", JSON, PATIENT, 400, "takes only"),
        (
            "/$validate?mode=delete",
            JSON,
            PATIENT,
            400,
            "stores nothing",
        ),
        (
            "/$validate?mode=profile",
            JSON,
            PATIENT,
            400,
            "needs a profile",
        ),
        ("/Group/$validate", JSON, PATIENT, 400, "of another"),
        ("/Group/$validate", JSON, &whole, 400, "of another"),
        (
            "/$validate",
            JSON,
            &whole[..whole.len() - 1],
            400,
            "malformed at 1:",
        ),
        ("/$validate", JSON, &twice, 400, "exactly one"),
        ("/$validate", JSON, &only_profile, 400, "exactly one"),
        ("/$validate", JSON, &without_value, 400, "takes only"),
        ("/$validate", JSON, " ", 400, "empty"),
        ("/$validate", XML, PATIENT, 400, "says XML"),
        (
            "/Patients/$validate",
            JSON,
            PATIENT,
            404,
            "no resource type",
        ),
        ("/Patient", JSON, PATIENT, 404, "nothing at this address"),
        ("/metadata", JSON, PATIENT, 405, "GET"),
        (
            "/$validate",
            "Accept: text/turtle",
            PATIENT,
            406,
            "fhir+json",
        ),
        (
            "/$validate",
            "Content-Type: text/plain",
            PATIENT,
            415,
            "Content-Type",
        ),
        ("/$validate", "Content-Encoding: br", PATIENT, 415, "gzip"),
        (
            "/$validate",
            "Content-Type: application/fhir+json; fhirVersion=5.0",
            PATIENT,
            415,
            "4.0.1",
        ),
    ] {
        let reply = service.post(path, &[header], body);
        reply.assert_refused(status, cause);
        assert!(!reply.body.contains("secret"), "{}", reply.body);
    }
    let claiming = json!({ "resourceType": "Patient", "meta": { "profile": [unknown.split_once('=').unwrap().1] } });
    assert_mentions(
        &service
            .post("/$validate", &[JSON], claiming.to_string())
            .body,
        &["not-checked"],
    );
    assert!(
        elsewhere.accept().is_err(),
        "a URL from a request was fetched"
    );
}

#[test]
fn what_the_service_writes_is_valid_in_each_release_and_syntax() {
    let project = project();
    for release in ["stu3", "r4", "r5"] {
        let service = Service::start(&project, &format!("--offline --fhir {release}"));
        for (format, header) in [("json", JSON), ("xml", XML)] {
            let statement = service.get(&format!("/metadata?_format={format}"));
            assert_mentions(
                &statement.body,
                &["CapabilityStatement", "StructureDefinition/vitalsigns"],
            );
            let odd = r#"{"resourceType": "Patient", "\u0000<&": 1, "gender": "\u0001\ufffe"}"#;
            let outcome = service.post(&format!("/$validate?_format={format}"), &[JSON], odd);
            let refusal = service.post(
                &format!("/$validate?_format={format}&profile=%00%3C%EF%BF%BE"),
                &[JSON],
                odd,
            );
            assert_eq!(
                [statement.status, outcome.status, refusal.status],
                [200, 200, 400]
            );
            for written in [statement, outcome, refusal] {
                let checked = service.post("/$validate?_format=json", &[header], &written.body);
                assert_eq!(checked.errors(), [""; 0], "{release}: {}", checked.body);
            }
        }
    }
}

#[test]
fn the_metadata_list_a_profile_under_its_type_and_the_health_route_answers() {
    let service = Service::start(&project(), "");
    let statement = service.get("/metadata").json();
    let mut resources = statement["rest"][0]["resource"].as_array().unwrap().iter();
    let patient = resources
        .find(|resource| resource["type"] == "Patient")
        .unwrap();
    assert_eq!(patient["supportedProfile"], json!(["urn:Own"]));
    assert_eq!(service.get("/health").json(), json!({ "status": "ok" }));
}

#[test]
fn the_flags_of_validate_hold_for_each_request() {
    let project = project();
    let service = Service::start(
        &project,
        "--profile Own --redact --allow required --deny warnings",
    );
    let reply = service.post(
        "/$validate",
        &[JSON],
        r#"{"resourceType": "Patient", "birthDate": "secret"}"#,
    );
    assert_eq!(reply.errors(), ["1:1 invariant", "1:42 format"]);
    assert!(!reply.body.contains("secret"));
    let (status, said) = project.run("serve --listen 127.0.0.1:0 --profile Missing");
    assert_eq!(status, 2, "{said}");
    let (status, said) = project.run(&format!("serve --listen {}", service.address));
    assert_eq!(status, 2);
    assert_mentions(&said, &["cannot listen on", &service.address]);
}

#[test]
fn a_broken_profile_gives_no_verdict_and_its_fault_is_logged_once() {
    let broken = profile(
        "Broken",
        "",
        json!([{ "path": "Patient.gendre", "min": 1 }]),
    );
    let service = Service::start(&Project::new(&[("broken.json", &broken)]), "--quiet");
    for _ in 0..2 {
        service
            .post("/$validate?profile=Broken", &[JSON], PATIENT)
            .assert_refused(422, "urn:Broken");
    }
    assert_eq!(
        service.post("/$validate", &[JSON], PATIENT).errors(),
        [""; 0]
    );
    assert_eq!(service.log().matches("broken.json").count(), 1);
}

#[test]
fn an_outage_of_the_terminology_server_counts_only_while_it_lasts() {
    let terminology = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = terminology.local_addr().unwrap();
    std::thread::spawn(move || {
        for (count, stream) in terminology.incoming().enumerate() {
            let mut stream = stream.unwrap();
            let mut lines = BufReader::new(&stream).lines();
            lines.find(|line| line.as_ref().unwrap().is_empty());
            // A server that does not know the system has answered too, and such an answer is not kept on disk.
            let (status, body) = match count {
                0 => (500, String::new()),
                _ => (422, json!({ "resourceType": "OperationOutcome", "issue": [{ "severity": "error", "code": "not-found" }] }).to_string()),
            };
            let length = body.len();
            write!(
                stream,
                "HTTP/1.1 {status} -\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
            )
            .unwrap();
        }
    });
    let service = Service::start(
        &project(),
        &format!("--tx http://{address} --deny incomplete"),
    );
    let basic = json!({ "resourceType": "Basic", "code": { "coding": [{ "system": "http://loinc.org", "code": "1-8" }] } });
    let errors = || {
        service
            .post("/$validate", &[JSON], basic.to_string())
            .errors()
    };
    assert_eq!(errors(), ["null:null incomplete"]);
    assert_eq!(errors(), [""; 0]);
}
