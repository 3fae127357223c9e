//! Value sets and code systems that were read from files.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::{fmt, io};

use fhirforge_engine::terminology::{Terminology, grammar};
use fhirforge_model::{all, any, split_version};
use fhirforge_text::document::Doc;

use super::files;

/// A [`Terminology`] from ValueSets and CodeSystems in files, folders and package archives.
///
/// A value set is decided by its expansion, or else by its composition, with filters on hierarchy and on
/// properties where the code system is there too. What those leave open stays not checked.
///
/// ```no_run
/// let mut terminology = fhirforge_runtime::TerminologyFiles::new();
/// terminology.load("expansions.tgz")?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Default)]
pub struct TerminologyFiles {
    sets: HashMap<String, ValueSet>,
    /// Each copy of a system.
    systems: HashMap<String, Vec<CodeSystem>>,
}

struct ValueSet {
    /// The codes of its expansion, by system.
    expanded: HashMap<String, HashSet<String>>,
    is_expanded_in_full: bool,
    includes: Vec<Part>,
    excludes: Vec<Part>,
}

/// The codes that meet all that an `include` or `exclude` says.
struct Part {
    system: Option<String>,
    version: Option<String>,
    codes: HashSet<String>,
    filters: Vec<Doc>,
    value_sets: Vec<String>,
}

struct CodeSystem {
    version: Option<String>,
    is_complete: bool,
    ignores_case: bool,
    /// The properties of each code, with `parent` for each that is above it.
    concepts: HashMap<String, Vec<(String, String)>>,
}

/// The text of an element's `value[x]`, or the code if that is a Coding.
fn value_of(owner: &Doc) -> Option<&str> {
    let (_, value) = owner.choice("value")?;
    value.value.as_deref().or(value.text("code"))
}

/// Each item of a list that nests under its own name, after the code of the item above it.
fn nested<'d>(owner: &'d Doc, name: &str) -> Vec<(Option<&'d str>, &'d Doc)> {
    let above = owner.text("code");
    owner
        .all(name)
        .flat_map(|item| [(above, item)].into_iter().chain(nested(item, name)))
        .collect()
}

impl Part {
    fn read(part: &Doc) -> Self {
        Self {
            system: part.string("system"),
            version: part.string("version"),
            codes: part
                .all("concept")
                .filter_map(|concept| concept.string("code"))
                .collect(),
            filters: part.all("filter").cloned().collect(),
            value_sets: part.strings("valueSet"),
        }
    }
}

impl ValueSet {
    fn read(set: &Doc) -> Self {
        let expansion = set.get("expansion");
        let members = expansion
            .map(|expansion| nested(expansion, "contains"))
            .unwrap_or_default();
        let mut expanded = HashMap::<String, HashSet<String>>::new();
        for (_, member) in &members {
            if let (Some(system), Some(code)) = (member.string("system"), member.string("code")) {
                expanded.entry(system).or_default().insert(code);
            }
        }
        let parts = |name| {
            set.all("compose")
                .flat_map(|compose| compose.all(name))
                .map(Part::read)
                .collect()
        };
        Self {
            expanded,
            is_expanded_in_full: expansion
                .is_some_and(|expansion| is_whole(expansion, members.len())),
            includes: parts("include"),
            excludes: parts("exclude"),
        }
    }
}

/// Whether an expansion with `count` members says nothing of being one page, filtered, or cut short.
fn is_whole(expansion: &Doc, count: usize) -> bool {
    let number = |text: Option<&str>| text?.parse::<usize>().ok();
    let total = number(expansion.text("total"));
    let cuts = |parameter: &Doc| match parameter.text("name") {
        Some("count") => {
            total.is_none() && number(value_of(parameter)).is_some_and(|page| page <= count)
        }
        Some("limitedExpansion") => total.is_none() && value_of(parameter) != Some("false"),
        name => name == Some("filter"),
    };
    let is_open = ["valueset-toocostly", "valueset-unclosed"]
        .into_iter()
        .flat_map(|name| expansion.extensions(name))
        .any(|extension| value_of(extension) != Some("false"));
    let is_cut = expansion.all("parameter").any(cuts);
    let is_a_page = total.is_some_and(|total| total > count)
        || number(expansion.text("offset")).is_some_and(|offset| offset > 0);
    count > 0 && !is_open && !is_cut && !is_a_page
}

impl CodeSystem {
    fn read(system: &Doc) -> Self {
        let mut concepts = HashMap::<String, Vec<(String, String)>>::new();
        let mut children = Vec::new();
        let parent_property = |parent: &str| ("parent".to_owned(), parent.to_owned());
        for (above, concept) in nested(system, "concept") {
            let Some(code) = concept.text("code") else {
                continue;
            };
            let properties = concepts.entry(code.to_owned()).or_default();
            properties.extend(above.map(parent_property));
            for property in concept.all("property") {
                match (property.text("code"), value_of(property)) {
                    (Some("child"), Some(child)) => children.push((code, child)),
                    (Some("subsumedBy"), Some(parent)) => properties.push(parent_property(parent)),
                    (Some(name), Some(value)) => {
                        properties.push((name.to_owned(), value.to_owned()))
                    }
                    _ => {}
                }
            }
        }
        for (parent, child) in children {
            if let Some(properties) = concepts.get_mut(child) {
                properties.push(parent_property(parent));
            }
        }
        let says_complete = system
            .text("content")
            .is_none_or(|content| content == "complete");
        Self {
            version: system.string("version"),
            is_complete: says_complete && !concepts.is_empty(),
            ignores_case: system.text("caseSensitive") == Some("false"),
            concepts,
        }
    }

    fn has(&self, code: &str) -> bool {
        self.concepts.contains_key(code)
            || self.ignores_case
                && self
                    .concepts
                    .keys()
                    .any(|known| known.eq_ignore_ascii_case(code))
    }

    fn values<'s>(&'s self, code: &str, property: &str) -> impl Iterator<Item = &'s str> {
        self.concepts
            .get(code)
            .into_iter()
            .flatten()
            .filter(move |(name, _)| name == property)
            .map(|(_, value)| value.as_str())
    }

    fn is_a(&self, code: &str, ancestor: &str) -> bool {
        let mut seen = HashSet::from([code]);
        let mut pending = vec![code];
        while let Some(next) = pending.pop() {
            pending.extend(
                self.values(next, "parent")
                    .filter(|parent| seen.insert(parent)),
            );
        }
        seen.contains(ancestor)
    }

    fn passes(&self, code: &str, filter: &Doc) -> Option<bool> {
        let property = filter.text("property")?;
        let operator = filter.text("op")?;
        let wanted = filter.text("value")?;
        let values: Vec<_> = if matches!(property, "concept" | "code") {
            vec![code]
        } else {
            self.values(code, property).collect()
        };
        let has = |test: &dyn Fn(&str) -> bool| {
            (!values.is_empty()).then(|| values.iter().any(|value| test(value)))
        };
        let is_listed = |value: &str| wanted.split(',').any(|listed| listed.trim() == value);
        match operator {
            "is-a" => has(&|value| self.is_a(value, wanted)),
            "is-not-a" => has(&|value| self.is_a(value, wanted)).map(|is_a| !is_a),
            "descendent-of" => has(&|value| value != wanted && self.is_a(value, wanted)),
            "child-of" => has(&|value| self.values(value, "parent").any(|parent| parent == wanted)),
            "generalizes" => has(&|value| self.is_a(wanted, value)),
            "=" => has(&|value| value == wanted),
            "in" => has(&is_listed),
            "not-in" => has(&is_listed).map(|is_in| !is_in),
            _ => None,
        }
    }
}

impl TerminologyFiles {
    /// One that knows nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds what a JSON or XML file, a folder or a package archive holds. A value set replaces an earlier one of
    /// its URL.
    ///
    /// # Errors
    /// If it cannot be read, or holds no terminology. Nothing is added then.
    pub fn load(&mut self, path: impl AsRef<Path>) -> io::Result<()> {
        for resource in files::read(path.as_ref())? {
            let url = split_version(resource.text("url").unwrap_or_default())
                .0
                .to_owned();
            if resource.text("resourceType") == Some("CodeSystem") {
                self.systems
                    .entry(url)
                    .or_default()
                    .push(CodeSystem::read(&resource));
            } else {
                self.sets.insert(url, ValueSet::read(&resource));
            }
        }
        Ok(())
    }

    /// `outer` has the value sets that include this one.
    fn set_holds(
        &self,
        url: &str,
        system: Option<&str>,
        code: &str,
        outer: &[&str],
    ) -> Option<bool> {
        let set = self
            .sets
            .get(split_version(url).0)
            .filter(|_| !outer.contains(&url) && outer.len() < 16)?;
        let is_expanded = set
            .expanded
            .iter()
            .any(|(url, codes)| system.is_none_or(|system| system == url) && codes.contains(code));
        if is_expanded || set.is_expanded_in_full {
            return Some(is_expanded);
        }
        if set.includes.is_empty() {
            return None;
        }
        let outer = [outer, &[url]].concat();
        let in_any = |parts: &[Part]| {
            any(parts
                .iter()
                .map(|part| self.part_holds(part, system, code, &outer)))
        };
        all([
            in_any(&set.includes),
            in_any(&set.excludes).map(|is_excluded| !is_excluded),
        ])
    }

    fn part_holds(
        &self,
        part: &Part,
        system: Option<&str>,
        code: &str,
        outer: &[&str],
    ) -> Option<bool> {
        let in_system = match part.system.as_deref() {
            None if part.value_sets.is_empty() => None,
            None => Some(true),
            Some(url) if system.is_some_and(|system| system != url) => Some(false),
            Some(_) if !part.codes.is_empty() => Some(part.codes.contains(code)),
            Some(url) => {
                let whole_copy = self.systems.get(url).and_then(|copies| {
                    copies
                        .iter()
                        .find(|copy| copy.is_complete && copy.has(code))
                });
                let filters = part
                    .filters
                    .iter()
                    .map(|filter| whole_copy?.passes(code, filter));
                all([self.defines(url, part.version.as_deref(), code)]
                    .into_iter()
                    .chain(filters))
            }
        };
        all([in_system].into_iter().chain(
            part.value_sets
                .iter()
                .map(|url| self.set_holds(url, system, code, outer)),
        ))
    }
}

impl Terminology for TerminologyFiles {
    fn contains(&self, value_set: &str, system: Option<&str>, code: &str) -> Option<bool> {
        self.set_holds(value_set, system, code, &[])
    }

    fn defines(&self, system: &str, version: Option<&str>, code: &str) -> Option<bool> {
        let Some(copies) = self.systems.get(system) else {
            return grammar::allows(system, code);
        };
        let is_meant = |copy: &&CodeSystem| {
            version.is_none() || copy.version.is_none() || copy.version.as_deref() == version
        };
        let mut meant = copies.iter().filter(is_meant);
        if meant.clone().any(|copy| copy.has(code)) {
            Some(true)
        } else {
            meant.any(|copy| copy.is_complete).then_some(false)
        }
    }
}

impl fmt::Debug for TerminologyFiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TerminologyFiles")
            .field("value_sets", &self.sets.len())
            .field("code_systems", &self.systems.len())
            .finish()
    }
}
