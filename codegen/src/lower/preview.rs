//! What single definitions would become, without making a crate. This is all that `review` knows of the stage.

use std::cell::RefCell;
use std::rc::Rc;

use super::link::Linker;
use super::schema::{self, Schema};
use super::terminology::Expansion;
use super::{ReleaseItems, ir, items};
use crate::definition::Structure;
use crate::diagnostic::Result;
use crate::snapshot::Snapshots;

pub(crate) struct Preview<'s> {
    schema: Schema,
    linker: RefCell<Linker<'s>>,
}

/// The two modes of FHIRPath's test suite.
#[derive(Clone, Copy)]
#[cfg(any(test, feature = "suites"))]
pub enum Mode {
    /// What an author's invariant is held to.
    Ordinary,
    /// Also refuses a path for another type, and order where there is none.
    Strict,
}

impl<'s> Preview<'s> {
    pub fn new(snapshots: &'s Snapshots<'s>, structures: &[Rc<Structure>]) -> Result<Self> {
        let (schema, linker) = super::prepare(
            snapshots,
            ReleaseItems::Here,
            None,
            super::OwnNames::default(),
            structures,
        )?;
        Ok(Self {
            schema,
            linker: RefCell::new(linker),
        })
    }

    /// The API that a profile gets.
    pub fn profile(&self, structure: &Rc<Structure>) -> Option<ir::Profile> {
        if !structure.is_constraint {
            return None;
        }
        items::profile(&self.schema, &mut self.linker.borrow_mut(), structure)
    }

    /// The name of the type that a definition gets.
    pub fn type_name(&self, structure: &Rc<Structure>) -> Option<String> {
        let mut linker = self.linker.borrow_mut();
        if structure.is_constraint {
            return Some(
                linker
                    .profile_type(&self.schema, structure)?
                    .wrapper
                    .name()
                    .to_owned(),
            );
        }
        let snapshot = linker.snapshots.usable(structure)?;
        Some(
            self.schema
                .get(&schema::key_of(&snapshot))?
                .rust
                .name()
                .to_owned(),
        )
    }

    /// The enum that a value set gets, if it gets one.
    pub fn code_enum(&self, url: &str) -> Option<ir::CodeEnum> {
        self.linker.borrow_mut().described_enum(url)
    }

    pub fn expansion(&self, canonical: &str) -> Expansion {
        self.linker.borrow_mut().expansion(canonical)
    }

    /// Compiles an expression on a value of the type `focus`, or on nothing.
    #[cfg(any(test, feature = "suites"))]
    pub fn expression(
        &self,
        source: &str,
        focus: Option<&str>,
        mode: Mode,
    ) -> Result<ir::Expression, String> {
        use super::fhirpath::{self, Compiler, Dialect};

        let dialect = match mode {
            Mode::Ordinary => Dialect::Authored,
            Mode::Strict => Dialect::Strict,
        };
        let compiler = Compiler::new(&self.schema, focus.unwrap_or("Resource"), dialect);
        let types = Vec::from_iter(focus.map(str::to_owned));
        fhirpath::parse(source)
            .and_then(|tree| compiler.compile(&tree, &types))
            .map_err(|fault| fault.message)
    }
}
