//! Puts many mutants into one source file. Each is a changed copy of its function's body, behind a switch.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::Deserialize;

/// Holds the name of the mutant that is on.
pub(super) const SWITCH: &str = "FHIRFORGE_MUTANT";

/// As `cargo mutants --list --json` gives it.
#[derive(Deserialize)]
pub(super) struct Mutant {
    pub name: String,
    pub file: String,
    function: Option<Function>,
    span: Span,
    replacement: String,
}

#[derive(Deserialize)]
struct Function {
    return_type: String,
    span: Span,
}

#[derive(Deserialize)]
struct Span {
    start: Place,
    end: Place,
}

/// Both count from 1, and the column counts characters.
#[derive(Deserialize)]
struct Place {
    line: usize,
    column: usize,
}

pub(super) struct Planted {
    pub source: String,
    /// The lines that each mutant has, by its name.
    pub lines: BTreeMap<String, Range<usize>>,
}

impl Place {
    fn offset(&self, source: &str) -> usize {
        let lines_before = source.split_inclusive('\n').take(self.line - 1);
        let line_start: usize = lines_before.map(str::len).sum();
        let characters_before = source[line_start..].chars().take(self.column - 1);
        line_start + characters_before.map(char::len_utf8).sum::<usize>()
    }
}

impl Mutant {
    /// Two bodies cannot share a return type that has no name.
    pub fn can_be_planted(&self) -> bool {
        self.function
            .as_ref()
            .is_some_and(|function| !function.return_type.contains("impl "))
    }

    /// The offset at which the body of its function starts, and that body with the fault.
    fn changed_body(&self, source: &str) -> Option<(usize, String)> {
        let function = &self.function.as_ref()?.span;
        let start = function.start.offset(source);
        // In formatted code no line of a signature ends in a brace but the last.
        let body_start = start + source[start..].find("{\n")? + "{\n".len();
        let body_end = function.end.offset(source) - "}".len();
        let before = source.get(body_start..self.span.start.offset(source))?;
        let after = source.get(self.span.end.offset(source)..body_end)?;
        // `cargo mutants` deletes a field without its comma.
        let after = if self.replacement.is_empty() {
            after.trim_start_matches(',')
        } else {
            after
        };
        Some((body_start, format!("{before}{}{after}", self.replacement)))
    }
}

pub(super) fn plant<'m>(original: &str, mutants: impl Iterator<Item = &'m Mutant>) -> Planted {
    let mut bodies = Vec::from_iter(
        mutants.filter_map(|mutant| Some((mutant.changed_body(original)?, &mutant.name))),
    );
    bodies.sort();
    let mut source = String::new();
    let mut lines = BTreeMap::new();
    let mut copied = 0;
    for ((offset, body), name) in bodies {
        source += &original[copied..offset];
        copied = offset;
        let first_line = source.lines().count() + 1;
        source += &format!("if is_mutant_on({name:?}) {{ return {{\n{body}\n}}; }}\n");
        lines.insert(name.clone(), first_line..source.lines().count() + 1);
    }
    source += &original[copied..];
    source += &format!(
        "fn is_mutant_on(name: &str) -> bool {{
            static ON: std::sync::OnceLock<String> = std::sync::OnceLock::new();
            ON.get_or_init(|| std::env::var({SWITCH:?}).unwrap_or_default()) == name
        }}\n"
    );
    Planted { source, lines }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_changed_body_comes_before_the_original() {
        let span = |[line, column, end_line, end_column]: [usize; 4]| json!({ "start": { "line": line, "column": column }, "end": { "line": end_line, "column": end_column } });
        let mutant = json!({ "name": "minus", "file": "a.rs", "span": span([2, 7, 2, 8]), "replacement": "-",
            "function": { "return_type": "-> u8", "span": span([1, 1, 3, 2]) } });
        let mutant = serde_json::from_value(mutant).unwrap();
        let planted = plant(
            "fn next(é: u8) -> u8 {\n    é + 1\n}\n",
            [&mutant].into_iter(),
        );
        let expected = "fn next(é: u8) -> u8 {\nif is_mutant_on(\"minus\") { return {\n    é - 1\n\n}; }\n    é + 1\n}\n";
        assert!(planted.source.starts_with(expected), "{}", planted.source);
        assert_eq!(planted.lines["minus"], 2..6);
    }
}
