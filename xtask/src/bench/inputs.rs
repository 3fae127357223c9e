//! The resources of `bulk/` in the forms that users have them in.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::scratch;

pub(super) struct Inputs {
    /// The text of each file.
    texts: Vec<String>,
}

/// An empty folder.
fn place(name: &str) -> Result<PathBuf> {
    let folder = scratch::folder("bench-input").join(name);
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    fs::create_dir_all(&folder)?;
    Ok(folder)
}

impl Inputs {
    pub fn read(files: &[PathBuf]) -> Result<Self> {
        let texts = files
            .iter()
            .map(|file| Ok(fs::read_to_string(file)?.trim_end().to_owned() + "\n"));
        Ok(Self {
            texts: texts.collect::<Result<_>>()?,
        })
    }

    pub fn lines(&self) -> impl Iterator<Item = &str> + Clone {
        self.texts.iter().flat_map(|text| text.lines())
    }

    /// A file with the first resource of this type.
    pub fn first(&self, type_name: &str) -> Result<PathBuf> {
        let is_it = |line: &&str| {
            serde_json::from_str::<Value>(line)
                .is_ok_and(|found| found["resourceType"] == type_name)
        };
        let line = self
            .lines()
            .find(is_it)
            .with_context(|| format!("the data has no {type_name}"))?;
        let file = place(type_name)?.join("first.json");
        fs::write(&file, line)?;
        Ok(file)
    }

    pub fn one_file(&self, times: usize) -> Result<PathBuf> {
        let file = place(&format!("ndjson-{times}"))?.join("all.ndjson");
        fs::write(&file, self.texts.concat().repeat(times))?;
        Ok(file)
    }

    /// A file with every fifth resource, `times` over.
    pub fn every_fifth(&self, times: usize) -> Result<PathBuf> {
        let file = place(&format!("fifth-{times}"))?.join("fifth.ndjson");
        let lines = self.lines().step_by(5).flat_map(|line| [line, "\n"]);
        fs::write(&file, String::from_iter(lines).repeat(times))?;
        Ok(file)
    }

    /// A folder that has each file `times` over.
    pub fn gzipped(&self, times: usize) -> Result<PathBuf> {
        let folder = place("gzipped")?;
        for (index, text) in self.texts.iter().enumerate() {
            let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::default());
            encoder.write_all(text.as_bytes())?;
            let bytes = encoder.finish()?;
            for copy in 0..times {
                fs::write(folder.join(format!("{copy}-{index}.ndjson.gz")), &bytes)?;
            }
        }
        Ok(folder)
    }

    /// A folder with a file for each resource, `times` over.
    pub fn small_files(&self, times: usize) -> Result<PathBuf> {
        let folder = place("small")?;
        for (index, line) in (0..times).flat_map(|_| self.lines()).enumerate() {
            fs::write(folder.join(format!("{index:06}.json")), line)?;
        }
        Ok(folder)
    }

    /// A collection of the resources, evenly spread and repeated as needed. Each repeat has a base URL of its own,
    /// under which its references find their targets.
    pub fn bundle(&self, entries: usize) -> Result<PathBuf> {
        let mut named = Vec::new();
        for line in self.lines() {
            let resource: Value = serde_json::from_str(line)?;
            let [kind, id] =
                ["resourceType", "id"].map(|key| resource[key].as_str().unwrap_or_default());
            named.push((format!("{kind}/{id}"), line));
        }
        let repeats = entries.div_ceil(named.len());
        let entry = |index: usize| {
            let spread = index * repeats * named.len() / entries;
            let (address, resource) = &named[spread % named.len()];
            format!(
                r#"{{"fullUrl":"https://example.org/{}/{address}","resource":{resource}}}"#,
                spread / named.len()
            )
        };
        collection("bundle", (0..entries).map(entry))
    }
}

/// A collection of the smallest Observations that refer to each other, which has the most elements for its text.
pub(super) fn dense_bundle(entries: usize) -> Result<PathBuf> {
    let address =
        |index: usize| format!("urn:uuid:00000000-0000-4000-8000-{:012}", index % entries);
    let entry = |index| {
        let resource = json!({
            "resourceType": "Observation", "id": format!("o{index}"), "status": "final", "code": { "text": "Pulse" },
            "hasMember": [{ "reference": address(index + 1) }],
        });
        json!({ "fullUrl": address(index), "resource": resource }).to_string()
    };
    collection("dense-bundle", (0..entries).map(entry))
}

fn collection(name: &str, entries: impl ExactSizeIterator<Item = String>) -> Result<PathBuf> {
    let file = place(&format!("{name}-{}", entries.len()))?.join("bundle.json");
    let entries = Vec::from_iter(entries).join(",\n");
    fs::write(
        &file,
        format!(r#"{{"resourceType":"Bundle","type":"collection","entry":[{entries}]}}"#),
    )?;
    Ok(file)
}
