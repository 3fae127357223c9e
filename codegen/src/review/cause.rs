//! Which change makes a resource fail.

use fhirforge_model::Catalog;
use fhirforge_model::outcome::{Issue, IssueCode};

use super::change::Change;

/// How well a change explains an issue. The members count in their order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    /// Whether it is about the issue's very element or rule, and not about something around that.
    is_exact: bool,
    /// How many steps of the issue's path it names.
    steps: usize,
    names_the_slice: bool,
    /// Whether it is of the kind that gives such issues.
    is_of_its_kind: bool,
}

/// The place among `changes` of the one that best explains an error under the new definitions.
pub(super) fn cause(issue: &Issue, changes: &[Change], catalog: &'static Catalog) -> Option<usize> {
    let profile = issue.profile().and_then(|url| catalog.definition(url));
    let is_of_the_profile = |change: &Change| {
        let mut chain = profile.into_iter().flat_map(|profile| profile.chain());
        chain.any(|link| {
            link.url == change.url || change.inherited_by.iter().any(|name| name == link.name)
        }) || issue.profile() == Some(&change.url)
    };
    let fit = |change: &Change| match &change.element {
        Some(element) if change.breaks_data && is_of_the_profile(change) => {
            fit_of_element(issue, change, element)
        }
        Some(_) => None,
        None if change.breaks_data && mentions(issue.message(), &change.url) => {
            Some(Fit::of_definition(true))
        }
        None => is_of_the_profile(change).then(|| Fit::of_definition(false)),
    };
    let fits = changes
        .iter()
        .enumerate()
        .filter_map(|(place, change)| Some((fit(change)?, place)));
    // Of equal fits the first counts.
    fits.rev()
        .max_by(|(a, _), (b, _)| a.cmp(b))
        .map(|(_, place)| place)
}

impl Fit {
    /// For a change to a definition as a whole, such as a value set that lost a code.
    fn of_definition(is_exact: bool) -> Self {
        Self {
            is_exact,
            steps: 0,
            names_the_slice: false,
            is_of_its_kind: false,
        }
    }
}

fn mentions(message: &str, url: &str) -> bool {
    message
        .split_whitespace()
        .any(|word| word.trim_end_matches([',', ';', ')']) == url)
}

fn fit_of_element(issue: &Issue, change: &Change, element: &str) -> Option<Fit> {
    let is_invariant = change.kind == "invariant";
    let has_its_key = issue
        .key()
        .is_some_and(|key| change.description.split(' ').nth(1) == Some(key));
    if is_invariant && !has_its_key {
        return None;
    }
    let topic = issue.element();
    let path = format!("{}.{topic}", issue.path());
    let of_issue = steps(&path);
    let of_change = steps(element);
    // The profile may be that of an extension, a data type or an entry, so its path may start anywhere in the issue's.
    let is_within = of_change.is_empty()
        || of_issue
            .windows(of_change.len())
            .any(|part| part == of_change);
    let slice_of = |text: &str| Some(text.rsplit('.').next()?.split_once(':')?.1.to_owned());
    is_within.then(|| Fit {
        is_exact: is_invariant
            || issue.key().is_none() && !of_change.is_empty() && of_issue.ends_with(&of_change),
        steps: of_change.len(),
        names_the_slice: slice_of(&topic) == slice_of(element),
        is_of_its_kind: match issue.code() {
            IssueCode::Required | IssueCode::TooMany => change.kind == "cardinality",
            IssueCode::Binding => change.kind == "binding",
            IssueCode::Type => change.kind == "type",
            IssueCode::Invariant => is_invariant,
            _ => !matches!(change.kind, "cardinality" | "binding" | "type"),
        },
    })
}

/// The names of the elements below the root, without slices and types.
fn steps(path: &str) -> Vec<&str> {
    let below_root = path.split('.').skip(1);
    let names = below_root.map(|step| step.split([':', '[']).next().unwrap_or(step));
    names
        .filter(|name| !name.is_empty() && !name.starts_with("ofType("))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_issue_and_a_change_spell_one_element_alike() {
        let expected = ["component", "value", "code"];
        assert_eq!(
            steps("Observation.component:systolic.value[x]:valueQuantity.code"),
            expected
        );
        assert_eq!(
            steps("Observation.component.value.ofType(Quantity).code."),
            expected
        );
    }

    #[test]
    fn a_url_is_not_mentioned_by_a_longer_one() {
        assert!(mentions(
            "'x' is not in urn:set, which is required",
            "urn:set"
        ));
        assert!(!mentions("'x' is not in urn:set-2", "urn:set"));
    }
}
