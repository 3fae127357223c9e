//! The order of versions.

/// A version as something that can be ordered: `9.0` comes before `10.0`, and `2.0-ballot` before `2.0`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    numbers: Vec<u64>,
    has_no_label: bool,
    numbers_in_label: Vec<u64>,
    /// It settles what the numbers leave open.
    text: String,
}

fn numbers_in(text: &str) -> Vec<u64> {
    text.split(|c: char| !c.is_ascii_digit())
        .filter_map(|part| part.parse().ok())
        .collect()
}

impl Version {
    pub fn of(text: &str) -> Self {
        let (release, label) = text.split_once('-').unwrap_or((text, ""));
        Self {
            numbers: numbers_in(release),
            has_no_label: label.is_empty(),
            numbers_in_label: numbers_in(label),
            text: text.to_owned(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_count_as_numbers_and_a_ballot_comes_before_its_release() {
        let ascending = [
            "",
            "a",
            "b",
            "2.0-ballot",
            "2.0-ballot2",
            "2.0",
            "9.0",
            "10.0",
            "2024-02-01",
            "2024-11-01",
        ];
        assert!(ascending.map(Version::of).is_sorted_by(|a, b| a < b));
    }
}
