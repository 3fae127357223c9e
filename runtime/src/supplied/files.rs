//! Finds the ValueSets and CodeSystems in a file, a folder or a package, in either format.

use std::fs;
use std::io::{self, Read};
use std::path::Path;

use serde_json::{Map, Value};

use super::items;
use crate::wire::encoding;
use crate::wire::xml::{Event, Namespace, Parsed, Parser, Tag};

/// How many bytes an archive may expand to.
const LARGEST: u64 = 4 << 30;
const DEEPEST: usize = 128;

fn failure(name: &str, reason: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("cannot read {name}: {reason}"))
}

pub(super) fn read(path: &Path) -> io::Result<Vec<Value>> {
    let (name, mut found) = (path.display().to_string(), Vec::new());
    if path.is_dir() {
        read_folder(path, 0, &mut found)?;
    } else {
        let bytes = fs::read(path).map_err(|error| failure(&name, error))?;
        if bytes.starts_with(&[0x1f, 0x8b]) {
            read_archive(&bytes, &mut found).map_err(|error| failure(&name, error))?;
        } else {
            gather(
                parse(&bytes).map_err(|reason| failure(&name, reason))?,
                &mut found,
            );
        }
    }
    if found.is_empty() {
        return Err(io::Error::other(format!(
            "{name} holds no ValueSet or CodeSystem"
        )));
    }
    Ok(found)
}

fn read_folder(folder: &Path, depth: usize, found: &mut Vec<Value>) -> io::Result<()> {
    let unreadable = |path: &Path, error| failure(&path.display().to_string(), error);
    let paths =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<std::path::PathBuf> = paths.map_err(|error| unreadable(folder, error))?;
    paths.sort();
    for path in paths {
        // The limit ends a cycle of links.
        if path.is_dir() && depth < 16 {
            read_folder(&path, depth + 1, found)?;
        } else if is_resource_file(&path) {
            read_among_others(
                &path,
                &fs::read(&path).map_err(|error| unreadable(&path, error))?,
                found,
            )?;
        }
    }
    Ok(())
}

fn read_archive(bytes: &[u8], found: &mut Vec<Value>) -> io::Result<()> {
    let mut archive = tar::Archive::new(flate2::read::MultiGzDecoder::new(bytes).take(LARGEST));
    for entry in archive.entries()? {
        let mut entry = entry?;
        let path = entry.path()?.into_owned();
        if is_resource_file(&path)
            && path
                .parent()
                .is_some_and(|folder| folder.ends_with("package"))
        {
            let mut content = Vec::new();
            entry.read_to_end(&mut content)?;
            read_among_others(&path, &content, found)?;
        }
    }
    Ok(())
}

fn is_resource_file(path: &Path) -> bool {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    !name.starts_with('.') && (name.ends_with(".json") || name.ends_with(".xml"))
}

/// A file that does not so much as mention terminology need not be well formed.
fn read_among_others(path: &Path, bytes: &[u8], found: &mut Vec<Value>) -> io::Result<()> {
    let text = encoding::to_utf8(bytes).unwrap_or(bytes.into());
    if ["ValueSet", "CodeSystem"]
        .iter()
        .any(|word| memchr::memmem::find(&text, word.as_bytes()).is_some())
    {
        gather(
            parse(bytes).map_err(|reason| failure(&path.display().to_string(), reason))?,
            found,
        );
    }
    Ok(())
}

fn parse(bytes: &[u8]) -> Result<Value, String> {
    let bytes = encoding::to_utf8(bytes)?;
    let text = str::from_utf8(&bytes).map_err(|_| encoding::NOT_UTF8)?;
    if !text.trim_start().starts_with('<') {
        return serde_json::from_str(text).map_err(|error| format!("malformed JSON: {error}"));
    }
    let line = |offset| {
        text.bytes()
            .take(offset)
            .filter(|byte| *byte == b'\n')
            .count()
            + 1
    };
    let read = || {
        let mut parser = Parser::new(text, DEEPEST)?;
        let root = parser.root()?;
        let value = from_xml(&mut parser, &root)?;
        parser.finish().map(|()| value)
    };
    read().map_err(|error| {
        format!(
            "malformed XML at line {}: {}",
            line(error.offset),
            error.message
        )
    })
}

/// The same shape as JSON has, but that every primitive is text and a list of one is its item.
fn from_xml(parser: &mut Parser, tag: &Tag) -> Parsed<Value> {
    let mut members = Map::from_iter(
        parser
            .attributes
            .iter()
            .map(|attribute| (attribute.name.to_owned(), attribute.value.clone().into())),
    );
    let mut in_its_place = members.remove("value");
    let is_resource = |tag: &Tag| tag.name.starts_with(char::is_uppercase);
    if is_resource(tag) {
        members.insert("resourceType".into(), tag.name.into());
    }
    loop {
        let child = match parser.next_content()? {
            Event::Start(child) => child,
            Event::End => return Ok(in_its_place.unwrap_or(members.into())),
            _ => continue,
        };
        let value = from_xml(parser, &child)?;
        match members.get_mut(child.name) {
            _ if child.namespace != Namespace::FHIR => {}
            _ if is_resource(&child) => in_its_place = Some(value),
            None => _ = members.insert(child.name.to_owned(), value),
            Some(Value::Array(earlier)) => earlier.push(value),
            Some(first) => *first = vec![first.take(), value].into(),
        }
    }
}

fn gather(resource: Value, found: &mut Vec<Value>) {
    match resource["resourceType"].as_str() {
        Some("ValueSet" | "CodeSystem") if resource["url"].is_string() => found.push(resource),
        Some("Bundle") => {
            for entry in items(&resource, "entry") {
                gather(entry["resource"].clone(), found);
            }
        }
        _ => {}
    }
}
