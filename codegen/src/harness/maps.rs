//! HL7's maps between releases, through the stages that a user's go through.

use fhirforge_text::document::{Doc, Extent};

use crate::definition::map::ReleaseMap;
use crate::diagnostic::{Diagnostic, Place, Result, SourceFile};
use crate::lower::map_rows;

/// The rows of a ConceptMap or of all in a Bundle, after the two versions that each is between.
pub fn rows_of_file(name: &str, text: String) -> Result<Vec<([String; 2], Vec<String>)>> {
    let place = Place {
        file: SourceFile::new(name.to_owned(), text),
        offset: 0,
    };
    let root = Doc::parse(&place.file.text, Extent::Whole)
        .map_err(|error| Diagnostic::error(error.to_string()).at(&place.at(error.offset)))?;
    let mut sections = Vec::new();
    let entries = root.all("entry").filter_map(|entry| entry.get("resource"));
    for resource in entries.chain([&root]) {
        if let Some(map) = ReleaseMap::read(resource, &place)? {
            let (versions, rows) = map_rows(&map);
            sections.push((versions.map(str::to_owned), rows));
        }
    }
    Ok(sections)
}
