//! `convert --into`: loads each release on the way from the input's to the one that is asked for.

use std::collections::{BTreeMap, VecDeque};

use clap::Args;
use fhirforge_api::Validator;
use fhirforge_api::convert::{self, Converter};

use crate::diagnostic::{Diagnostic, Result};
use crate::{Loaded, Release};

#[derive(Args)]
#[command(next_help_heading = "Between releases")]
pub(super) struct Ends {
    /// Convert into this release, and print NDJSON: stu3, r4, r4b, r5, or one that a map of your own names, such as r6
    #[arg(long, value_name = "RELEASE", conflicts_with = "profile")]
    pub into: Option<String>,
    /// The release of the input [default: that of the definitions]
    #[arg(long, value_name = "RELEASE", requires = "into")]
    pub from: Option<String>,
}

type Versions = [&'static str; 2];

/// `r4` for `4.0`, and likewise `r6` for `6.0`.
fn name_of(version: &str) -> String {
    match (Release::of_version(version), version.strip_suffix(".0")) {
        (Some(release), _) => release.as_str().to_owned(),
        (None, Some(major)) => format!("r{major}"),
        (None, None) => version.to_owned(),
    }
}

fn version_named(name: &str, neighbours: &[Versions]) -> Result<&'static str> {
    let mut versions = neighbours.concat();
    versions.sort_unstable();
    versions.dedup();
    let found = versions
        .iter()
        .find(|version| name_of(version) == name || **version == name);
    found.copied().ok_or_else(|| {
        let names = Vec::from_iter(versions.into_iter().map(name_of)).join(", ");
        Diagnostic::error(format!("`{name}` is not one of the releases {names}"))
            .help("any other needs its own definitions, and a map to it among them")
            .into()
    })
}

/// The shortest way, with both of its ends.
fn way(
    from: &'static str,
    into: &'static str,
    neighbours: &[Versions],
) -> Option<Vec<&'static str>> {
    let mut next_towards_goal = BTreeMap::from([(into, None)]);
    let mut frontier = VecDeque::from([into]);
    while let Some(reached) = frontier.pop_front() {
        let beside = neighbours.iter().filter(|pair| pair.contains(&reached));
        for version in beside.flatten() {
            next_towards_goal.entry(*version).or_insert_with(|| {
                frontier.push_back(version);
                Some(reached)
            });
        }
    }
    next_towards_goal.get(from)?;
    Some(std::iter::successors(Some(from), |version| next_towards_goal[version]).collect())
}

/// The converter, and the releases that had to be loaded beside the user's definitions.
pub(super) fn converter(
    own: &Validator<'static>,
    (from, into): (Option<&str>, &str),
    load: impl Fn(Release) -> Result<Loaded>,
) -> Result<(Converter, Vec<Loaded>)> {
    let neighbours = convert::neighbours(own);
    let own_version = convert::version_of(own);
    let from = from.map_or(Ok(own_version), |name| version_named(name, &neighbours))?;
    let into = version_named(into, &neighbours)?;
    let (from_name, into_name) = (name_of(from), name_of(into));
    if from == into {
        let error = Diagnostic::error(format!("the input is taken to be {from_name} already"));
        return Err(error
            .help("name its release with --fhir, or with --from beside definitions of your own")
            .into());
    }
    let no_way = || Diagnostic::error(format!("no maps lead from {from_name} into {into_name}"));
    let mut others = Vec::new();
    let mut validators = Vec::new();
    for version in way(from, into, &neighbours).ok_or_else(no_way)? {
        if version == own_version {
            validators.push(own.clone());
        } else {
            let loaded = load(Release::of_version(version).ok_or_else(no_way)?)?;
            validators.push(loaded.validator());
            others.push(loaded);
        }
    }
    let converter = Converter::along(&validators[0], &validators[1..], own);
    Ok((
        converter.map_err(|error| Diagnostic::error(error.to_string()))?,
        others,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_way_has_as_few_steps_as_the_maps_allow() {
        let neighbours = [
            ["3.0", "4.0"],
            ["4.0", "4.3"],
            ["4.3", "5.0"],
            ["4.0", "5.0"],
            ["5.0", "6.0"],
        ];
        assert_eq!(
            way("6.0", "3.0", &neighbours).unwrap(),
            ["6.0", "5.0", "4.0", "3.0"]
        );
        assert_eq!(way("4.3", "5.0", &neighbours).unwrap(), ["4.3", "5.0"]);
        assert_eq!(way("3.0", "5.0", &neighbours[..1]), None);
    }
}
