//! Builds a typed query, and sends it with `ureq` to a small server on loopback, which matches it.

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use fhirforge_r4::prelude::*;
use fhirforge_r4::search::{self, patient};

fn main() -> Result<(), Box<dyn Error + Send + Sync>> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let base = format!("http://{}", listener.local_addr()?);
    let server = std::thread::spawn(move || answer_once(&listener));

    // `patient::BIRTHDATE.contains(…)` and `patient::BIRTHDATE.ge(true)` would not compile.
    let query = patient::BIRTHDATE
        .ge(Date::new("1990"))
        .and(patient::FAMILY.exact("Example, Jr & Co"))
        .and(patient::GENDER.is(AdministrativeGender::Other))
        .count(20);
    println!("GET {query}");

    let client = ureq::Agent::from(ureq::Agent::config_builder().proxy(None).build());
    let page = Bundle::from_json(
        client
            .get(format!("{base}/{query}"))
            .call()?
            .body_mut()
            .read_to_vec()?,
    )?;
    let ids = Vec::from_iter(page.resources::<Patient>().filter_map(FhirResource::id));
    assert_eq!(ids, ["younger"]);
    server.join().map_err(|_| "the server panicked")?
}

fn answer_once(listener: &TcpListener) -> Result<(), Box<dyn Error + Send + Sync>> {
    let (stream, _) = listener.accept()?;
    let lines = BufReader::new(&stream).lines().map_while(Result::ok);
    let head = Vec::from_iter(lines.take_while(|line| !line.is_empty())).join("\n");
    let target = head.split(' ').nth(1).ok_or("that is no request")?;
    let request = search::request(target.trim_start_matches('/'))?;

    let mut page = Bundle {
        r#type: BundleType::Searchset.into(),
        ..Default::default()
    };
    for (id, born) in [("older", "1989-12-31"), ("younger", "1990-01-01")] {
        let patient = Patient {
            id: Some(id.into()),
            name: vec![HumanName {
                family: Some("Example, Jr & Co".into()),
                ..Default::default()
            }],
            gender: Some(AdministrativeGender::Other.into()),
            birth_date: Some(born.into()),
            ..Default::default()
        };
        if request.query.matches(&patient)? {
            page.entry.push(BundleEntry {
                resource: Some(patient.into()),
                ..Default::default()
            });
        }
    }
    let body = page.to_json()?;
    Ok(write!(
        &stream,
        "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )?)
}
