//! The generated binary, on files.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, anyhow};

use super::Bench;
use super::inputs::Inputs;
use super::measure::{peak_memory, race, reported_time, time};

pub(super) fn run(bench: &Bench) -> Result<()> {
    let inputs = Inputs::read(&bench.files)?;
    let export = inputs.one_file(30)?;
    against_value(bench, &export)?;

    println!("\n| Input | Two threads, × one | Two separate processes, × one |\n|---|---|---|");
    for (name, input) in [
        ("NDJSON", export.clone()),
        ("Gzipped NDJSON in several files", inputs.gzipped(20)?),
        ("A folder of small files", inputs.small_files(5)?),
    ] {
        let on = |threads| time(bench.command(&["validate"], threads, &input));
        // What the machine's two cores can do at best.
        let mut side_by_side = || {
            let command = bench.command(&["validate"], 1, &input);
            let start = Instant::now();
            let other = std::thread::spawn(|| time(command));
            on(1)?;
            other
                .join()
                .map_err(|_| anyhow!("the second run panicked"))??;
            Ok(start.elapsed().as_secs_f64())
        };
        let [one, two, separate] = race([&mut || on(1), &mut || on(2), &mut side_by_side])?;
        println!(
            "| {name} | {:.2} | {:.2} |",
            one / two,
            2.0 * one / separate
        );
    }

    let tenth = inputs.one_file(3)?;
    let memory = |file| peak_memory(bench.command(&["validate"], 1, file));
    let [of_tenth, of_whole] = race([&mut || memory(&tenth), &mut || memory(&export)])?;
    println!(
        "\nTen times the NDJSON takes {:.2} times the memory, which is {of_whole:.0} MB.",
        of_whole / of_tenth
    );
    Ok(())
}

pub(super) fn megabytes(file: &Path) -> Result<f64> {
    Ok(fs::metadata(file)?.len() as f64 / 1e6)
}

fn against_value(bench: &Bench, export: &Path) -> Result<()> {
    let ours = |words: &[&str]| time(bench.command(words, 1, export));
    let [value, text, json, audit] = race([
        &mut || reported_time(Command::new(&bench.driver).arg(export)),
        &mut || ours(&["validate"]),
        &mut || ours(&["validate", "--format", "json"]),
        &mut || ours(&["audit"]),
    ])?;
    let size = megabytes(export)?;
    println!(
        "\n| The binary on {size:.0} MB, one thread | MB/s | × `Value` parsing | Time, × that of `validate` |\n|---|---|---|---|"
    );
    for (name, seconds) in [
        ("validate", text),
        ("validate --format json", json),
        ("audit", audit),
    ] {
        println!(
            "| `{name}` | {:.0} | {:.2} | {:.2} |",
            size / seconds,
            value / seconds,
            seconds / text
        );
    }
    Ok(())
}
