//! Value sets and code systems that were read from files.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::{fmt, io};

use serde_json::Value;

use super::{files, items};
use crate::model::{all, any, split_version};
use crate::terminology::{Terminology, grammar};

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
    filters: Vec<Value>,
    value_sets: Vec<String>,
}

struct CodeSystem {
    version: Option<String>,
    is_complete: bool,
    ignores_case: bool,
    /// The properties of each code, with `parent` for each that is above it.
    concepts: HashMap<String, Vec<(String, String)>>,
}

/// A primitive as text, or the code of a Coding.
fn text(value: &Value) -> Option<String> {
    match value {
        Value::Null | Value::Array(_) => None,
        Value::String(text) => Some(text.clone()),
        Value::Object(_) => text(&value["code"]),
        other => Some(other.to_string()),
    }
}

fn choice(owner: &Value) -> Option<String> {
    text(
        owner
            .as_object()?
            .iter()
            .find(|(name, _)| name.starts_with("value"))?
            .1,
    )
}

/// Each item of a list that nests under its own name, with the item above it.
fn nested<'v>(owner: &'v Value, name: &str) -> Vec<(&'v Value, &'v Value)> {
    items(owner, name)
        .iter()
        .flat_map(|item| [(owner, item)].into_iter().chain(nested(item, name)))
        .collect()
}

impl Part {
    fn read(part: &Value) -> Self {
        Self {
            system: text(&part["system"]),
            version: text(&part["version"]),
            codes: items(part, "concept").iter().filter_map(text).collect(),
            filters: items(part, "filter").to_vec(),
            value_sets: items(part, "valueSet").iter().filter_map(text).collect(),
        }
    }
}

impl ValueSet {
    fn read(set: &Value) -> Self {
        let members = nested(&set["expansion"], "contains");
        let mut expanded = HashMap::<String, HashSet<String>>::new();
        for (_, member) in &members {
            if let (Some(system), Some(code)) = (text(&member["system"]), text(member)) {
                expanded.entry(system).or_default().insert(code);
            }
        }
        let parts = |name| {
            items(&set["compose"], name)
                .iter()
                .map(Part::read)
                .collect()
        };
        Self {
            expanded,
            is_expanded_in_full: is_whole(&set["expansion"], members.len()),
            includes: parts("include"),
            excludes: parts("exclude"),
        }
    }
}

/// Whether an expansion with `count` members says nothing of being one page, filtered, or cut short.
fn is_whole(expansion: &Value, count: usize) -> bool {
    let number = |text: Option<String>| text.and_then(|text| text.parse::<usize>().ok());
    let total = number(text(&expansion["total"]));
    let cuts = |parameter: &Value| match parameter["name"].as_str() {
        Some("count") => {
            total.is_none() && number(choice(parameter)).is_some_and(|page| page <= count)
        }
        Some("limitedExpansion") => {
            total.is_none() && choice(parameter).as_deref() != Some("false")
        }
        name => name == Some("filter"),
    };
    let opens = |extension: &Value| {
        let url = extension["url"].as_str().unwrap_or_default();
        (url.ends_with("valueset-toocostly") || url.ends_with("valueset-unclosed"))
            && choice(extension).as_deref() != Some("false")
    };
    let is_cut = items(expansion, "parameter").iter().any(cuts)
        || items(expansion, "extension").iter().any(opens);
    let is_a_page = total.is_some_and(|total| total > count)
        || number(text(&expansion["offset"])).is_some_and(|offset| offset > 0);
    count > 0 && !is_cut && !is_a_page
}

impl CodeSystem {
    fn read(system: &Value) -> Self {
        let mut concepts = HashMap::<String, Vec<(String, String)>>::new();
        let mut children = Vec::new();
        for (above, concept) in nested(system, "concept") {
            let Some(code) = text(concept) else { continue };
            let properties = concepts.entry(code.clone()).or_default();
            properties.extend(text(above).map(|parent| ("parent".to_owned(), parent)));
            for (name, value) in items(concept, "property")
                .iter()
                .filter_map(|property| text(property).zip(choice(property)))
            {
                match name.as_str() {
                    "child" => children.push((code.clone(), value)),
                    "subsumedBy" => properties.push(("parent".to_owned(), value)),
                    _ => properties.push((name, value)),
                }
            }
        }
        for (parent, child) in children {
            concepts
                .entry(child)
                .and_modify(|properties| properties.push(("parent".to_owned(), parent)));
        }
        Self {
            version: text(&system["version"]),
            is_complete: system["content"]
                .as_str()
                .is_none_or(|content| content == "complete")
                && !concepts.is_empty(),
            ignores_case: text(&system["caseSensitive"]).as_deref() == Some("false"),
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
        let (mut seen, mut pending) = (HashSet::from([code]), vec![code]);
        while let Some(next) = pending.pop() {
            pending.extend(
                self.values(next, "parent")
                    .filter(|parent| seen.insert(parent)),
            );
        }
        seen.contains(ancestor)
    }

    fn passes(&self, code: &str, filter: &Value) -> Option<bool> {
        let (property, operator, wanted) = (
            filter["property"].as_str()?,
            filter["op"].as_str()?,
            filter["value"].as_str()?,
        );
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
            let url = split_version(resource["url"].as_str().unwrap_or_default())
                .0
                .to_owned();
            if resource["resourceType"] == "CodeSystem" {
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
