//! Stage 4: snapshots become a plain-data description of a crate.
//!
//! Only this stage knows names, boxing, cardinality, value sets, slices and the types of FHIRPath.

pub(crate) mod ir;

mod accessors;
mod builder;
mod codes;
mod expansion;
mod fhirpath;
mod invariants;
mod literal;
mod models;
mod names;
mod profiles;
mod rules;
mod schema;
mod search;
mod select;
mod slices;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use crate::definition::{Structure, StructureKind};
use crate::diagnostic::{Diagnostic, Result};
use crate::snapshot::{Snapshot, Snapshots};
use crate::source::{CrateSpec, Kind, Origin};

/// The state of lowering one crate.
pub(crate) struct Lowerer<'l, 'p> {
    snapshots: &'l Snapshots<'p>,
    /// Whether the release's own types, value sets and profiles are in another crate.
    on_core: bool,
    schema: schema::Schema,
    names: RefCell<names::Names>,
    codes: codes::Codes,
    needs: RefCell<select::Needs>,
    /// The rules that could not be compiled.
    not_checked: RefCell<Vec<String>>,
}

impl<'l, 'p> Lowerer<'l, 'p> {
    /// `given` holds the names that earlier runs gave, by canonical URL.
    pub fn new(snapshots: &'l Snapshots<'p>, on_core: bool, given: BTreeMap<String, String>) -> Result<Self> {
        let mut lowerer = Self {
            snapshots,
            on_core,
            schema: schema::Schema::default(),
            names: RefCell::default(),
            codes: codes::Codes::default(),
            needs: RefCell::default(),
            not_checked: RefCell::default(),
        };
        lowerer.load_core()?;
        // A definition that is gone holds its name no longer.
        let urls = [Kind::Structure, Kind::ValueSet].map(|kind| lowerer.library().urls(kind)).concat();
        let remains = |key: &str| {
            urls.iter().any(|url| {
                key.strip_prefix(url).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '|', '#']))
            })
        };
        lowerer.names.get_mut().start_own(given.into_iter().filter(|(key, _)| remains(key)).collect());
        Ok(lowerer)
    }

    pub fn lower(mut self, spec: &CrateSpec) -> ir::Crate {
        let selection = self.select(spec);
        self.prepare(&selection.structures);
        selection.structures.iter().for_each(|structure| self.need(structure));
        selection.value_sets.iter().for_each(|url| drop(self.code_enum(url)));
        // Most resources travel in Bundles, and every model has extensions.
        self.needs.borrow_mut().add_type("Extension");
        self.needs.borrow_mut().add_type("Bundle");
        let parameters = self.own_parameters(&selection.parameters);
        let (mut models, mut profiles) = (Vec::new(), Vec::new());
        loop {
            let next = self.needs.borrow_mut().next();
            match next {
                Some(select::Need::Type(key)) => {
                    self.need_implied(&key);
                    models.extend(self.model(&key));
                }
                Some(select::Need::Profile(structure)) => profiles.extend(self.profile(&structure)),
                None => break,
            }
        }
        models.sort_by(|a, b| a.module.cmp(&b.module));
        profiles.sort_by(|a, b| a.module.cmp(&b.module));
        let (search, bases) = (self.search(&parameters), self.bases());
        let needs = self.needs.take();
        for profile in profiles.iter_mut().filter(|profile| needs.for_models.contains(&profile.url)) {
            profile.is_optional = false;
        }
        let resources = self.schema.types().filter(|def| def.is_concrete_resource());
        ir::Crate {
            release: self.library().release,
            resource_types: resources.map(|def| def.name.clone()).collect(),
            core_features: needs.core_features,
            value_sets_by_url: needs.value_sets.into_iter().collect(),
            sets: self.codes.sets.take().into_values().collect(),
            enums: self.codes.enums.take().into_values().collect(),
            names: self.names.take().into_given(),
            not_checked: self.not_checked.take(),
            models,
            bases,
            profiles,
            search,
        }
    }

    fn library(&self) -> &crate::source::Library<'p> {
        &self.snapshots.definitions.library
    }

    fn blame(&self, structure: &Structure, fault: Diagnostic, consequence: &str) {
        self.snapshots.definitions.blame(structure.origin, fault, consequence);
    }

    /// The snapshot, or else its faults are reported and the definition is left out.
    fn snapshot(&self, structure: &Rc<Structure>) -> Option<Rc<Snapshot>> {
        let consequence =
            format!("{} is left out, and what claims it is reported as not checked", structure.name);
        let report = |error: crate::Error| {
            error.0.into_iter().for_each(|fault| self.blame(structure, fault, &consequence))
        };
        self.snapshots.of(structure).map_err(report).ok()
    }

    /// Whether a definition is compiled into the release crate and not into this one.
    fn is_external(&self, structure: &Structure) -> bool {
        self.on_core && structure.origin == Origin::Core
    }

    /// Adds the logical models and the user's own types to the schema, with those that they use.
    /// Profiles choose their names first, before any value set that is met on the way.
    pub fn prepare(&mut self, selected: &[Rc<Structure>]) {
        selected
            .iter()
            .filter(|structure| structure.is_constraint)
            .for_each(|structure| drop(self.profile_name(structure)));
        let mut own = Vec::<Rc<Snapshot>>::new();
        let mut pending: Vec<_> = selected.iter().rev().cloned().collect();
        while let Some(structure) = pending.pop() {
            let logical = structure.kind == StructureKind::Logical;
            if !logical && (structure.is_constraint || structure.origin == Origin::Core) {
                continue;
            }
            let Some(snapshot) = self.snapshot(&structure) else { continue };
            if own.iter().all(|known| !Rc::ptr_eq(known, &snapshot)) {
                let codes = snapshot
                    .root
                    .flatten()
                    .into_iter()
                    .flat_map(|node| &node.element.types)
                    .map(|own| &own.code);
                let urls = codes
                    .filter(|code| code.contains(':'))
                    .chain(structure.base.as_ref().map(|(url, _)| url));
                pending.extend(urls.filter_map(|url| {
                    self.library()
                        .find(Kind::Structure, url)
                        .and(self.snapshots.definitions.structure(url)?.ok())
                }));
                own.push(snapshot);
            }
        }
        own.retain(|snapshot| !snapshot.structure.is_constraint);
        self.load_own(own);
    }

    /// The API that a profile gets, which `diff` compares.
    pub fn profile_alone(&self, structure: &Rc<Structure>) -> Option<ir::Profile> {
        structure.is_constraint.then(|| self.profile(structure))?
    }

    /// The name of the type that a definition gets.
    pub fn type_alone(&self, structure: &Rc<Structure>) -> Option<String> {
        match structure.is_constraint {
            true => Some(self.profile_paths(structure)?.1.name().to_owned()),
            false => {
                Some(self.schema.get(&schema::key_of(&*self.snapshot(structure)?))?.rust.name().to_owned())
            }
        }
    }

    /// The name and members of the enum that a value set gets, if it gets one.
    pub fn enum_alone(&self, url: &str) -> Option<ir::CodeEnum> {
        let name = self.code_enum(url)?;
        self.codes.enums.borrow().get(name.name()).cloned()
    }
}
