//! Stage 3: a differential and its chain of bases become a snapshot.
//!
//! Only this stage knows derivation, slicing, the expansion of types, and which derivations are illegal.

mod derive;
mod descend;
mod expand;
mod legality;
mod merge;
mod print;
mod settle;
mod slice;
mod steps;
#[cfg(test)]
mod tests;
mod tree;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

pub(crate) use print::to_json;
pub(crate) use tree::Node;

use crate::definition::{Definitions, Element, Structure, type_url};
use crate::diagnostic::{Diagnostic, Place, Result};
use crate::source::{Kind, Origin};

/// How many bases and type profiles may be waiting on one another.
const DEEPEST: usize = 64;

pub(crate) struct Snapshot {
    pub structure: Rc<Structure>,
    pub parent: Option<Rc<Snapshot>>,
    pub root: Node,
}

impl Snapshot {
    /// The snapshot and then its ancestors.
    pub fn chain(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |link| link.parent.as_deref())
    }

    /// The definition of the type that it constrains, or itself if it defines one.
    pub fn base_type(&self) -> &Self {
        self.chain()
            .find(|link| !link.structure.is_constraint)
            .unwrap_or(self)
    }

    /// The specification wants a differential in the order of its snapshot. We derive from any order, as HL7's
    /// publisher does by sorting first.
    pub fn check_order(&self) -> Result<()> {
        let nodes = self.root.flatten();
        let position = |entry: &Element| {
            let is_own = |place: &Place| {
                Arc::ptr_eq(&place.file, &entry.place.file) && place.offset == entry.place.offset
            };
            nodes.iter().position(|node| is_own(&node.element.place))
        };
        let placed: Vec<_> = self
            .structure
            .differential
            .iter()
            .filter_map(|entry| Some((position(entry)?, entry)))
            .collect();
        // Slices come in any order among themselves.
        let is_early =
            |pair: &&[(usize, &Element)]| pair[1].0 < pair[0].0 && pair[1].1.slice_name.is_none();
        let Some([(_, first), (_, second)]) = placed.windows(2).find(is_early) else {
            return Ok(());
        };
        let problem = format!(
            "{}: {} must come before {}",
            self.structure.name, second.path, first.path
        );
        Err(Diagnostic::error(problem)
            .at(&second.place)
            .help("follow the order of the base's elements")
            .into())
    }

    pub fn derives_from(&self, url: &str) -> bool {
        self.chain()
            .any(|link| link.structure.url == crate::definition::unversioned(url))
    }
}

/// What a snapshot is made from.
#[derive(Clone, Copy)]
enum Source {
    Differential,
    Published,
}

/// The snapshots of one crate's definitions, each made once.
pub(crate) struct Snapshots<'p> {
    pub definitions: Definitions<'p>,
    done: RefCell<BTreeMap<*const Structure, Result<Rc<Snapshot>>>>,
    /// The definitions being derived, outermost first.
    active: RefCell<Vec<Rc<Structure>>>,
}

impl<'p> Snapshots<'p> {
    pub fn new(definitions: Definitions<'p>) -> Self {
        Self {
            definitions,
            done: RefCell::default(),
            active: RefCell::default(),
        }
    }

    /// A package's snapshot is taken as it is. That of a loose file may be stale, so it is the last resort.
    pub fn of(&self, structure: &Rc<Structure>) -> Result<Rc<Snapshot>> {
        if let Some(done) = self.done.borrow().get(&Rc::as_ptr(structure)) {
            return done.clone();
        }
        let may_be_stale = structure.entry.is_loose && !structure.differential.is_empty();
        let result = if structure.snapshot.is_empty() {
            self.derive(structure)
        } else if may_be_stale {
            self.derive(structure)
                .or_else(|_| self.make(structure, Source::Published))
        } else {
            self.make(structure, Source::Published)
        };
        self.done
            .borrow_mut()
            .insert(Rc::as_ptr(structure), result.clone());
        result
    }

    /// The snapshot, or else its faults are reported and the definition is left out.
    pub fn usable(&self, structure: &Rc<Structure>) -> Option<Rc<Snapshot>> {
        let report = |error| {
            let consequence = format!(
                "{} is left out, and what claims it is reported as not checked",
                structure.name
            );
            self.definitions
                .blame_all(structure.origin, error, &consequence);
        };
        self.of(structure).map_err(report).ok()
    }

    /// Derives the snapshot, whether or not one is published.
    pub fn derive(&self, structure: &Rc<Structure>) -> Result<Rc<Snapshot>> {
        self.make(structure, Source::Differential)
    }

    /// `None` if it is missing or broken, or is still being derived, as a recursive extension is.
    pub fn find(&self, canonical: &str) -> Option<Rc<Snapshot>> {
        let structure = self.definitions.structure(canonical)?.ok()?;
        let waiting = |structure: &Structure| {
            self.active
                .borrow()
                .iter()
                .any(|active| active.url == structure.url)
        };
        let base = |link: &Rc<Structure>| self.definitions.structure(&link.base.as_ref()?.0)?.ok();
        let blocked = std::iter::successors(Some(structure.clone()), base)
            .take(DEEPEST)
            .any(|link| waiting(&link));
        if blocked && !self.done.borrow().contains_key(&Rc::as_ptr(&structure)) {
            None
        } else {
            self.of(&structure).ok()
        }
    }

    pub fn of_type(&self, code: &str) -> Option<Rc<Snapshot>> {
        self.find(&type_url(code))
    }

    fn make(&self, structure: &Rc<Structure>, source: Source) -> Result<Rc<Snapshot>> {
        self.check_chain(structure)?;
        self.active.borrow_mut().push(structure.clone());
        let result = self.parent(structure).and_then(|parent| {
            let root = match source {
                Source::Differential => derive::derive(self, structure, parent.as_deref())?,
                Source::Published => Node::from_snapshot(structure)?,
            };
            Ok(Rc::new(Snapshot {
                structure: structure.clone(),
                parent,
                root,
            }))
        });
        self.active.borrow_mut().pop();
        result
    }

    fn check_chain(&self, structure: &Rc<Structure>) -> Result<()> {
        let active = self.active.borrow();
        let place = structure
            .base
            .as_ref()
            .map_or(&structure.entry.place, |(_, place)| place);
        if let Some(start) = active
            .iter()
            .position(|active| Rc::ptr_eq(active, structure))
        {
            let names: Vec<_> = active[start..]
                .iter()
                .chain([structure])
                .map(|link| link.name.as_str())
                .collect();
            let error = Diagnostic::error(format!(
                "{} derives from itself through `baseDefinition`",
                structure.name
            ));
            return Err(error
                .at(place)
                .note(format!("the cycle is {}", names.join(" → ")))
                .into());
        }
        if active.len() >= DEEPEST {
            return Err(Diagnostic::error(format!(
                "{} is more than {DEEPEST} definitions deep in a chain",
                structure.name
            ))
            .at(place)
            .into());
        }
        Ok(())
    }

    fn parent(&self, structure: &Structure) -> Result<Option<Rc<Snapshot>>> {
        let Some((url, place)) = &structure.base else {
            return Ok(None);
        };
        match self.definitions.structure(url) {
            Some(base) => self.of(&base?).map(Some),
            // `Base` is the root of all types, and only R5 publishes it.
            None if structure.origin == Origin::Core || *url == type_url("Base") => Ok(None),
            None => {
                let known = self.definitions.library.urls(Kind::Structure);
                let error = Diagnostic::error(format!(
                    "the base of {}, {url}, cannot be found",
                    structure.name
                ))
                .at(place);
                let error = error.suggest(url, known.iter().map(String::as_str));
                Err(error
                    .help("list the package or the file that defines it")
                    .into())
            }
        }
    }
}
