//! SNOMED CT: an edition in Release Format 2, with any extensions and reference sets.

mod constraint;
mod evaluate;
mod rf2;

use std::io;

use fhirforge_engine::terminology::definition::Filter;
use fhirforge_engine::terminology::{Absence, SNOMED_CT, Selector, check_digit};

use super::{Draft, Index, Publisher, Reading};

/// Keys of what is noted about an edition. Each module is noted with the date of its latest row.
const MODULES: &str = "module";
const IS_ONLY_AN_EXTENSION: &str = "is only an extension";

/// Properties of a reference set. It has the first even if it has no member.
const IS_A_REFERENCE_SET: &str = "is a reference set";
const MEMBER: &str = "has the member";

const INTERNATIONAL_MODULE: &str = "900000000000207008";

pub(super) struct SnomedCt;

/// How the release at hand stands to a version such as `http://snomed.info/sct/MODULE/version/DATE`.
fn covers(index: &Index, version: &str) -> bool {
    let mut steps = version
        .rsplit_once("sct/")
        .map_or("", |(_, steps)| steps)
        .split('/');
    let (module, date) = (steps.next(), steps.nth(1));
    let modules = Vec::from_iter(
        index
            .about(MODULES)
            .filter_map(|noted| noted.split_once(' ')),
    );
    // A module may have had no change on the day of its edition.
    modules.iter().any(|(known, _)| Some(*known) == module)
        && date.is_none_or(|date| modules.iter().any(|(_, latest)| date <= *latest))
}

impl Publisher for SnomedCt {
    fn name(&self) -> &'static str {
        "SNOMED CT"
    }

    fn system(&self) -> &'static str {
        SNOMED_CT
    }

    fn table_in(&self, path: &str) -> Option<&'static str> {
        let name = path.rsplit('/').next()?.strip_suffix(".txt")?;
        // The files of a beta release start with an `x`.
        let mut parts = name.trim_start_matches('x').split('_');
        let (file_type, content, subtype) = (parts.next()?, parts.next()?, parts.next()?);
        match (file_type, content) {
            _ if !subtype.contains("snapshot") => None,
            ("sct2", "concept") => Some(rf2::CONCEPTS),
            ("sct2", "description") => Some(rf2::DESCRIPTIONS),
            ("sct2", "relationship") => Some(rf2::RELATIONSHIPS),
            // The members of these are descriptions, and no value set has those.
            ("der2", _) if subtype.contains("language") => None,
            ("der2", _) => Some(rf2::MEMBERS),
            _ => None,
        }
    }

    fn read(&self, files: &Reading) -> io::Result<Draft> {
        rf2::read(files)
    }

    fn absence(&self, index: &Index, code: &str, version: Option<&str>) -> Absence {
        if code.contains([':', '+', '|', '=', '<']) {
            return Absence::Because("expressions of SNOMED CT are not understood");
        }
        match (check_digit::snomed_partition(code), version) {
            (Some("00" | "10"), _) if index.notes(IS_ONLY_AN_EXTENSION) => {
                Absence::Because("the extension at hand comes without the edition that it extends")
            }
            (Some("00" | "10"), _) if index.locate(code).is_some() => {
                Absence::Because("the files at hand refer to a concept that they do not define")
            }
            (Some("00" | "10"), Some(version)) if !covers(index, version) => {
                Absence::Because("another edition or a later version than the one at hand is named")
            }
            (Some("10"), None) => {
                Absence::Because("a code is from an extension, and the edition at hand lacks it")
            }
            _ => Absence::Certain,
        }
    }

    fn own_filter(&self, index: &Index, filter: &Filter) -> Option<Result<Selector, String>> {
        let value = filter.value.as_str();
        let constraint = match (filter.property.as_str(), filter.op.as_str()) {
            ("constraint" | "expression", "=") => value.to_owned(),
            ("concept", "in") if !value.contains(',') => format!("^ {value}"),
            ("concept", "not-in") if !value.contains(',') => format!("* MINUS ^ {value}"),
            // Whether or not it allows expressions, it allows each concept.
            ("expressions", "=") => return Some(Ok(Box::new(|_| true))),
            ("fhir_vs", _) => return Some(Err(format!("`?fhir_vs{value}` is not understood"))),
            _ => return None,
        };
        let members = constraint::parse(&constraint)
            .and_then(|constraint| evaluate::members(index, &constraint));
        Some(members.map(|members| Box::new(move |place| members.contains(place)) as Selector))
    }
}
