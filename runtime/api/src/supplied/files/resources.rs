//! Reads the ValueSets and CodeSystems in a text, which is JSON, XML or NDJSON.

use std::ops::Range;

use fhirforge_text::document::{Doc, Extent};
use fhirforge_text::{Position, encoding, json};

pub(super) fn mentions_terminology(bytes: &[u8]) -> bool {
    let text = encoding::to_utf8(bytes).unwrap_or(bytes.into());
    ["ValueSet", "CodeSystem"]
        .iter()
        .any(|word| memchr::memmem::find(&text, word.as_bytes()).is_some())
}

/// Where each resource is.
fn places(text: &str) -> Vec<Range<usize>> {
    let mut start = 0;
    let lines = text.split_inclusive('\n').filter_map(|line| {
        start += line.len();
        (!line.trim().is_empty()).then(|| start - line.len()..start)
    });
    let lines = Vec::from_iter(lines);
    let is_an_object = |line: &Range<usize>| {
        let line = text[line.clone()].trim();
        line.starts_with('{') && line.ends_with('}') && Doc::parse(line, Extent::Head).is_ok()
    };
    if lines.len() > 1 && is_an_object(&lines[0]) {
        return lines;
    }
    let is_json = !text.trim_start().starts_with('<');
    let several = is_json.then(|| json::several_values(text)).flatten();
    several.unwrap_or_else(|| Vec::from_iter(Some(0..text.len())))
}

pub(super) fn read(bytes: &[u8], found: &mut Vec<Doc>) -> Result<(), String> {
    let bytes = encoding::to_utf8(bytes)?;
    let text = str::from_utf8(&bytes).map_err(|_| encoding::NOT_UTF8)?;
    for place in places(text) {
        let start = place.start;
        let resource = Doc::parse(text[place].trim_end(), Extent::Whole).map_err(|error| {
            let Position { line, column } = Position::START.after(&bytes[..start + error.offset]);
            format!("{error}, at line {line}, column {column}")
        })?;
        gather(resource, found);
    }
    Ok(())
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

#[cfg(test)]
mod tests {
    use super::*;

    const SET: &str = r#"{"resourceType": "ValueSet", "url": "urn:a"}"#;

    fn count(text: String) -> Result<usize, String> {
        let mut found = Vec::new();
        read(text.as_bytes(), &mut found).map(|()| found.len())
    }

    #[test]
    fn resources_may_stand_alone_on_lines_or_in_an_array() {
        assert_eq!(count(SET.replace(", ", ",\n")), Ok(1));
        assert_eq!(count(format!("\u{feff}{SET}\r\n\r\n{SET}\r\n")), Ok(2));
        assert_eq!(count(format!("[{SET},\n{SET}]")), Ok(2));
    }

    #[test]
    fn a_fault_is_named_at_its_own_line() {
        let error = count(format!("{SET}\n{SET}\n{}\n{SET}", &SET[..20])).unwrap_err();
        assert!(error.contains("line 3"), "{error}");
    }
}
