//! SARIF 2.1.0, within the number of results that GitHub takes.

use std::collections::BTreeSet;
use std::io::{self, Write};

use fhirforge_text::Position;
use fhirforge_text::url::percent_encoded;
use serde_json::{Value, json};

use super::{Annotation, INCOMPLETE, Level, inert};
use crate::account::Gap;
use crate::tell;

/// GitHub refuses a run that has more.
const MOST_RESULTS: usize = 25_000;
const START: &str = r#"{"version":"2.1.0","$schema":"https://json.schemastore.org/sarif-2.1.0.json","runs":[{"columnKind":"unicodeCodePoints","results":["#;

#[derive(Default)]
pub(super) struct Results {
    /// The first errors, warnings and notes, each as JSON.
    by_level: [Vec<String>; 3],
    /// How many there were in all.
    count: usize,
    rules: BTreeSet<String>,
}

fn uri(file: &str) -> String {
    let path = if cfg!(windows) {
        file.replace('\\', "/")
    } else {
        file.to_owned()
    };
    let scheme = if path.starts_with('/') { "file://" } else { "" };
    let steps = path
        .trim_start_matches("./")
        .split('/')
        .map(percent_encoded);
    scheme.to_owned() + &Vec::from_iter(steps).join("/")
}

fn message(text: &str) -> Value {
    // In a message, `[text](target)` would be a link.
    json!({ "text": inert(text).replace("](", "]\\(") })
}

fn locations(file: &str, Position { line, column }: Position) -> Value {
    let place = json!({ "artifactLocation": { "uri": uri(file) }, "region": { "startLine": line, "startColumn": column } });
    json!([{ "physicalLocation": place }])
}

fn notification(level: Level, text: &str) -> Value {
    json!({ "level": level.name(), "message": message(text) })
}

impl Results {
    pub fn add(&mut self, file: &str, finding: &Annotation) {
        self.count += 1;
        let level = finding.level as usize;
        let ahead: usize = self.by_level[..=level].iter().map(Vec::len).sum();
        if ahead < MOST_RESULTS {
            let rule = inert(&finding.rule);
            let result = json!({ "ruleId": rule, "level": finding.level.name(), "message": message(&finding.message),
                "locations": locations(file, finding.position) });
            self.by_level[level].push(result.to_string());
            self.rules.insert(rule);
        }
    }

    /// Each gap is a notification. Since few viewers show those, one that has a file is a result too.
    pub fn write(mut self, tool: &str, gaps: &[Gap], out: &mut dyn Write) -> io::Result<()> {
        let mut notifications = Vec::new();
        for gap in gaps {
            notifications.push(notification(gap.level, &gap.message));
            if let Some(file) = &gap.file {
                let finding = Annotation {
                    level: gap.level,
                    rule: INCOMPLETE.to_owned(),
                    message: gap.message.clone(),
                    position: Position::START,
                };
                self.add(file, &finding);
            }
        }
        if self.count > MOST_RESULTS {
            let left_out = self.count - MOST_RESULTS;
            let remark = format!(
                "{left_out} more results are left out: GitHub takes at most {MOST_RESULTS}, and errors come first"
            );
            notifications.push(notification(Level::Warning, &remark));
            tell([format!("warning: {remark}")]);
        }
        out.write_all(START.as_bytes())?;
        let results = self.by_level.iter().flatten().take(MOST_RESULTS);
        for (place, result) in results.enumerate() {
            write!(out, "{}\n{result}", if place == 0 { "" } else { "," })?;
        }
        let is_whole = gaps.iter().all(Gap::is_harmless);
        let invocation =
            json!({ "executionSuccessful": is_whole, "toolExecutionNotifications": notifications });
        let rules = Vec::from_iter(self.rules.iter().map(|rule| json!({ "id": rule })));
        let tool = json!({ "driver": { "name": tool, "rules": rules } });
        writeln!(
            out,
            "\n],\"invocations\":[{invocation}],\"tool\":{tool}}}]}}"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_error_takes_the_place_of_a_warning_and_the_rest_are_counted() {
        let finding = |level| Annotation {
            level,
            rule: "a".to_owned(),
            message: "b".to_owned(),
            position: Position::START,
        };
        let mut results = Results::default();
        for _ in 0..MOST_RESULTS + 5 {
            results.add("c.json", &finding(Level::Warning));
        }
        results.add("c.json", &finding(Level::Error));
        let mut out = Vec::new();
        results.write("tool", &[], &mut out).unwrap();
        let run = &serde_json::from_slice::<Value>(&out).unwrap()["runs"][0];
        assert_eq!(run["results"].as_array().unwrap().len(), MOST_RESULTS);
        assert_eq!(run["results"][0]["level"], "error");
        let remark = &run["invocations"][0]["toolExecutionNotifications"][0]["message"]["text"];
        assert!(
            remark
                .as_str()
                .unwrap()
                .starts_with("6 more results are left out")
        );
    }
}
