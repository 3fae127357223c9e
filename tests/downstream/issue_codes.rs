//! The manual's page of issue codes has every code, and each of its examples gives the line that it shows.

use fhirforge_r4::rt::convert::Converter;
use fhirforge_r4::rt::{IssueCode, Limits};

/// The text between the marks of a block in this language.
fn block<'p>(section: &'p str, language: &str) -> &'p str {
    let (_, rest) = section.split_once(&format!("```{language}\n")).unwrap();
    rest.split_once("\n```").unwrap().0
}

#[test]
fn each_code_has_an_example_that_gives_it() {
    let page = include_str!("../../docs/issues.md").replace("\r\n", "\n");
    let mut faults = String::new();
    for code in IssueCode::ALL {
        let (_, rest) = page
            .split_once(&format!("\n## `{code}`\n"))
            .unwrap_or_else(|| panic!("{code} has no section"));
        let section = rest.split("\n## ").next().unwrap();
        // Only a command gives this one, and `failures` tests it.
        if *code == IssueCode::Incomplete {
            continue;
        }
        let mut limits = Limits::default();
        if section.contains("`--max-depth 1`") {
            limits.depth = 1;
        }
        let validator = fhirforge_r4::validator().with_limits(limits);
        let example = block(section, "json");
        let outcome = match code {
            IssueCode::Moved | IssueCode::Carried | IssueCode::Absent | IssueCode::Refused => {
                let converter = Converter::new(&validator, &fhirforge_stu3::validator()).unwrap();
                converter
                    .convert_text(example)
                    .map_or_else(|refusal| refusal, |(_, report)| report)
            }
            _ => validator.validate_text(example),
        };
        let mut issues = outcome
            .issues()
            .iter()
            .filter(|issue| issue.code() == *code && issue.key() != Some("dom-6"));
        if issues
            .next()
            .is_none_or(|issue| issue.to_string() != block(section, "text"))
        {
            faults += &format!("{code}:\n{outcome}\n");
        }
    }
    assert!(faults.is_empty(), "{faults}");
}
