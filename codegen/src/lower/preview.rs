//! What single definitions would become, without making a crate.

use std::cell::RefCell;
use std::rc::Rc;

use super::ReleaseItems;
use super::link::Linker;
use super::terminology::Expansion;
use crate::definition::Structure;
use crate::diagnostic::Result;
use crate::snapshot::Snapshots;

pub(crate) struct Preview<'s> {
    #[cfg(any(test, feature = "suites"))]
    schema: super::schema::Schema,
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
        let (_schema, linker) = super::prepare(
            snapshots,
            ReleaseItems::Here,
            None,
            super::OwnNames::default(),
            structures,
        )?;
        Ok(Self {
            #[cfg(any(test, feature = "suites"))]
            schema: _schema,
            linker: RefCell::new(linker),
        })
    }

    #[cfg(test)]
    pub fn profile(&self, structure: &Rc<Structure>) -> Option<super::ir::Profile> {
        if !structure.is_constraint {
            return None;
        }
        super::items::profile(&self.schema, &mut self.linker.borrow_mut(), structure)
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
    ) -> Result<super::ir::Expression, String> {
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
