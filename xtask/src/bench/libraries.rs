//! The library's reading, writing and validation of text in memory, beside other Rust libraries.

use std::process::Command;

use anyhow::{Result, ensure};

use super::{Bench, Peer};
use crate::scratch::{self, quoted};

/// A peer in Rust, with the expressions that read `line` and write `model`.
pub(super) struct Library {
    peer: Peer,
    name: &'static str,
    pub dependency: &'static str,
    model: &'static str,
    read: &'static str,
    write: &'static str,
    read_xml: Option<&'static str>,
}

pub(super) const FHIRBOLT: Library = Library {
    peer: Peer::Fhirbolt,
    name: "fhirbolt",
    dependency: r#"fhirbolt = { version = "=0.4.0", features = ["r4"] }"#,
    model: "fhirbolt::model::r4::Resource",
    read: "fhirbolt::json::from_str(line, None)",
    write: "fhirbolt::json::to_string(model, None)",
    read_xml: Some("fhirbolt::xml::from_str(line, None)"),
};

const HELIOS: Library = Library {
    peer: Peer::Helios,
    name: "helios",
    dependency: r#"helios-fhir = { version = "=0.2.7", default-features = false, features = ["R4"] }"#,
    model: "helios_fhir::r4::Resource",
    read: "serde_json::from_str(line)",
    write: "serde_json::to_string(model)",
    read_xml: None,
};

impl Library {
    /// Writes a crate around it, and gives the dependency on that. A peer's generic code takes minutes to
    /// compile, and there it is compiled once and not after each change of ours.
    fn wrapper(&self) -> Result<String> {
        let Self {
            name,
            dependency,
            model,
            read,
            write,
            ..
        } = self;
        let folder = scratch::folder(&format!("peer-{name}"));
        let of_xml = self
            .read_xml
            .map(|read| format!("pub fn read_xml(line: &str) -> {model} {{ {read}.unwrap() }}\n"))
            .unwrap_or_default();
        scratch::write(
            &folder.join("Cargo.toml"),
            format!(
                "[package]\nname = \"peer\"\nedition = \"2024\"\n[dependencies]\n{dependency}\nserde_json = \"1\"\n"
            ),
        )?;
        scratch::write(
            &folder.join("src/lib.rs"),
            format!(
                "{of_xml}pub fn read(line: &str) -> {model} {{ {read}.unwrap() }}\npub fn write(model: &{model}) -> String {{ {write}.unwrap() }}\n"
            ),
        )?;
        Ok(format!("peer = {{ path = {} }}", quoted(folder)))
    }
}

pub(super) fn run(bench: &Bench) -> Result<()> {
    ensure!(
        Command::new(&bench.driver).status()?.success(),
        "the benchmark of the library failed"
    );
    // A peer may turn on features of serde_json that slow `Value`, so each gets a program of its own.
    for library in [FHIRBOLT, HELIOS]
        .iter()
        .filter(|library| bench.wants(library.peer))
    {
        let name = library.name;
        let of_xml = library.read_xml.map_or(
            "None.filter(|_| xml.is_empty())",
            |_| "Some(driver::bench::reading(xml, peer::read_xml))",
        );
        let entry = format!(
            "({name:?}, |lines, xml| driver::bench::peer(lines, peer::read, peer::write).into_iter().chain({of_xml}).collect())"
        );
        let program = super::driver(
            &bench.generator,
            &bench.files,
            &format!("bench-{name}"),
            &library.wrapper()?,
            &entry,
        )?;
        println!();
        ensure!(
            Command::new(program).status()?.success(),
            "the benchmark of {name} failed"
        );
    }
    Ok(())
}
