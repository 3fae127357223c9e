//! Requests that are too large, too slow or too many, and the end of the service.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use flate2::write::GzEncoder;

use super::client::{JSON, Reply, Service};
use super::{PATIENT, project};

fn gzipped(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_body_is_limited_as_it_is_declared_as_it_comes_and_as_it_unpacks() {
    let service = Service::start(&project(), "--max-bytes 1000");
    let [fitting, too_long] = [1000, 1001].map(|length| format!("{PATIENT:length$}"));
    let zipped = [JSON, "Content-Encoding: gzip"];
    assert_eq!(service.post("/$validate", &[JSON], &fitting).status, 200);
    assert_eq!(
        service
            .post("/$validate", &zipped, gzipped(&fitting))
            .errors(),
        [""; 0]
    );
    service
        .post("/$validate", &zipped, gzipped(&too_long))
        .assert_refused(413, "1000 bytes");
    service
        .post("/$validate", &zipped, &gzipped(&fitting)[..30])
        .assert_refused(400, "gzip");

    let unsent = service.begin("POST /$validate", &[JSON, "Content-Length: 1001"]);
    Reply::on(&unsent).assert_refused(413, "1000 bytes");
    let mut endless = service.begin("POST /$validate", &[JSON, "Transfer-Encoding: chunked"]);
    write!(endless, "3e9\r\n{too_long}\r\n").unwrap();
    Reply::on(&endless).assert_refused(413, "1000 bytes");
    // This client reads nothing until it has sent all.
    service
        .post("/$validate", &[JSON], vec![b' '; 8 << 20])
        .assert_refused(413, "1000 bytes");
}

#[test]
fn a_request_that_stalls_or_is_cut_off_gets_no_verdict() {
    let service = Service::start(&project(), "--timeout 1");
    let mut silent = TcpStream::connect(&service.address).unwrap();
    silent.write_all(b"POST /$validate HTTP/1.1\r\n").unwrap();
    let [mut stalled, mut cut_off] =
        [(); 2].map(|()| service.begin("POST /$validate", &[JSON, "Content-Length: 100"]));
    stalled.write_all(PATIENT.as_bytes()).unwrap();
    cut_off.write_all(PATIENT.as_bytes()).unwrap();
    cut_off.shutdown(Shutdown::Write).unwrap();
    Reply::on(&cut_off).assert_refused(400, "cut off");
    Reply::on(&stalled).assert_refused(408, "1 s");
    assert_eq!(silent.read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_verdict_that_takes_too_long_is_not_waited_for() {
    let never_answers = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let flags = format!(
        "--timeout 1 --tx http://{}",
        never_answers.local_addr().unwrap()
    );
    let service = Service::start(&project(), &flags);
    let basic = r#"{"resourceType": "Basic", "code": {"coding": [{"system": "http://loinc.org", "code": "1-8"}]}}"#;
    service
        .post("/$validate", &[JSON], basic)
        .assert_refused(503, "no verdict");
}

#[test]
fn past_the_limit_on_requests_the_next_is_refused_until_one_ends() {
    let service = Service::start(&project(), "--max-requests 2");
    let [mut first, _second] = [(); 2].map(|()| service.under_way(PATIENT.len()));
    let refused = service.post("/$validate", &[JSON], PATIENT);
    refused.assert_refused(503, "throttled");
    assert!(refused.head.contains("retry-after: 1"));
    assert_eq!(service.get("/health").status, 200);
    first.write_all(PATIENT.as_bytes()).unwrap();
    assert_eq!(Reply::on(&first).status, 200);
    assert_eq!(service.post("/$validate", &[JSON], PATIENT).status, 200);
}

#[test]
fn past_the_limit_on_connections_the_next_is_turned_away() {
    let service = Service::start(&project(), "--max-requests 1 --timeout 600");
    let connect = || {
        let stream = service.begin("GET /health", &[]);
        assert_eq!(Reply::on(&stream).status, 200);
        stream
    };
    let _open = [(); 513].map(|()| connect());
    Reply::on(&TcpStream::connect(&service.address).unwrap()).assert_refused(503, "connections");
}

#[cfg(unix)]
#[test]
fn on_sigterm_it_takes_no_more_and_finishes_what_it_has_begun() {
    let mut service = Service::start(&project(), "--timeout 600");
    let mut idle = service.begin("GET /health", &[]);
    Reply::on(&idle);
    let mut begun = service.under_way(PATIENT.len());
    let kill = format!("kill -TERM {}", service.process.id());
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &kill])
            .status()
            .unwrap()
            .success()
    );

    assert_eq!(idle.read(&mut [0]).unwrap(), 0);
    assert!(TcpStream::connect(&service.address).is_err());
    begun.write_all(PATIENT.as_bytes()).unwrap();
    assert_eq!(Reply::on(&begun).errors(), [""; 0]);
    assert_eq!(service.process.wait().unwrap().code(), Some(0));
}
