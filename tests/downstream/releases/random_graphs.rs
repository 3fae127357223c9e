//! Holds constraints and hierarchy filters to a plain walk of seeded graphs in which concepts have many parents.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use fastrand::Rng;
use fhirforge_r4::rt::{Terminology, TerminologyFiles};
use serde_json::json;

use super::edition::{Edition, IS_A, SNOMED_CT, Table};
use super::{filtered, loaded};
use crate::command_line::Folder;

const CONCEPTS: usize = 24;
/// The first concepts also serve as attributes and as reference sets. The very first is "is a".
const ATTRIBUTES: usize = 4;
const AS_A_RESOURCE: &str = "urn:graph";

type Set = BTreeSet<usize>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Relationship {
    source: usize,
    attribute: usize,
    target: usize,
    group: usize,
}

struct Graph {
    relationships: BTreeSet<Relationship>,
    members: [Set; ATTRIBUTES],
}

fn code(concept: usize) -> String {
    if concept == 0 {
        IS_A.to_owned()
    } else {
        format!("{}001", 1000 + concept)
    }
}

fn all_where(test: impl Fn(usize) -> bool) -> Set {
    (0..CONCEPTS).filter(|concept| test(*concept)).collect()
}

impl Graph {
    fn random(random: &mut Rng) -> Self {
        let mut relationships = BTreeSet::new();
        for source in 1..CONCEPTS {
            for _ in 0..random.usize(1..=4) {
                let target = random.usize(..source);
                relationships.insert(Relationship {
                    source,
                    attribute: 0,
                    target,
                    group: 0,
                });
            }
            for _ in 0..random.usize(..7) {
                let [attribute, target, group] =
                    [1..ATTRIBUTES, 0..CONCEPTS, 0..3].map(|range| random.usize(range));
                relationships.insert(Relationship {
                    source,
                    attribute,
                    target,
                    group,
                });
            }
        }
        let members = [(); ATTRIBUTES].map(|()| (0..6).map(|_| random.usize(..CONCEPTS)).collect());
        Self {
            relationships,
            members,
        }
    }

    fn parents(&self, concept: usize) -> impl Iterator<Item = usize> {
        let own = self
            .relationships
            .iter()
            .filter(move |one| (one.source, one.attribute) == (concept, 0));
        own.map(|one| one.target)
    }

    fn is_child(&self, lower: usize, upper: usize) -> bool {
        self.parents(lower).any(|parent| parent == upper)
    }

    fn is_below(&self, lower: usize, upper: usize) -> bool {
        // A parent always has a smaller number than its child.
        self.parents(lower)
            .any(|parent| parent == upper || parent > upper && self.is_below(parent, upper))
    }

    /// As a release, with inactive rows among the others, and as a CodeSystem.
    fn write(&self, folder: &Folder, random: &mut Rng) {
        let mut edition = Edition::international();
        for concept in 0..CONCEPTS {
            edition.concept(&code(concept), &[]);
            let other = code(random.usize(..CONCEPTS));
            edition.add(
                Table::Relationships,
                false,
                &format!("{}|{other}|0|{IS_A}|1|1", code(concept)),
            );
            edition.add(
                Table::Members,
                false,
                &format!("{}|{other}", code(concept % ATTRIBUTES)),
            );
        }
        for one in &self.relationships {
            let [source, target, attribute] = [one.source, one.target, one.attribute].map(code);
            edition.add(
                Table::Relationships,
                true,
                &format!("{source}|{target}|{}|{attribute}|1|1", one.group),
            );
        }
        for (set, members) in self.members.iter().enumerate() {
            for member in members {
                edition.add(
                    Table::Members,
                    true,
                    &format!("{}|{}", code(set), code(*member)),
                );
            }
        }
        edition.write(folder, "release");

        let concept = |concept| {
            let parents = self
                .parents(concept)
                .map(|parent| json!({ "code": "parent", "valueCode": code(parent) }));
            json!({ "code": code(concept), "property": Vec::from_iter(parents) })
        };
        let concepts = Vec::from_iter((0..CONCEPTS).map(concept));
        let system = json!({ "resourceType": "CodeSystem", "url": AS_A_RESOURCE, "content": "complete", "concept": concepts });
        folder.write("system.json", system.to_string());
    }
}

/// Whether some relationships meet a refinement.
type Test = Box<dyn Fn(&[Relationship]) -> bool>;

/// Makes up the text of a constraint, together with what it means.
struct Author<'a> {
    graph: &'a Graph,
    random: &'a mut Rng,
}

impl Author<'_> {
    fn constraint(&mut self, depth: usize) -> (String, Set) {
        let (left, these) = self.simple(depth, CONCEPTS);
        if self.random.bool() {
            let (refinement, test) = self.refinement(depth, true);
            let meets_it = |concept: &usize| {
                let own = self
                    .graph
                    .relationships
                    .iter()
                    .filter(|one| one.source == *concept);
                test(&Vec::from_iter(own.copied()))
            };
            return (
                format!("{left} : {refinement}"),
                these.into_iter().filter(meets_it).collect(),
            );
        }
        let (right, those) = self.simple(depth, CONCEPTS);
        match self.random.usize(..4) {
            0 => (format!("{left} AND {right}"), &these & &those),
            1 => (format!("{left} or {right}"), &these | &those),
            2 => (format!("{left} MINUS {right}"), &these - &those),
            _ => (left, these),
        }
    }

    /// A concept that it names is one of the first `among`.
    fn simple(&mut self, depth: usize, among: usize) -> (String, Set) {
        let (concept, set) = (self.random.usize(..among), self.random.usize(..ATTRIBUTES));
        let (text, focus) = match self.random.usize(..6) {
            0 => ("*".to_owned(), all_where(|_| true)),
            1 => (format!("^ {}", code(set)), self.graph.members[set].clone()),
            2 | 3 if depth > 0 => {
                let (text, focus) = self.constraint(depth - 1);
                (format!("({text})"), focus)
            }
            _ => (format!("{} |a term|", code(concept)), Set::from([concept])),
        };
        let operator =
            ["", "", "<", "<<", "<<", "<!", "<<!", ">", ">>", ">!", ">>!"][self.random.usize(..11)];
        let graph = self.graph;
        let is_related = |one: usize, named: usize| match operator {
            "" => one == named,
            "<" => graph.is_below(one, named),
            "<<" => one == named || graph.is_below(one, named),
            "<!" => graph.is_child(one, named),
            "<<!" => one == named || graph.is_child(one, named),
            ">" => graph.is_below(named, one),
            ">>" => one == named || graph.is_below(named, one),
            ">!" => graph.is_child(named, one),
            _ => one == named || graph.is_child(named, one),
        };
        (
            format!("{operator}{text}"),
            all_where(|one| focus.iter().any(|named| is_related(one, *named))),
        )
    }

    fn cardinality(&mut self) -> (String, RangeInclusive<usize>) {
        let least = self.random.usize(..3);
        let most = least + self.random.usize(..2);
        match self.random.usize(..4) {
            0 => (format!("[{least}..{most}] "), least..=most),
            1 => (format!("[{least}..*] "), least..=usize::MAX),
            _ => (String::new(), 1..=usize::MAX),
        }
    }

    fn refinement(&mut self, depth: usize, may_group: bool) -> (String, Test) {
        let (cardinality, count) = self.cardinality();
        match self.random.usize(..5) {
            kind @ (0 | 1) if depth > 0 => {
                let [(left, one), (right, other)] =
                    [(); 2].map(|()| self.refinement(depth - 1, may_group));
                if kind == 0 {
                    (
                        format!("({left}, {right})"),
                        Box::new(move |all| one(all) && other(all)),
                    )
                } else {
                    (
                        format!("({left} OR {right})"),
                        Box::new(move |all| one(all) || other(all)),
                    )
                }
            }
            2 | 3 if may_group => {
                let (inner, test) = self.refinement(depth, false);
                let in_groups = move |all: &[Relationship]| {
                    let groups = [1, 2].map(|group| {
                        Vec::from_iter(all.iter().copied().filter(|one| one.group == group))
                    });
                    count.contains(
                        &groups
                            .iter()
                            .filter(|group| !group.is_empty() && test(group))
                            .count(),
                    )
                };
                (format!("{cardinality}{{ {inner} }}"), Box::new(in_groups))
            }
            _ => {
                let (name, names) = self.simple(depth / 2, ATTRIBUTES);
                let (value, values) = self.simple(depth / 2, CONCEPTS);
                let is_equal = self.random.usize(..3) > 0;
                let fits = move |one: &&Relationship| {
                    names.contains(&one.attribute) && values.contains(&one.target) == is_equal
                };
                let sign = if is_equal { "=" } else { "!=" };
                (
                    format!("{cardinality}{name} {sign} {value}"),
                    Box::new(move |all| count.contains(&all.iter().filter(&fits).count())),
                )
            }
        }
    }
}

fn members(files: &TerminologyFiles, url: &str, system: &str) -> Set {
    all_where(|concept| {
        files
            .contains(url, Some(system), &code(concept))
            .unwrap_or_else(|| panic!("{url} is not decided"))
    })
}

#[test]
fn a_constraint_selects_what_a_plain_walk_does() {
    let mut telling = 0;
    for seed in 0..12 {
        let random = &mut Rng::with_seed(seed);
        let (graph, folder) = (Graph::random(random), Folder::with(&[]));
        graph.write(&folder, random);
        let files = loaded(&folder);
        let mut author = Author {
            graph: &graph,
            random,
        };
        for _ in 0..60 {
            let (text, expected) = author.constraint(2);
            let url = format!("{SNOMED_CT}?fhir_vs=ecl/{text}");
            assert_eq!(
                members(&files, &url, SNOMED_CT),
                expected,
                "seed {seed}: {text}"
            );
            telling += usize::from(!expected.is_empty() && expected.len() < CONCEPTS);
        }
    }
    assert!(
        telling > 300,
        "only {telling} select some concepts and not all"
    );
}

#[test]
fn a_hierarchy_filter_selects_what_a_plain_walk_does_in_a_release_and_in_a_resource() {
    for seed in 0..12 {
        let random = &mut Rng::with_seed(seed);
        let graph = Graph::random(random);
        let is_a_leaf = |one| all_where(|other| graph.is_child(other, one)).is_empty();
        let expectations = Vec::from_iter((0..CONCEPTS).flat_map(|named| {
            let below = all_where(|one| graph.is_below(one, named));
            let children = all_where(|one| graph.is_child(one, named));
            let expected = [
                (
                    "concept is-a",
                    all_where(|one| one == named || below.contains(&one)),
                ),
                (
                    "concept is-not-a",
                    all_where(|one| one != named && !below.contains(&one)),
                ),
                (
                    "concept descendent-leaf",
                    all_where(|one| below.contains(&one) && is_a_leaf(one)),
                ),
                (
                    "concept generalizes",
                    all_where(|one| one == named || graph.is_below(named, one)),
                ),
                ("concept child-of", children.clone()),
                ("parent =", children),
                ("concept descendent-of", below),
            ];
            expected.map(|(filter, members)| (format!("{filter} {}", code(named)), members))
        }));
        for system in [SNOMED_CT, AS_A_RESOURCE] {
            let sets = Vec::from_iter(
                expectations
                    .iter()
                    .map(|(filter, _)| filtered(system, filter)),
            );
            let folder = Folder::with(&[("sets.ndjson", &sets.join("\n"))]);
            graph.write(&folder, random);
            let files = loaded(&folder);
            for (filter, expected) in &expectations {
                assert_eq!(
                    members(&files, &format!("urn:{filter}"), system),
                    *expected,
                    "seed {seed}: {filter} in {system}"
                );
            }
        }
    }
}
