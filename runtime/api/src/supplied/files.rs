//! Finds the ValueSets and CodeSystems in a file, a folder or a package, in either format.

use std::fs;
use std::io::{self, Read};
use std::path::Path;

use fhirforge_text::document::{Doc, Extent};
use fhirforge_text::{Position, encoding};

/// How many bytes an archive may expand to.
const LARGEST: u64 = 4 << 30;

fn failure(name: &str, reason: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("cannot read {name}: {reason}"))
}

pub(super) fn read(path: &Path) -> io::Result<Vec<Doc>> {
    let name = path.display().to_string();
    let mut found = Vec::new();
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

fn read_folder(folder: &Path, depth: usize, found: &mut Vec<Doc>) -> io::Result<()> {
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

fn read_archive(bytes: &[u8], found: &mut Vec<Doc>) -> io::Result<()> {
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
fn read_among_others(path: &Path, bytes: &[u8], found: &mut Vec<Doc>) -> io::Result<()> {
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

fn parse(bytes: &[u8]) -> Result<Doc, String> {
    let bytes = encoding::to_utf8(bytes)?;
    let text = str::from_utf8(&bytes).map_err(|_| encoding::NOT_UTF8)?;
    Doc::parse(text, Extent::Whole).map_err(|error| {
        let Position { line, column } = Position::START.after(&bytes[..error.offset]);
        format!("{error}, at line {line}, column {column}")
    })
}

fn gather(resource: Doc, found: &mut Vec<Doc>) {
    match resource.text("resourceType") {
        Some("ValueSet" | "CodeSystem") if resource.text("url").is_some() => found.push(resource),
        Some("Bundle") => {
            for inner in resource
                .into_all("entry")
                .flat_map(|entry| entry.into_all("resource"))
            {
                gather(inner, found);
            }
        }
        _ => {}
    }
}
