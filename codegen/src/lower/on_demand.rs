//! Lowers one item of a crate at a time, in any order, to what the whole crate would have for it.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use super::link::{self, Linker};
use super::schema::{self, Schema, TypeDef};
use super::select::{self, Candidate, Selection};
use super::{OwnNames, ReleaseItems, ir, items, prepare, whole};
use crate::Release;
use crate::definition::{IMPLIED_FAMILY, Structure, StructureKind};
use crate::diagnostic::{Diagnostic, Error, Level, Result};
use crate::snapshot::Snapshots;
use crate::source::{CrateSpec, Kind, Library, Origin};

pub(crate) struct OnDemand<'s> {
    spec: &'s CrateSpec,
    selection: Selection,
    schema: Schema,
    linker: Linker<'s>,
    /// Why some of the crate's own types are not in the schema.
    faults_of_types: Vec<Diagnostic>,
}

/// What came of one item.
pub(crate) enum Lowered<T> {
    Sound(T),
    /// A published definition that a generated crate would do without, and the reason.
    LeftOut(Vec<Diagnostic>),
    /// A definition with a fault that would stop `generate`.
    Broken(Error),
}

impl<T> From<Result<T>> for Lowered<T> {
    fn from(result: Result<T>) -> Self {
        result.map_or_else(Self::Broken, Self::Sound)
    }
}

/// Looks into the dependencies that lowering the whole crate would, in the same order. That order says which of two
/// copies a bare URL means, so it must not depend on which item is asked for first.
///
/// The whole crate starts by reading its structures, and the first few of those usually reach every dependency.
fn open_dependencies(
    snapshots: &Snapshots,
    spec: &CrateSpec,
    selection: &Selection,
    most_packages: usize,
) -> Result<()> {
    let definitions = &snapshots.definitions;
    let are_all_open = || definitions.library.package_count() == most_packages;
    select::read(
        definitions,
        selection.structures.iter().take_while(|_| !are_all_open()),
    );
    if !are_all_open() {
        whole::rehearse(snapshots, spec)?;
    }
    // Each fault is reported if its own item is asked for.
    let _ = definitions.library.finish();
    Ok(())
}

impl<'s> OnDemand<'s> {
    /// `most_packages` is how many the library has once all dependencies are looked into.
    pub fn new(
        snapshots: &'s Snapshots<'s>,
        spec: &'s CrateSpec,
        most_packages: usize,
    ) -> Result<Self> {
        let definitions = &snapshots.definitions;
        let library = &definitions.library;
        let selection = select::select(definitions, spec);
        let terminology = library.hl7_terminology();
        library.finish()?;
        open_dependencies(snapshots, spec, &selection, most_packages)?;

        let with_types = selection
            .structures
            .iter()
            .filter(|(entry, _)| entry.may_bring_a_type());
        let with_types = select::read(definitions, with_types);
        let release_items = ReleaseItems::of(spec);
        let (schema, linker) = prepare(
            snapshots,
            release_items,
            terminology,
            OwnNames::default(),
            &with_types,
        )?;
        Ok(Self {
            faults_of_types: library.finish().unwrap_or_else(|error| error.0),
            spec,
            selection,
            schema,
            linker,
        })
    }

    fn library(&self) -> &'s Library<'s> {
        &self.linker.snapshots.definitions.library
    }

    /// The item with its links, unless lowering it has shown an error.
    fn piece<T>(&mut self, item: T) -> Result<ir::Piece<T>> {
        let links = std::mem::take(&mut self.linker.linked().links);
        self.unless_faulty(ir::Piece { item, links })
    }

    fn unless_faulty<T>(&self, item: T) -> Result<T> {
        self.library().finish().map(|_| item)
    }

    /// The same for an item that the stages may have left out, in which case their warnings become errors.
    fn unless_left_out<T>(&mut self, item: Option<T>) -> Lowered<ir::Piece<T>> {
        if let Some(item) = item {
            return self.piece(item).into();
        }
        match self.library().finish() {
            Ok(reasons) => {
                let reasons = reasons
                    .into_iter()
                    .filter(|reason| reason.level() == Level::Warning);
                Lowered::LeftOut(
                    reasons
                        .map(|reason| reason.with_level(Level::Error))
                        .collect(),
                )
            }
            Err(error) => Lowered::Broken(error),
        }
    }

    pub fn index(&mut self) -> Result<ir::Index> {
        let bases = items::bases(&self.schema, &mut self.linker);
        let bases = self.piece(bases)?;
        let structs = self
            .own_structs()
            .map(|def| (def.rust.clone(), def.owner.clone()));
        Ok(ir::Index {
            resource_types: self.schema.resource_types(),
            structs: structs.collect(),
            resources: self.resources(),
            structures: self.structures(),
            resource_profiles: self.resource_profiles(),
            questionnaires: self.selected(&self.selection.questionnaires),
            views: self.selected(&self.selection.views),
            systems: self.linker.terminology().system_urls(),
            globals: self.selection.globals.clone(),
            implied: (IMPLIED_FAMILY.0.to_owned(), self.implied()),
            bases,
        })
    }

    fn selected(&self, candidates: &[Candidate]) -> Vec<ir::Candidate<String>> {
        let describe = |(entry, _): &Candidate| ir::Candidate {
            url: entry.url.clone(),
            name: entry.name.clone(),
            is_selected: true,
            key: self.linker.snapshots.definitions.identity_of(entry),
        };
        candidates.iter().map(describe).collect()
    }

    fn own_structs(&self) -> impl Iterator<Item = &TypeDef> {
        self.schema.types().filter(|def| {
            let structure = &def.snapshot.structure;
            def.has_struct()
                && (!self.linker.is_external(structure) || structure.kind == StructureKind::Logical)
        })
    }

    /// A type is selected with any profile of it.
    fn resources(&self) -> Vec<ir::Candidate<ir::Path>> {
        let selected = self.selection.structures.iter();
        let selected = BTreeSet::from_iter(selected.filter_map(|(entry, _)| entry.type_name()));
        let candidate = |def: &TypeDef| ir::Candidate {
            url: def.snapshot.structure.url.clone(),
            name: def.name.clone(),
            is_selected: selected.contains(def.name.as_str()),
            key: def.rust.clone(),
        };
        self.own_structs()
            .filter(|def| def.is_concrete_resource())
            .map(candidate)
            .collect()
    }

    /// All that are at hand, but for resources and data types, and for what the release crate has.
    fn structures(&self) -> Vec<ir::Candidate<String>> {
        let definitions = &self.linker.snapshots.definitions;
        let selected = BTreeSet::from_iter(
            self.selection
                .structures
                .iter()
                .map(|(entry, _)| Arc::as_ptr(entry)),
        );
        let (logical, others): (Vec<_>, Vec<_>) = self
            .schema
            .types()
            .partition(|def| def.kind == StructureKind::Logical);
        let entry_of = |def: &&TypeDef| Arc::as_ptr(&def.snapshot.structure.entry);
        let logical = BTreeSet::from_iter(logical.iter().map(entry_of));
        let others = BTreeSet::from_iter(others.iter().map(entry_of));
        let is_candidate = |(entry, origin): &Candidate| {
            let address = Arc::as_ptr(entry);
            let is_in_core =
                *origin == Origin::Core && self.linker.release_items == ReleaseItems::InCore;
            logical.contains(&address) || !is_in_core && !others.contains(&address)
        };
        let candidate = |(entry, _): Candidate| ir::Candidate {
            url: entry.url.clone(),
            name: entry.structure_name().to_owned(),
            is_selected: selected.contains(&Arc::as_ptr(&entry)),
            key: definitions.identity_of(&entry),
        };
        let all = definitions.library.all(Kind::Structure).into_iter();
        let mut candidates = Vec::from_iter(all.filter(is_candidate).map(candidate));
        candidates.sort_by(|a, b| {
            (&a.url, &a.key, !a.is_selected).cmp(&(&b.url, &b.key, !b.is_selected))
        });
        candidates.dedup_by(|later, first| later.key == first.key);
        candidates
    }

    fn resource_profiles(&self) -> Vec<(String, String)> {
        let of_resource = |(entry, _): &Candidate| {
            let def = self.schema.get(entry.type_name()?)?;
            let is_profile = def.is_concrete_resource() && def.snapshot.structure.url != entry.url;
            is_profile.then(|| (def.name.clone(), entry.url.clone()))
        };
        let selected = self.selection.structures.iter();
        selected.filter_map(of_resource).collect()
    }

    fn implied(&self) -> Vec<String> {
        if self.linker.release_items == ReleaseItems::InCore {
            return Vec::new();
        }
        let definitions = &self.linker.snapshots.definitions;
        link::implied_profiles(definitions)
            .map(|entry| definitions.identity_of(entry))
            .collect()
    }

    /// Faults are passed over here. Each is reported if its own item is asked for.
    pub fn outline(&mut self) -> Result<ir::Outline> {
        let outline = whole::outline(self.linker.snapshots, self.spec);
        let _ = self.library().finish();
        outline
    }

    pub fn model(&mut self, key: &str) -> Lowered<ir::Piece<ir::Model>> {
        let model = items::model(&self.schema, &mut self.linker, key);
        self.unless_left_out(model)
    }

    pub fn structure(&mut self, canonical: &str) -> Lowered<ir::Piece<ir::Structure>> {
        let definitions = &self.linker.snapshots.definitions;
        let found = definitions.library.find(Kind::Structure, canonical);
        let Some(structure) = select::read(definitions, &found).pop() else {
            return self.unless_left_out(None);
        };
        let item = if structure.is_constraint {
            let profile = items::profile(&self.schema, &mut self.linker, &structure);
            profile.map(|profile| ir::Structure::Profile(Box::new(profile)))
        } else {
            self.logical_model(&structure)
        };
        match self.unless_left_out(item) {
            Lowered::LeftOut(reasons) if self.lacks_its_dependency(&structure) => Lowered::LeftOut(
                reasons
                    .into_iter()
                    .map(|reason| reason.with_level(Level::Warning))
                    .collect(),
            ),
            lowered => lowered,
        }
    }

    fn logical_model(&mut self, structure: &Rc<Structure>) -> Option<ir::Structure> {
        let snapshot = self.linker.snapshots.usable(structure)?;
        let def = self.schema.get(&schema::key_of(&snapshot));
        let Some(def) = def.filter(|def| Rc::ptr_eq(&def.snapshot, &snapshot)) else {
            let file = Some(structure.entry.place.file.name.as_str());
            for fault in self
                .faults_of_types
                .iter()
                .filter(|fault| fault.file() == file)
            {
                self.library().report(fault.clone());
            }
            return None;
        };
        let model = items::model(&self.schema, &mut self.linker, &def.key)?;
        Some(ir::Structure::LogicalModel {
            path: model.structs[0].path.clone(),
            identity: model.identity,
            root: def.rust.clone(),
        })
    }

    /// Whether one of its bases is missing while a dependency is out of reach. It is then not itself at fault.
    fn lacks_its_dependency(&self, structure: &Structure) -> bool {
        const LONGEST_CHAIN: usize = 64;
        let library = self.library();
        let base_of =
            |url: &String| Some(library.find(Kind::Structure, url)?.0.base_url()?.to_owned());
        let mut chain =
            std::iter::successors(Some(structure.url.clone()), base_of).take(LONGEST_CHAIN);
        library.lacks_a_dependency() && chain.any(|url| !library.has(Kind::Structure, &url))
    }

    pub fn table(&mut self, key: &ir::TableKey) -> Result<ir::ValueSet> {
        let table = self.linker.lowered_table(key);
        self.unless_faulty(table)
    }

    /// The canonical of each, with and without its version.
    pub fn value_sets_at_hand(&self) -> BTreeSet<String> {
        let mut canonicals = BTreeSet::new();
        for (entry, _) in self.library().all(Kind::ValueSet) {
            canonicals.insert(entry.url.clone());
            canonicals.extend(
                entry
                    .version
                    .iter()
                    .map(|version| format!("{}|{version}", entry.url)),
            );
        }
        canonicals
    }

    pub fn code_systems(&self, url: &str) -> Result<Vec<ir::CodeSystem>> {
        self.unless_faulty(self.linker.terminology().copies_of(url))
    }

    pub fn questionnaire(&mut self, canonical: &str) -> Lowered<ir::Piece<ir::Form>> {
        let definitions = &self.linker.snapshots.definitions;
        let mut selected = self.selection.questionnaires.iter();
        let found = selected.find(|(entry, _)| definitions.identity_of(entry) == canonical);
        let form = found.and_then(|(entry, origin)| {
            let lowered = items::questionnaire(&self.schema, &mut self.linker, entry, *origin)?;
            Some(ir::Form {
                identity: lowered.identity,
                content: lowered.content,
                value_sets: lowered.value_sets,
                expressions: lowered.expressions,
                root: self.schema.get("Questionnaire")?.rust.clone(),
            })
        });
        self.unless_left_out(form)
    }

    pub fn view(&mut self, url: &str) -> Lowered<ir::Piece<ir::RowType>> {
        let found = self
            .selection
            .views
            .iter()
            .find(|(entry, _)| entry.url == url);
        let view = found.and_then(|(entry, origin)| {
            items::view(&self.schema, &mut self.linker, entry, *origin)
        });
        self.unless_left_out(view)
    }

    pub fn search(&mut self) -> Result<Vec<ir::SearchModule>> {
        let own = items::own_parameters(&self.schema, &mut self.linker, &self.selection.parameters);
        for name in self.schema.resource_types() {
            self.linker.need_type(&name);
        }
        let modules = items::search(&self.schema, &mut self.linker, &own);
        self.unless_faulty(modules)
    }

    pub fn maps(&self) -> Result<Vec<String>> {
        self.unless_faulty(items::own_maps(self.library()))
    }

    pub fn other_release(&self, release: Release) -> Result<Option<ir::OtherRelease>> {
        self.unless_faulty(items::other_release(&self.schema, self.library(), release))
    }
}
