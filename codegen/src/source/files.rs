//! Reading files as people save them, and writing them whole or not at all.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fhirforge_text::document::{Doc, Extent};
use fhirforge_text::encoding;

use super::archive::EXAMPLE_QUESTIONNAIRE;
use crate::diagnostic::{Diagnostic, Place, Result, SourceFile};

pub(super) fn decode(name: String, bytes: &[u8]) -> Result<Arc<SourceFile>> {
    let (guess, _) = encoding::sniff(bytes);
    let (text, encoding, malformed) = guess.decode(bytes);
    let file = SourceFile::new(name, text.into_owned());
    if malformed {
        let place = Place {
            offset: file.text.find('\u{fffd}').unwrap_or(0),
            file,
        };
        return Err(
            Diagnostic::error(format!("these bytes are not {}", encoding.name()))
                .at(&place)
                .help("save the file as UTF-8")
                .into(),
        );
    }
    Ok(file)
}

pub(super) fn parse(file: &Arc<SourceFile>, extent: Extent) -> Result<Doc> {
    Doc::parse(&file.text, extent).map_err(|error| {
        let place = Place {
            file: file.clone(),
            offset: error.offset,
        };
        Diagnostic::error(error.to_string()).at(&place).into()
    })
}

pub(crate) fn read_text(path: &Path) -> Result<Arc<SourceFile>> {
    decode(
        path.display().to_string(),
        &fs::read(path).map_err(|error| unreadable(path, &error))?,
    )
}

/// A whole file of JSON or XML.
pub(crate) fn read_document(path: &Path) -> Result<Doc> {
    parse(&read_text(path)?, Extent::Whole)
}

fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(parent) if !parent.as_os_str().is_empty() => parent,
        _ => Path::new("."),
    }
}

/// An error for a path, with the neighbour that it may misspell.
pub(super) fn unreadable(path: &Path, error: &io::Error) -> Diagnostic {
    let fault = Diagnostic::io("read", path, error);
    if error.kind() != io::ErrorKind::NotFound {
        return fault;
    }
    let siblings = fs::read_dir(folder_of(path))
        .into_iter()
        .flatten()
        .flatten();
    let names: Vec<_> = siblings
        .map(|entry| entry.file_name().to_string_lossy().into_owned())
        .collect();
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    fault.suggest(&name, names.iter().map(String::as_str))
}

pub(super) fn is_definition_file(name: &str) -> bool {
    let name = name.to_lowercase();
    !name.starts_with('.') && (name.ends_with(".json") || name.ends_with(".xml"))
}

/// The files of an unpacked package that are read, each with its name in the package.
pub(super) fn of_package(folder: &Path) -> io::Result<Vec<(String, PathBuf)>> {
    let examples = fs::read_dir(folder.join("example")).into_iter().flatten();
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)?.chain(examples) {
        let path = entry?.path();
        let name = path
            .strip_prefix(folder)
            .unwrap_or(&path)
            .to_string_lossy()
            .replace('\\', "/");
        if path.is_file() && (!name.contains('/') || name.starts_with(EXAMPLE_QUESTIONNAIRE)) {
            files.push((name, path));
        }
    }
    files.sort();
    Ok(files)
}

/// The JSON and XML files in and under a folder, in a fixed order. Hidden folders and build output are
/// left out.
pub(super) fn walk(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut pending = vec![folder.to_owned()];
    let mut seen = Vec::new();
    while let Some(folder) = pending.pop() {
        let real = folder
            .canonicalize()
            .map_err(|error| unreadable(&folder, &error))?;
        if seen.contains(&real) || folder.join("CACHEDIR.TAG").exists() {
            continue;
        }
        seen.push(real);
        for entry in fs::read_dir(&folder).map_err(|error| unreadable(&folder, &error))? {
            let path = entry.map_err(|error| unreadable(&folder, &error))?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            if path.is_dir() && !name.starts_with('.') && name != "node_modules" {
                pending.push(path);
            } else if !path.is_dir() && is_definition_file(&name) {
                files.push(path);
            }
        }
    }
    files.sort();
    Ok(files)
}

/// A hidden file beside `path` that holds `content`. Persisting it replaces `path` in one step, and dropping
/// it leaves nothing behind.
pub(crate) fn atomic_file(path: &Path, content: &[u8]) -> Result<tempfile::TempPath> {
    staged(path, |file| file.write_all(content))
}

/// The same, with what `fill` writes.
pub(super) fn staged(
    path: &Path,
    fill: impl FnOnce(&mut fs::File) -> io::Result<()>,
) -> Result<tempfile::TempPath> {
    let stage = || -> io::Result<_> {
        let folder = folder_of(path);
        fs::create_dir_all(folder)?;
        // An ordinary `open` gives the usual permissions, where a temporary file would be private.
        let create = |path: &Path| fs::File::create_new(path);
        let mut file = tempfile::Builder::new()
            .prefix(".fhirforge-")
            .suffix(".tmp")
            .make_in(folder, create)?;
        fill(file.as_file_mut())?;
        Ok(file.into_temp_path())
    };
    stage().map_err(|error| Diagnostic::io("write", path, error).into())
}
