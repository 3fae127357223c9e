//! Holds a suite to its list of known failures, `xtask/known/SUITE.txt`.
//!
//! In a list, a line that starts with `#` is a reason, and the ids below it fail for that reason.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};

use super::Case;
use crate::scratch;

/// The ids in a list. A suite with no list has no known failure.
pub(super) fn known(list: &str) -> Result<BTreeSet<String>> {
    let text = std::fs::read_to_string(scratch::root().join(format!("xtask/known/{list}.txt")))
        .unwrap_or_default();
    ensure!(
        text.is_empty() || text.starts_with('#'),
        "known/{list}.txt lists a case before any reason"
    );
    let is_id = |line: &&str| !line.is_empty() && !line.starts_with('#');
    Ok(text.lines().filter(is_id).map(str::to_owned).collect())
}

/// Prints the counts, and says whether exactly the listed cases failed. A listed case that the data does not
/// have is passed over.
pub(super) fn judge(suite: &str, known: &BTreeSet<String>, cases: &[Case]) -> bool {
    let mut groups = BTreeMap::<&str, [usize; 2]>::new();
    // Several cases may share an id, and it stays listed while any of them fails.
    let failing: BTreeSet<_> = cases
        .iter()
        .filter(|case| case.failure.is_some())
        .map(|case| &case.id)
        .collect();
    let mut surprises = 0;
    for case in cases {
        groups.entry(&case.group).or_default()[usize::from(case.failure.is_some())] += 1;
        match (&case.failure, known.contains(case.id.as_str())) {
            (Some(reason), false) => println!(
                "  FAILED {}: {}",
                case.id,
                reason.chars().take(400).collect::<String>().escape_debug()
            ),
            (None, true) if !failing.contains(&case.id) => {
                println!("  PASSES {}: take it off xtask/known/{suite}.txt", case.id)
            }
            _ => continue,
        }
        surprises += 1;
    }
    for (group, [passed, failed]) in groups {
        println!(
            "  {group}: {passed} of {} ({:.1}%)",
            passed + failed,
            100.0 * passed as f64 / (passed + failed) as f64
        );
    }
    surprises == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_failure_and_a_listed_pass_both_fail_the_run() {
        let known = known("snapshot").unwrap();
        let listed = known.first().unwrap();
        let case = |id: &str, fails: bool| {
            [Case {
                id: id.into(),
                ..Case::new("", "", fails.then(String::new))
            }]
        };
        let verdicts = [
            ("new", true),
            ("new", false),
            (listed, true),
            (listed, false),
        ]
        .map(|(id, fails)| judge("snapshot", &known, &case(id, fails)));
        assert_eq!(verdicts, [false, true, true, false]);
    }
}
