//! Times us beside `serde_json::Value` and any peers, in one process, with the contestants taking turns.

use std::error::Error;
use std::fs;
use std::hint::black_box;
use std::time::Instant;

use fhirforge_runtime::{Model, Validator};
use serde_json::Value;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;
type Work<'w> = Box<dyn Fn() + 'w>;

/// Given the lines of a file and the same in XML, a peer gives the work of reading, writing and reading XML.
pub type Peer = (
    &'static str,
    for<'l> fn(&'l [&'l str], &'l [String]) -> Vec<Work<'l>>,
);

/// The work of reading each text with a function.
pub fn reading<'l, T: 'l>(texts: &'l [String], read: fn(&str) -> T) -> Work<'l> {
    Box::new(move || {
        for text in texts {
            black_box(read(text));
        }
    })
}

/// The least that any reader of XML does.
fn count_events(text: &str) -> usize {
    let mut reader = quick_xml::Reader::from_str(text);
    let mut count = 0;
    while !matches!(
        black_box(reader.read_event()),
        Ok(quick_xml::events::Event::Eof) | Err(_)
    ) {
        count += 1;
    }
    count
}

/// The work of a library that has these two functions.
pub fn peer<'l, T: 'l>(
    lines: &'l [&'l str],
    read: fn(&str) -> T,
    write: fn(&T) -> String,
) -> Vec<Work<'l>> {
    let models: Vec<_> = lines.iter().map(|line| read(line)).collect();
    vec![
        Box::new(move || lines.iter().for_each(|line| drop(black_box(read(line))))),
        Box::new(move || {
            models
                .iter()
                .for_each(|model| drop(black_box(write(model))))
        }),
    ]
}

/// The median time of each piece of work, in seconds.
fn race(works: &[Work]) -> Vec<f64> {
    const ROUNDS: usize = 5;
    let mut times = vec![[0.0; ROUNDS]; works.len()];
    for round in 0..ROUNDS {
        for (work, times) in works.iter().zip(&mut times) {
            let start = Instant::now();
            work();
            times[round] = start.elapsed().as_secs_f64();
        }
    }
    times
        .iter_mut()
        .map(|times| *times.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1)
        .collect()
}

/// Prints, as Markdown, each contestant's speed for each file and for all of them.
pub fn throughput<R: Model>(validator: &Validator, files: &[&str], peers: &[Peer]) -> Outcome {
    // Each column, and the column of `Value` that it is measured against.
    let own = [
        ("Value read", 0),
        ("Value write", 1),
        ("read", 0),
        ("write", 1),
        ("read + validate", 0),
        ("XML read", 0),
        ("XML write", 1),
        ("XML read + validate", 0),
        ("quick-xml events", 0),
    ];
    let theirs = peers.iter().flat_map(|(name, prepare)| {
        [("read", 0), ("write", 1), ("XML read", 0)]
            .into_iter()
            .take(prepare(&[], &[]).len())
            .map(move |(work, base)| (format!("{name} {work}"), base))
    });
    let columns: Vec<_> = own
        .into_iter()
        .map(|(name, base)| (name.to_owned(), base))
        .chain(theirs)
        .collect();
    println!(
        "| MB/s of JSON (× Value) | {} |\n|---{}|",
        columns
            .iter()
            .map(|(name, _)| name.as_str())
            .collect::<Vec<_>>()
            .join(" | "),
        "|---".repeat(columns.len())
    );
    let row = |name: &str, bytes: usize, times: &[f64]| {
        let cell = |(time, (_, base)): (&f64, &(_, usize))| {
            format!(
                "{:.0} ({:.2})",
                bytes as f64 / 1e6 / time,
                times[*base] / time
            )
        };
        println!(
            "| {name} | {} |",
            times
                .iter()
                .zip(&columns)
                .map(cell)
                .collect::<Vec<_>>()
                .join(" | ")
        );
    };
    let mut total = 0;
    let mut sums = vec![0.0; columns.len()];
    for file in files {
        let text = fs::read_to_string(file)?;
        let lines: Vec<_> = text
            .lines()
            .filter(|line| !line.trim().is_empty())
            .collect();
        let models = lines
            .iter()
            .map(|line| Ok(R::from_json_lenient(line)?.0))
            .collect::<Outcome<Vec<_>>>()?;
        let xml = models
            .iter()
            .map(R::to_xml)
            .collect::<Result<Vec<_>, _>>()?;
        let mut works = peer(
            &lines,
            |line| serde_json::from_str::<Value>(line).unwrap_or_default(),
            |value| serde_json::to_string(value).unwrap_or_default(),
        );
        works.extend::<[Work; 6]>([
            Box::new(|| {
                lines
                    .iter()
                    .for_each(|line| drop(black_box(R::from_json(line))))
            }),
            Box::new(|| {
                models
                    .iter()
                    .for_each(|model| drop(black_box(model.to_json())))
            }),
            Box::new(|| {
                lines
                    .iter()
                    .for_each(|line| drop(black_box(validator.validate_text(line))))
            }),
            Box::new(|| {
                xml.iter()
                    .for_each(|text| drop(black_box(R::from_xml(text))))
            }),
            Box::new(|| {
                models
                    .iter()
                    .for_each(|model| drop(black_box(model.to_xml())))
            }),
            Box::new(|| {
                xml.iter()
                    .for_each(|text| drop(black_box(validator.validate_text(text))))
            }),
        ]);
        works.push(reading(&xml, count_events));
        works.extend(peers.iter().flat_map(|(_, prepare)| prepare(&lines, &xml)));
        let times = race(&works);
        row(
            file.rsplit(['/', '\\'])
                .next()
                .and_then(|name| name.split('.').next())
                .unwrap_or(file),
            text.len(),
            &times,
        );
        total += text.len();
        sums.iter_mut()
            .zip(times)
            .for_each(|(sum, time)| *sum += time);
    }
    row("**all**", total, &sums);
    Ok(())
}

/// Prints the seconds that `Value` takes to parse the lines of a file that is already in memory.
pub fn parse_as_values(file: &str) -> Outcome {
    let text = fs::read_to_string(file)?;
    let lines = Vec::from_iter(text.lines());
    let start = Instant::now();
    for line in lines {
        black_box(serde_json::from_str::<Value>(line)?);
    }
    println!("{}", start.elapsed().as_secs_f64());
    Ok(())
}
