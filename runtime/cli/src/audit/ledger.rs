//! Adds up the facts of all resources, in memory that does not grow with them, and makes the tables.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::rules::Definition;
use foldhash::HashMap;
use serde_json::{Value, json};

use super::coverage::Plans;
use super::facts::Facts;
use super::index::Index;
use super::{Report, Table, codes};
use crate::groups::{Groups, Kind};

/// How many positions a row shows.
pub(super) const FEW: usize = 3;
/// How many duplicate ids are listed. Their count covers all.
const MOST_ROWS: usize = 5000;

/// A line of a file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Spot {
    file: u32,
    line: u32,
}

#[derive(Default)]
struct Group {
    count: usize,
    example: String,
    spots: Vec<Spot>,
}

impl Group {
    fn add(&mut self, example: &str, spot: Spot) {
        if self.count == 0 {
            example.clone_into(&mut self.example);
        }
        self.count += 1;
        if self.spots.len() < FEW && self.spots.last() != Some(&spot) {
            self.spots.push(spot);
        }
    }
}

struct Usage {
    profile: &'static Definition,
    resources: usize,
    /// How many of them have each must-support element.
    present: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Ledger {
    files: Vec<String>,
    invalid: usize,
    accepted: usize,
    unknown_profiles: usize,
    types: BTreeMap<&'static str, usize>,
    profiles: HashMap<usize, Usage>,
    findings: Groups<Group>,
    codes: codes::Counts,
    index: Index,
}

impl Ledger {
    pub fn add(&mut self, file: &str, facts: Facts) {
        if self.files.last().is_none_or(|last| last != file) {
            self.files.push(file.to_owned());
        }
        let spot = |line: usize| Spot {
            file: self.files.len() as u32 - 1,
            line: line.try_into().unwrap_or(u32::MAX),
        };
        self.invalid += usize::from(!facts.outcome.is_valid());
        self.accepted += facts.outcome.allowed.len();
        self.unknown_profiles += facts.unknown_profiles;
        for issue in &facts.outcome {
            let line = issue.position.map_or(facts.line, |position| position.line);
            self.findings.of(issue).add(&issue.message, spot(line));
        }
        for name in facts.types {
            *self.types.entry(name).or_default() += 1;
        }
        for (profile, present) in facts.profiles {
            let usage = self
                .profiles
                .entry(std::ptr::from_ref(profile).addr())
                .or_insert_with(|| Usage {
                    profile,
                    resources: 0,
                    present: vec![0; present.len()],
                });
            usage.resources += 1;
            for (count, is_present) in usage.present.iter_mut().zip(present) {
                *count += usize::from(is_present);
            }
        }
        self.codes.add(&facts.codes);
        self.index.add(&facts.links, spot(facts.line));
    }

    pub fn report(mut self, plans: &Plans, is_redacted: bool) -> Report {
        self.index.sort();
        let count = |is_meant: fn(Severity, IssueCode) -> bool| -> usize {
            self.findings
                .iter()
                .filter(|(kind, _)| is_meant(kind.severity.0, kind.code))
                .map(|(_, group)| group.count)
                .sum()
        };
        let (errors, (broken, references)) = (
            count(|severity, _| severity == Severity::Error),
            self.references(),
        );
        let summary = vec![
            (("resources", "Resources"), self.types.values().sum()),
            (("invalid", "Invalid"), self.invalid),
            (("errors", "Errors"), errors),
            (
                ("warnings", "Warnings"),
                count(|severity, code| {
                    severity == Severity::Warning && code != IssueCode::NotChecked
                }),
            ),
            (
                ("not_checked", "Not checked"),
                count(|severity, code| {
                    severity != Severity::Error && code == IssueCode::NotChecked
                }),
            ),
            (("accepted", "Accepted findings"), self.accepted),
            (
                ("references", "References followed"),
                self.index.reference_count(),
            ),
            (("broken_references", "Broken references"), broken),
            (
                ("outside_references", "References not followed"),
                self.index.outside,
            ),
            (
                ("duplicate_ids", "Ids used twice"),
                self.index.duplicates().count(),
            ),
        ];
        let tables = vec![
            self.findings(),
            references,
            self.duplicates(),
            self.types(),
            self.profiles(),
            self.coverage(plans),
            self.terminology(),
        ];
        Report {
            is_sound: errors + broken == 0,
            is_redacted,
            shortfall: None,
            summary,
            tables,
        }
    }

    fn positions(&self, spots: &[Spot]) -> Value {
        spots
            .iter()
            .take(FEW)
            .map(|spot| format!("{}:{}", self.files[spot.file as usize], spot.line))
            .collect()
    }

    fn findings(&self) -> Table {
        let mut groups = Vec::from_iter(self.findings.iter());
        groups.sort_by_key(|(kind, group)| {
            let count = Reverse(group.count);
            (kind.severity, count, kind.rule(), kind.code, kind)
        });
        let row = |(kind, group): &(Kind, Group)| {
            vec![
                json!(kind.severity.0.as_str()),
                json!(kind.rule()),
                json!(kind.path),
                json!(group.count),
                json!(group.example),
                self.positions(&group.spots),
            ]
        };
        Table {
            label: ("findings", "Findings"),
            explanation: "Each rule that was broken or could not be checked, by the element where it happened.",
            columns: &[
                ("severity", "Severity"),
                ("rule", "Rule"),
                ("path", "Element"),
                ("count", "Count"),
                ("example", "Example"),
                ("positions", "Where"),
            ],
            rows: groups.into_iter().map(row).collect(),
        }
    }

    fn references(&self) -> (usize, Table) {
        let mut groups = BTreeMap::<_, Group>::new();
        for broken in self.index.broken() {
            groups
                .entry((broken.path, broken.problem))
                .or_default()
                .add(broken.text, broken.spot);
        }
        let row = |((path, problem), group): (&(&str, &str), &Group)| {
            vec![
                json!(path),
                json!(problem),
                json!(group.count),
                json!(group.example),
                self.positions(&group.spots),
            ]
        };
        let table = Table {
            label: ("broken_references", "Broken references"),
            explanation: "References that do not lead to one resource of this export.",
            columns: &[
                ("path", "Element"),
                ("problem", "Problem"),
                ("count", "Count"),
                ("example", "Example"),
                ("positions", "Where"),
            ],
            rows: groups.iter().map(row).collect(),
        };
        (groups.values().map(|group| group.count).sum(), table)
    }

    fn duplicates(&self) -> Table {
        let mut duplicates = Vec::from_iter(self.index.duplicates());
        duplicates.sort_by_key(|duplicate| (duplicate.spots[0], duplicate.resource));
        duplicates.truncate(MOST_ROWS);
        Table {
            label: ("duplicate_ids", "Ids used twice"),
            explanation: "Resources of one type that share an id.",
            columns: &[
                ("type", "Type"),
                ("id", "Id"),
                ("count", "Count"),
                ("positions", "Where"),
            ],
            rows: duplicates
                .into_iter()
                .map(|duplicate| {
                    vec![
                        json!(duplicate.type_name),
                        json!(duplicate.id),
                        json!(duplicate.count),
                        self.positions(&duplicate.spots),
                    ]
                })
                .collect(),
        }
    }

    fn types(&self) -> Table {
        Table {
            label: ("types", "Resources by type"),
            explanation: "A Bundle's entries count too.",
            columns: &[("type", "Type"), ("count", "Count")],
            rows: self
                .types
                .iter()
                .map(|(name, count)| vec![json!(name), json!(count)])
                .collect(),
        }
    }

    fn usages(&self) -> Vec<&Usage> {
        let mut usages = Vec::from_iter(self.profiles.values());
        usages.sort_by_key(|usage| (usage.profile.name, usage.profile.url, usage.profile.version));
        usages
    }

    fn profiles(&self) -> Table {
        let known = self.usages().into_iter().map(|usage| {
            vec![
                json!(usage.profile.name),
                json!(usage.profile.url),
                json!(usage.resources),
            ]
        });
        let unknown = (self.unknown_profiles > 0).then(|| {
            vec![
                json!("(not compiled in)"),
                json!(""),
                json!(self.unknown_profiles),
            ]
        });
        Table {
            label: ("profiles", "Resources by profile"),
            explanation: "The profiles that resources claim, or that were asked for.",
            columns: &[("profile", "Profile"), ("url", "URL"), ("count", "Count")],
            rows: known.chain(unknown).collect(),
        }
    }

    fn coverage(&self, plans: &Plans) -> Table {
        let mut rows = Vec::new();
        for Usage {
            profile,
            resources,
            present,
        } in self.usages()
        {
            for (place, (id, count)) in profile.must_support.iter().zip(present).enumerate() {
                let share = match *count {
                    _ if plans.is_untold(profile, place) => "cannot be told",
                    0 => "never",
                    count if count == *resources => "always",
                    _ => "sometimes",
                };
                rows.push(vec![
                    json!(profile.name),
                    json!(id),
                    json!(count),
                    json!(resources),
                    json!(share),
                ]);
            }
        }
        Table {
            label: ("must_support", "Must-support elements"),
            explanation: "How many of a profile's resources have each element or slice that a system must support.",
            columns: &[
                ("profile", "Profile"),
                ("element", "Element"),
                ("present", "Present"),
                ("of", "Of"),
                ("seen", "Seen"),
            ],
            rows,
        }
    }

    fn terminology(&self) -> Table {
        let mut codes = Vec::from_iter(self.codes.rows());
        codes.sort_by_key(|(row, count)| (row[0], Reverse(*count), *row));
        Table {
            label: ("terminology", "Codes that were not checked"),
            explanation: "The value sets and code systems that were not at hand, and the codes that met them.",
            columns: &[
                ("url", "Value set or system"),
                ("system", "System"),
                ("code", "Code"),
                ("display", "Display"),
                ("count", "Count"),
            ],
            rows: codes
                .into_iter()
                .map(|([url, system, code, display], count)| {
                    vec![
                        json!(url),
                        json!(system),
                        json!(code),
                        json!(display),
                        json!(count),
                    ]
                })
                .collect(),
        }
    }
}
