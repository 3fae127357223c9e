//! A terminology server that is busy, fails or is not there, on a loopback mock.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};

use fhirforge_r4::rt::{Terminology, TerminologyServer};
use serde_json::json;

/// Each request gets the next status, and the last repeats. With 200 it refuses the code, and with 0 it hangs up.
fn server(statuses: &'static [u16]) -> (TerminologyServer, Receiver<String>) {
    let (listener, (heard, requests)) = (TcpListener::bind("127.0.0.1:0").unwrap(), channel());
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for (count, mut stream) in listener.incoming().flatten().enumerate() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            heard
                .send(lines.take_while(|line| !line.is_empty()).collect())
                .unwrap();
            let status = statuses[count.min(statuses.len() - 1)];
            let body = json!({ "resourceType": "Parameters", "parameter": [{ "name": "result", "valueBoolean": false }] }).to_string();
            if status != 0 {
                let head = format!("HTTP/1.1 {status} Any\r\nRetry-After: 0\r\nConnection: close");
                write!(
                    stream,
                    "{head}\r\nContent-Length: {}\r\n\r\n{body}",
                    body.len()
                )
                .unwrap();
            }
        }
    });
    (TerminologyServer::new(&url).with_cache(None), requests)
}

#[test]
fn each_kind_of_failure_costs_as_few_codes_as_it_can() {
    const NO: Option<bool> = Some(false);
    for (statuses, answers, requests_made, failure) in [
        (&[429, 503, 200][..], [NO, NO, NO], 5, ""),
        (&[500, 200], [None, NO, NO], 3, "500"),
        (&[200, 0, 200], [NO, None, NO], 3, "disconnected"),
        (&[200, 404, 200], [NO, None, NO], 3, ""),
        (&[404, 200], [None, NO, NO], 4, ""),
        (&[404], [None, None, None], 2, "the base URL is wrong"),
        (&[401], [None, None, None], 1, "401"),
        (&[503], [None, None, None], 5, "503"),
    ] {
        let (server, requests) = server(statuses);
        assert_eq!(
            ["a", "b", "c"].map(|code| server.defines("urn:a", None, code)),
            answers,
            "{statuses:?}"
        );
        assert_eq!(requests.try_iter().count(), requests_made, "{statuses:?}");
        let said = server.failure().unwrap_or_default();
        assert!(
            said.contains(failure) && said.is_empty() == failure.is_empty(),
            "{statuses:?}: {said}"
        );
    }
}

#[test]
fn a_server_with_second_chances_may_start_badly() {
    for (statuses, last_answer, requests_made) in
        [(&[401, 401, 200][..], Some(false), 4), (&[401], None, 3)]
    {
        let (server, requests) = server(statuses);
        let server = server.with_second_chances(2);
        let answers = ["a", "b", "c", "d"].map(|code| server.defines("urn:a", None, code));
        assert_eq!(answers, [None, None, last_answer, last_answer]);
        assert_eq!(requests.try_iter().count(), requests_made);
    }
}

#[test]
fn a_server_that_keeps_failing_is_not_asked_about_every_code() {
    let (server, requests) = server(&[500]);
    assert!((0..100).all(|code| server.defines("urn:a", None, &code.to_string()).is_none()));
    assert_eq!(requests.try_iter().count(), 5);
}

#[test]
fn the_version_of_a_coding_is_sent_with_both_questions() {
    let (server, requests) = server(&[200]);
    let coding = json!({ "system": "http://loinc.org", "version": "2.80", "code": "1-8" });
    let note = json!({
        "resourceType": "DocumentReference", "meta": { "profile": ["http://hl7.org/fhir/us/core/StructureDefinition/us-core-documentreference"] },
        "type": { "coding": [coding] },
    });
    let validator = fhirforge_r4_documents::validator().with_terminology(&server);
    assert!(!validator.validate_text(note.to_string()).is_valid());
    let requests = String::from_iter(requests.try_iter());
    assert!(
        requests.contains("&version=2.80") && requests.contains("&systemVersion=2.80"),
        "{requests}"
    );
}
