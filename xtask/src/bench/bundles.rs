//! The generated binary on one large Bundle, in JSON and in XML.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::Bench;
use super::binary::megabytes;
use super::inputs::{Inputs, dense_bundle};
use super::measure::{peak_memory, race, time};

const ENTRIES: usize = 100_000;

pub(super) fn run(bench: &Bench) -> Result<()> {
    let inputs = Inputs::read(&bench.files)?;
    println!(
        "\n| A Bundle of {ENTRIES} entries | MB of text | Seconds | Time, × that of JSON | Time, × that of a tenth \
         | Peak memory, × text |\n|---|---|---|---|---|---|"
    );
    rows(bench, "The resources of `bulk/`", &|entries| {
        inputs.bundle(entries)
    })?;
    let name = "Small Observations that refer to each other";
    rows(bench, name, &dense_bundle)
}

/// `make` writes a Bundle of so many entries in JSON.
fn rows(bench: &Bench, name: &str, make: &dyn Fn(usize) -> Result<PathBuf>) -> Result<()> {
    let json = make(ENTRIES)?;
    let json_tenth = make(ENTRIES / 10)?;
    let xml = in_xml(bench, &json)?;
    let xml_tenth = in_xml(bench, &json_tenth)?;
    let command = |file: &Path| bench.command(&["validate"], 1, file);
    let [of_json, of_json_tenth, of_xml, of_xml_tenth] = race([
        &mut || time(command(&json)),
        &mut || time(command(&json_tenth)),
        &mut || time(command(&xml)),
        &mut || time(command(&xml_tenth)),
    ])?;
    for (syntax, file, seconds, of_tenth) in [
        ("JSON", json, of_json, of_json_tenth),
        ("XML", xml, of_xml, of_xml_tenth),
    ] {
        let size = megabytes(&file)?;
        let [peak] = race([&mut || peak_memory(command(&file))])?;
        println!(
            "| {name}, in {syntax} | {size:.0} | {seconds:.2} | {:.2} | {:.1} | {:.1} |",
            seconds / of_json,
            seconds / of_tenth,
            peak / size
        );
    }
    Ok(())
}

/// A copy in XML, without the indentation that `convert` gives it, since the JSON has none either.
fn in_xml(bench: &Bench, json: &Path) -> Result<PathBuf> {
    let file = json.with_extension("xml");
    let mut convert = bench.command(&["convert", "--to", "xml"], 1, json);
    ensure!(
        convert.stdout(File::create(&file)?).status()?.success(),
        "cannot convert {}",
        json.display()
    );
    let indented = crate::scratch::read(&file)?;
    let lines = indented.split_inclusive('\n');
    std::fs::write(&file, String::from_iter(lines.map(str::trim_start)))?;
    Ok(file)
}
