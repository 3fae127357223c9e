//! Reads the snapshot files of Release Format 2.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io;

use fhirforge_engine::terminology::{Place, SNOMED_CT, Status};

use super::{INTERNATIONAL_MODULE, IS_A_REFERENCE_SET, IS_ONLY_AN_EXTENSION, MEMBER, MODULES};
use crate::supplied::releases::index::Fact;
use crate::supplied::releases::release::{HAS_HIERARCHY, VERSION};
use crate::supplied::releases::rows::{Dialect, Row, Rows};
use crate::supplied::releases::{Draft, Reading};
use crate::supplied::unreadable;

pub(super) const CONCEPTS: &str = "sct2_Concept_Snapshot";
pub(super) const DESCRIPTIONS: &str = "sct2_Description_Snapshot";
pub(super) const RELATIONSHIPS: &str = "sct2_Relationship_Snapshot";
pub(super) const MEMBERS: &str = "der2_Refset_Snapshot";

const IS_A: &str = "116680003";
const ROOT: &str = "138875005";
const FULLY_SPECIFIED_NAME: &str = "900000000000003001";

/// One row of a component. Several files may each have one, and the latest counts.
struct State<Id, T> {
    id: Id,
    date: u32,
    content: T,
}

/// The fields that a table's own reader gets.
struct Fields<'f, const COUNT: usize> {
    row: &'f Row,
    is_active: bool,
    columns: [usize; COUNT],
}

impl<const COUNT: usize> Fields<'_, COUNT> {
    fn identifier(&self, column: usize) -> Result<&str, String> {
        self.row.number::<u64>(column)?;
        Ok(self.row.get(column))
    }
}

fn number(row: &Row, column: usize) -> Result<u64, String> {
    row.number(column)
}

/// The id of a member of a reference set is a UUID. Any other text will do, since it only tells rows apart.
fn any_id(row: &Row, column: usize) -> Result<Box<str>, String> {
    Ok(row.code(column)?.to_ascii_lowercase().into())
}

struct Reader<'r> {
    files: &'r Reading<'r>,
    draft: Draft,
    /// The date of each module's latest row.
    modules: BTreeMap<u64, u32>,
}

impl Reader<'_> {
    /// What `read` makes of the latest row of each component in a table.
    fn latest<Id: Ord, T, const COUNT: usize>(
        &mut self,
        table: &str,
        id_of: fn(&Row, usize) -> Result<Id, String>,
        columns: [&str; COUNT],
        mut read: impl FnMut(&mut Draft, Fields<COUNT>) -> Result<T, String>,
    ) -> io::Result<Vec<T>> {
        let mut states = Vec::new();
        for file in self.files.of(table) {
            file.read(|input| {
                let rows = Rows::new(input, Dialect::Rf2)?;
                let [id, time, active, module] =
                    rows.columns(["id", "effectiveTime", "active", "moduleId"])?;
                let columns = rows.columns(columns)?;
                rows.each(|row| {
                    // A row that is not yet published has no date, and is the latest.
                    let date = if row.get(time).is_empty() {
                        u32::MAX
                    } else {
                        row.number(time)?
                    };
                    let is_active = match row.get(active) {
                        "1" => true,
                        "0" => false,
                        _ => return Err("`active` is neither 0 nor 1".to_owned()),
                    };
                    let latest = self.modules.entry(row.number(module)?).or_default();
                    *latest = date.max(*latest);
                    let fields = Fields {
                        row,
                        is_active,
                        columns,
                    };
                    states.push(State {
                        id: id_of(row, id)?,
                        date,
                        content: read(&mut self.draft, fields)?,
                    });
                    Ok(())
                })
            })?;
        }
        states.sort_unstable_by(|one, other| {
            (&one.id, Reverse(one.date)).cmp(&(&other.id, Reverse(other.date)))
        });
        states.dedup_by(|older, latest| older.id == latest.id);
        Ok(states.into_iter().map(|state| state.content).collect())
    }

    /// Gives whether the international edition's own concepts are among them.
    fn concepts(&mut self) -> io::Result<bool> {
        let concepts = self.latest(CONCEPTS, number, ["id", "moduleId"], |_, fields| {
            let [id, module] = fields
                .columns
                .map(|column| fields.row.get(column).to_owned());
            Ok((id, module, fields.is_active))
        })?;
        // An extension's own file may be empty.
        if let (Some(file), []) = (
            self.files.files.iter().find(|file| file.table == CONCEPTS),
            &concepts[..],
        ) {
            return Err(unreadable(
                &file.name,
                "the file ends before its first row, at line 2",
            ));
        }
        let in_module = self.draft.property("moduleId");
        let mut has_the_core = false;
        for (id, module, is_active) in concepts {
            let status = if is_active {
                Status::Active
            } else {
                Status::Retired
            };
            let concept = self.draft.define(&id, status);
            self.draft.add_text(concept, in_module, &module);
            has_the_core |= id == ROOT || module == INTERNATIONAL_MODULE;
        }
        Ok(has_the_core)
    }

    fn descriptions(&mut self) -> io::Result<()> {
        let columns = ["conceptId", "languageCode", "typeId", "term"];
        let descriptions = self.latest(DESCRIPTIONS, number, columns, |draft, fields| {
            let [concept, language, kind, term] = fields.columns;
            let concept = draft.defined(fields.identifier(concept)?);
            let row = fields.row;
            Ok(concept.filter(|_| fields.is_active).map(|concept| {
                let line = [row.get(language), "\t", row.get(term)].concat();
                (concept, row.get(kind) == FULLY_SPECIFIED_NAME, line)
            }))
        })?;
        let mut descriptions = Vec::from_iter(descriptions.into_iter().flatten());
        descriptions.sort_by_key(|(_, is_fully_specified, _)| !is_fully_specified);
        for (concept, _, line) in descriptions {
            let (language, term) = line.split_once('\t').unwrap_or_default();
            self.draft.add_name(concept, language, term);
        }
        Ok(())
    }

    /// Gives whether any concept has a parent that is not defined.
    fn relationships(&mut self) -> io::Result<bool> {
        let columns = ["sourceId", "destinationId", "relationshipGroup", "typeId"];
        let relationships = self.latest(RELATIONSHIPS, number, columns, |draft, fields| {
            let [source, destination, group, kind] = fields.columns;
            let [source, destination, kind] =
                [source, destination, kind].map(|column| fields.identifier(column));
            let (source, destination, kind) = (source?, destination?, kind?);
            let group = fields.row.number(group)?;
            Ok(fields.is_active.then(|| {
                let fact = Fact {
                    property: draft.property(kind),
                    group,
                    value: draft.mention(destination),
                };
                (draft.mention(source), fact)
            }))
        })?;
        let is_a = self.draft.property(IS_A);
        let mut has_hierarchy = false;
        let mut lacks_a_parent = false;
        for (source, fact) in relationships.into_iter().flatten() {
            if fact.property == is_a {
                self.draft.add_parent(source, fact.value);
                has_hierarchy = true;
                lacks_a_parent |= !self.draft.is_defined(fact.value);
            }
            self.draft.add_fact(source, fact);
        }
        if has_hierarchy {
            self.draft.note(HAS_HIERARCHY, "");
        }
        Ok(lacks_a_parent)
    }

    fn members(&mut self) -> io::Result<()> {
        let columns = ["refsetId", "referencedComponentId"];
        let members = self.latest(MEMBERS, any_id, columns, |draft, fields| {
            let [set, member] = fields.columns;
            let member: Option<Place> = draft.defined(fields.identifier(member)?);
            let set = draft.mention(fields.identifier(set)?);
            Ok((set, member.filter(|_| fields.is_active)))
        })?;
        let [is_a_set, has_member] =
            [IS_A_REFERENCE_SET, MEMBER].map(|name| self.draft.property(name));
        let mut sets = std::collections::BTreeSet::new();
        for (set, member) in members {
            if sets.insert(set) {
                self.draft.add_value(set, is_a_set, set);
            }
            if let Some(member) = member {
                self.draft.add_value(set, has_member, member);
            }
        }
        Ok(())
    }
}

pub(super) fn read(files: &Reading) -> io::Result<Draft> {
    files.require(CONCEPTS)?;
    let mut reader = Reader {
        files,
        draft: Draft::default(),
        modules: BTreeMap::new(),
    };
    let has_the_core = reader.concepts()?;
    reader.descriptions()?;
    let lacks_a_parent = reader.relationships()?;
    reader.members()?;

    let Reader {
        mut draft, modules, ..
    } = reader;
    if lacks_a_parent && !has_the_core {
        draft.note(IS_ONLY_AN_EXTENSION, "");
    }
    for (module, date) in &modules {
        draft.note(MODULES, &format!("{module} {date}"));
    }
    if let Some((module, date)) = modules.iter().max_by_key(|(_, date)| **date) {
        draft.note(VERSION, &format!("{SNOMED_CT}/{module}/version/{date}"));
    }
    Ok(draft)
}
