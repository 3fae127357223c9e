//! The resources of each release, and the sample of them on which HL7's programs are asked.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fhirforge::Release;
use regex_lite::Regex;
use serde::Deserialize;

use crate::conformance::examples;
use crate::scratch;

/// The sample has this many resources of each type, evenly spread over those that are small enough.
const SAMPLED_OF_EACH_TYPE: usize = 4;
const LARGEST_SAMPLED: u64 = 100_000;

pub(super) struct Input {
    pub name: String,
    pub type_name: String,
    pub is_in_sample: bool,
    content: Content,
}

enum Content {
    File(PathBuf),
    Line(String),
}

#[derive(Deserialize)]
struct FieldCase {
    instance: String,
}

impl Input {
    pub fn text(&self) -> Result<Vec<u8>> {
        match &self.content {
            Content::File(file) => {
                fs::read(file).with_context(|| format!("cannot read {}", file.display()))
            }
            Content::Line(line) => Ok(line.clone().into_bytes()),
        }
    }

    /// HL7's converter reads only JSON.
    fn can_be_sampled(&self) -> bool {
        match &self.content {
            Content::File(file) => {
                file.extension()
                    .is_some_and(|extension| extension == "json")
                    && fs::metadata(file).is_ok_and(|found| found.len() <= LARGEST_SAMPLED)
            }
            Content::Line(line) => line.len() as u64 <= LARGEST_SAMPLED,
        }
    }
}

/// R4B has no package of examples on npm, so its own definitions stand in for them.
fn package_of(release: Release) -> &'static str {
    match release {
        Release::Stu3 => "hl7.fhir.r3.examples",
        Release::R4 => "hl7.fhir.r4.examples",
        Release::R4b => "hl7.fhir.r4b.core",
        _ => "hl7.fhir.r5.examples",
    }
}

pub(super) fn of(release: Release, data: &Path) -> Result<Vec<Input>> {
    let mut inputs = Vec::new();
    for file in scratch::entries(&examples::unpacked(package_of(release), release)?) {
        let name = scratch::name(&file);
        // A resource's file is named after its type and its id.
        if let Some((type_name, _)) = name
            .split_once('-')
            .filter(|_| name.starts_with(char::is_uppercase))
            && name.ends_with(".json")
        {
            inputs.push(input(&name, type_name, Content::File(file)));
        }
    }
    if release == Release::R4 {
        inputs.extend(of_data(data)?);
    }
    pick_sample(&mut inputs);
    Ok(inputs)
}

fn input(name: &str, type_name: &str, content: Content) -> Input {
    Input {
        name: name.to_owned(),
        type_name: type_name.to_owned(),
        is_in_sample: false,
        content,
    }
}

fn of_data(data: &Path) -> Result<Vec<Input>> {
    let root = Regex::new(r#""resourceType"\s*:\s*"(\w+)"|<([A-Z]\w+)"#)?;
    let type_in = |text: &str| {
        let found = root
            .captures(text)
            .and_then(|found| found.get(1).or(found.get(2)));
        found.map_or("", |name| name.as_str()).to_owned()
    };
    let mut inputs = Vec::new();
    for file in scratch::entries(&data.join("bulk")) {
        if file
            .extension()
            .is_some_and(|extension| extension == "ndjson")
        {
            for (number, line) in (1..).zip(scratch::read(&file)?.lines()) {
                let name = format!("bulk/{}:{number}", scratch::name(&file));
                inputs.push(input(&name, &type_in(line), Content::Line(line.to_owned())));
            }
        }
    }
    let list = data.join("field/cases.json");
    if list.exists() {
        for FieldCase { instance } in scratch::read_json::<Vec<_>>(&list)? {
            let file = data.join("field").join(&instance);
            let type_name = type_in(&String::from_utf8_lossy(&fs::read(&file)?));
            inputs.push(input(
                &format!("field/{instance}"),
                &type_name,
                Content::File(file),
            ));
        }
    }
    Ok(inputs)
}

fn pick_sample(inputs: &mut [Input]) {
    let mut by_type = BTreeMap::<String, Vec<&mut Input>>::new();
    for input in inputs.iter_mut().filter(|input| input.can_be_sampled()) {
        by_type
            .entry(input.type_name.clone())
            .or_default()
            .push(input);
    }
    for of_type in by_type.into_values() {
        let spacing = of_type.len().div_ceil(SAMPLED_OF_EACH_TYPE);
        for input in of_type.into_iter().step_by(spacing) {
            input.is_in_sample = true;
        }
    }
}
