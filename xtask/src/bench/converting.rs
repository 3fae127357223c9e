//! `fhirforge convert --into`, beside `fhirforge validate` on the same export.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use super::binary::megabytes;
use super::inputs::Inputs;
use super::measure::{peak_memory, race, time};

const ENTRIES: usize = 10_000;

pub(super) fn run(fhirforge: &Path, files: &[PathBuf], package: &Path) -> Result<()> {
    let inputs = Inputs::read(files)?;
    let export = inputs.one_file(10)?;
    let command = |words: &[&str], threads: &str, input: &Path| {
        let mut command = Command::new(fhirforge);
        command
            .args(words)
            .args(["--offline", "--fhir", "r4", "--threads", threads])
            .arg(input);
        command
    };
    let package = package.to_string_lossy();
    let [validate, stu3, r5] = [
        ["validate", "--package", &package],
        ["convert", "--into", "stu3"],
        ["convert", "--into", "r5"],
    ];
    // The first run of each fills the cache.
    for words in [validate, stu3, r5] {
        time(command(&words, "1", &export))?;
    }
    let on = |words: [&str; 3], threads| time(command(&words, threads, &export));
    let [validating, into_stu3, into_r5, on_two] = race([
        &mut || on(validate, "1"),
        &mut || on(stu3, "1"),
        &mut || on(r5, "1"),
        &mut || on(r5, "2"),
    ])?;
    let size = megabytes(&export)?;
    println!(
        "\n| `fhirforge` on {size:.0} MB of R4 | MB/s | × `validate` on one thread |\n|---|---|---|"
    );
    for (name, seconds) in [
        ("`validate`", validating),
        ("`convert --into stu3`", into_stu3),
        ("`convert --into r5`", into_r5),
        ("`convert --into r5`, on two threads", on_two),
    ] {
        println!(
            "| {name} | {:.0} | {:.2} |",
            size / seconds,
            validating / seconds
        );
    }

    let tenth = inputs.one_file(1)?;
    let memory = |input| peak_memory(command(&r5, "1", input));
    let [of_tenth, of_whole] = race([&mut || memory(&tenth), &mut || memory(&export)])?;
    println!(
        "\nConverting ten times the NDJSON takes {:.2} times the memory, which is {of_whole:.0} MB.",
        of_whole / of_tenth
    );

    let bundle = inputs.bundle(ENTRIES)?;
    let [of_bundle] = race([&mut || peak_memory(command(&r5, "1", &bundle))])?;
    let size = megabytes(&bundle)?;
    println!("A Bundle of {ENTRIES} entries and {size:.0} MB takes {of_bundle:.0} MB.");
    Ok(())
}
