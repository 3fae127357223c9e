//! `fhirforge show`: a profile's chain, and its elements as a tree.

use std::fmt::Write;
use std::path::Path;

use super::facts;
use crate::Generator;
use crate::definition::{Definitions, Element};
use crate::diagnostic::{Diagnostic, Result, printable};
use crate::snapshot::{Node, Snapshot, Snapshots};
use crate::source::{Kind, Library};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum View {
    /// What this profile changes
    Differential,
    /// What is mandatory, must-support or a modifier, and what any profile in the chain changes
    Key,
    /// Every element
    Snapshot,
}

pub(crate) fn show(
    generator: &Generator,
    manifest: &Path,
    wanted: &str,
    view: View,
) -> Result<String> {
    let (manifest, packages) = generator.open_manifest(manifest)?;
    let mut known = Vec::new();
    // The manifest's own definitions come before a release's, and crates that have some before those without.
    let outside_core = manifest
        .crates
        .iter()
        .filter(|spec| !spec.is_release())
        .map(|spec| (spec, false));
    for (spec, in_core) in outside_core.chain(manifest.crates.iter().map(|spec| (spec, true))) {
        let snapshots = Snapshots::new(Definitions::new(Library::of_crate(&packages, spec)?));
        let library = &snapshots.definitions.library;
        library.finish()?;
        let mut entries = if in_core {
            library.of_core()
        } else {
            library.listed()
        };
        entries.retain(|(entry, _)| entry.kind == Kind::Structure);
        let (url, version) = wanted
            .split_once('|')
            .map_or((wanted, None), |(url, version)| (url, Some(version)));
        let named = entries
            .iter()
            .filter(|(entry, _)| [&entry.url, &entry.id, &entry.name].contains(&&url.to_owned()));
        let named =
            named.filter(|(entry, _)| version.is_none() || entry.version.as_deref() == version);
        if let Some((entry, origin)) = named.min_by_key(|(entry, _)| entry.id != url) {
            return Ok(render(
                &snapshots,
                &*snapshots.of(&snapshots.definitions.read(entry, *origin)?)?,
                view,
            ));
        }
        known.extend(entries.into_iter().map(|(entry, _)| entry));
    }
    let error = Diagnostic::error(format!(
        "no definition in {} has the name or URL `{wanted}`",
        manifest.path.display()
    ));
    Err(error
        .suggest(
            wanted,
            known
                .iter()
                .flat_map(|entry| [entry.name.as_str(), &entry.url]),
        )
        .into())
}

struct Tree<'t, 'p> {
    snapshots: &'t Snapshots<'p>,
    /// The profile, then its ancestors down to the type.
    chain: Vec<&'t Snapshot>,
    view: View,
    rows: Vec<([String; 4], Vec<String>)>,
}

fn render(snapshots: &Snapshots, snapshot: &Snapshot, view: View) -> String {
    let profiles = snapshot
        .chain()
        .take_while(|link| link.structure.is_constraint)
        .count();
    let mut tree = Tree {
        snapshots,
        chain: snapshot.chain().take(profiles + 1).collect(),
        view,
        rows: Vec::new(),
    };
    let mut text = String::new();
    for (depth, link) in tree.chain.iter().enumerate() {
        let entry = &link.structure.entry;
        let lead = if depth == 0 { "" } else { "  derives from " };
        let package = snapshots
            .definitions
            .library
            .package_of(entry)
            .filter(|package| package.identity().is_some());
        let source = package.map_or(entry.place.file.name.clone(), |package| {
            package.label.clone()
        });
        let _ = writeln!(
            text,
            "{lead}{}  {}  in {source}",
            link.structure.label(),
            link.structure.url
        );
    }
    tree.rows.push((
        ["Name", "Flags", "Card.", "Type"].map(String::from),
        Vec::new(),
    ));
    tree.visit(&snapshot.root, "", "");
    let [name, flags, card] = [0, 1, 2].map(|column| {
        tree.rows
            .iter()
            .map(|(cells, _)| cells[column].chars().count())
            .max()
            .unwrap_or(0)
    });
    text.push('\n');
    for ([a, b, c, d], details) in &tree.rows {
        let _ = writeln!(text, "{a:name$}  {b:flags$}  {c:card$}  {d}");
        let rails: String = a
            .chars()
            .take_while(|c| " │├└─".contains(*c))
            .map(|c| if "│├".contains(c) { '│' } else { ' ' })
            .collect();
        text.extend(
            details
                .iter()
                .map(|detail| format!("{rails:width$}{detail}\n", width = name + flags + card + 6)),
        );
    }
    text += "\nS must-support, ?! modifier, Σ summary, C has invariants. [Name] is the profile that set a rule.\n";
    text.lines()
        .map(|line| printable(line.trim_end()) + "\n")
        .collect()
}

impl Tree<'_, '_> {
    /// How far up the chain the element first has what `probe` finds in it now.
    fn origin<T: PartialEq>(&self, element: &Element, probe: impl Fn(&Element) -> T) -> usize {
        let same = |link: &&&Snapshot| {
            self.snapshots
                .effective(link, &element.id)
                .is_some_and(|there| probe(&there) == probe(element))
        };
        self.chain.iter().skip(1).take_while(same).count()
    }

    fn is_profile(&self, origin: usize) -> bool {
        self.chain[origin].structure.is_constraint
    }

    fn credit(&self, origin: usize) -> String {
        if self.is_profile(origin) {
            format!(" [{}]", self.chain[origin].structure.name)
        } else {
            String::new()
        }
    }

    fn is_shown(&self, node: &Node) -> bool {
        let element = &node.element;
        let own_facts = |element: &Element| {
            facts::of(element)
                .into_iter()
                .filter(|(name, _)| *name != "invariants")
                .collect::<Vec<_>>()
        };
        let fresh = element.constraints.iter().map(|rule| {
            self.origin(element, |there| {
                there.constraints.iter().any(|known| known.key == rule.key)
            })
        });
        let origin = if element.slice_name.is_some() {
            self.slice_origin(element)
        } else {
            usize::MAX
        }
        .min(self.origin(element, own_facts));
        let origin = fresh.fold(origin, usize::min);
        let marked = element.least() > 0
            || element.must_support == Some(true)
            || element.is_modifier == Some(true);
        let below = |below: &Node| {
            self.is_shown(below) && (self.view != View::Key || !self.is_only_structural(below))
        };
        match self.view {
            View::Snapshot => true,
            View::Key if marked || self.is_profile(origin) => true,
            View::Differential if origin == 0 => true,
            _ => node.children.iter().chain(&node.slices).any(below),
        }
    }

    /// Whether nothing in or under the element comes from a profile, so that it brings no parent into view.
    fn is_only_structural(&self, node: &Node) -> bool {
        node.flatten()
            .iter()
            .all(|node| !self.is_profile(self.origin(&node.element, facts::of)))
    }

    fn slice_origin(&self, element: &Element) -> usize {
        self.chain
            .iter()
            .skip(1)
            .take_while(|link| link.root.at(&element.id).is_some())
            .count()
    }

    fn visit(&mut self, node: &Node, branch: &str, rails: &str) {
        let element = &node.element;
        let all = facts::of(&node.element);
        let origin = |name: &str| self.origin(element, |there| facts::of(there).remove(name));
        let wanted = |origin: usize| self.view != View::Differential || origin == 0;
        let inherited = self.snapshots.type_template("Element");
        let rules = element.constraints.iter().filter(|rule| {
            inherited
                .iter()
                .flat_map(|all| &all.node().element.constraints)
                .all(|known| known.key != rule.key)
        });
        let rules: Vec<_> = rules
            .filter(|rule| !rule.key.starts_with("ext-"))
            .map(|rule| {
                (
                    rule,
                    self.origin(element, |there| {
                        there.constraints.iter().any(|known| known.key == rule.key)
                    }),
                )
            })
            .collect();
        let flags = [
            (element.must_support == Some(true), "S"),
            (element.is_modifier == Some(true), "?!"),
            (element.text("isSummary") == Some("true"), "Σ"),
            (!rules.is_empty(), "C"),
        ];
        let flags: Vec<_> = flags
            .into_iter()
            .filter(|(set, _)| *set)
            .map(|(_, flag)| flag)
            .collect();
        let mut details = Vec::new();
        for (name, fact) in all
            .iter()
            .filter(|(name, _)| !matches!(**name, "types" | "invariants") && wanted(origin(name)))
        {
            match (*name, self.credit(origin(name))) {
                ("cardinality" | "must-support", credit) if credit.is_empty() => {}
                ("must-support", credit) => details.push(format!("must-support{credit}")),
                (_, credit) => details.push(format!("{name}: {fact}{credit}")),
            }
        }
        details.extend(
            rules
                .iter()
                .filter(|(_, origin)| wanted(*origin))
                .map(|(rule, origin)| {
                    format!("{}: {}{}", rule.key, rule.human, self.credit(*origin))
                }),
        );
        let types: Vec<_> = element
            .types
            .iter()
            .map(|type_ref| facts::type_text(type_ref, facts::tail))
            .collect();
        let name = element.id.rsplit('.').next().unwrap_or_default();
        let types = if types.is_empty() {
            String::new()
        } else {
            types.join(", ") + &self.credit(origin("types"))
        };
        self.rows.push((
            [
                format!("{branch}{name}"),
                flags.join(" "),
                element.cardinality(),
                types,
            ],
            details,
        ));
        let shown: Vec<_> = node
            .children
            .iter()
            .chain(&node.slices)
            .filter(|below| self.is_shown(below))
            .collect();
        for (index, below) in shown.iter().enumerate() {
            let (branch, more) = if index + 1 == shown.len() {
                ("└─ ", "   ")
            } else {
                ("├─ ", "│  ")
            };
            self.visit(
                below,
                &format!("{rails}{branch}"),
                &format!("{rails}{more}"),
            );
        }
    }
}
