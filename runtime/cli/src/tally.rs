//! What a run says last: which terminology was missing.

use std::cmp::Reverse;

use fhirforge_model::outcome::Outcome;
use fhirforge_text::counted;
use foldhash::HashMap;

const MOST_SHOWN: usize = 10;
/// Systems come from the input, which could have any number.
const MOST_KEPT: usize = 1000;

#[derive(Default)]
pub(super) struct Tally {
    resources: usize,
    /// How many issues each value set or code system would decide.
    missing: HashMap<String, usize>,
}

impl Tally {
    pub fn add(&mut self, outcome: &Outcome) {
        self.resources += 1;

        for url in outcome
            .issues()
            .iter()
            .filter_map(|issue| issue.missing_terminology())
        {
            if let Some(count) = self.missing.get_mut(url) {
                *count += 1;
            } else if self.missing.len() < MOST_KEPT {
                self.missing.insert(url.to_owned(), 1);
            }
        }
    }

    /// The issues of a single resource have said it already.
    pub fn remarks(&self) -> Vec<String> {
        if self.missing.is_empty() || self.resources == 1 {
            return Vec::new();
        }
        let mut missing = Vec::from_iter(&self.missing);
        missing.sort_by_key(|(url, count)| (Reverse(**count), *url));
        let mut lines =
            vec!["These value sets and code systems are not known in full offline:".to_owned()];
        lines.extend(
            missing
                .iter()
                .take(MOST_SHOWN)
                .map(|(url, count)| format!("  {url} ({})", counted(**count, "time"))),
        );
        if missing.len() > MOST_SHOWN {
            lines.push(format!("  and {} more", missing.len() - MOST_SHOWN));
        }
        lines.push(
            "Supply them with --terminology PATH, or name a terminology server with --tx URL."
                .to_owned(),
        );
        lines
    }
}
