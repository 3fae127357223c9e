//! Finds the likely mistakes in the user's own definitions. It changes nothing in the crate.
//!
//! A warning that is wrong is worse than none, so each check is silent wherever something that it needs is not at hand.
//!
//! | Module | It checks |
//! |---|---|
//! | `keys` | The members of a definition of any kind |
//! | `urls` | That something defines what a URL names |
//! | `codes` | A code, against its system and the bindings of its element |
//! | `values` | Fixed values and patterns |
//! | `contradictions` | That something can meet an element's rules |
//! | `expressions` | What FHIRPath takes for granted |
//! | `slices`, `contexts` | That slices can be told apart, and that extensions stand where they may |
//! | `structures`, `terminology`, `questionnaires`, `views` | One kind of definition, with the checks above |

mod codes;
mod contexts;
mod contradictions;
mod expressions;
mod keys;
mod questionnaires;
mod slices;
mod spot;
mod structures;
mod terminology;
mod urls;
mod values;
mod views;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::ReleaseItems;
use super::link::Linker;
use super::names::Names;
use super::schema::{Schema, TypeDef};
use super::terminology::{Oracle, Terminology};
use crate::definition::{Element, Instance};
use crate::diagnostic::{Diagnostic, Level, Place};
use crate::lint::Lint;
use crate::snapshot::Snapshots;
use crate::source::{CrateSpec, Entry, Kind, Library, Origin};

struct Linter<'l, 's> {
    schema: &'l Schema,
    snapshots: &'s Snapshots<'s>,
    oracle: Oracle<'l>,
    /// It serves to tell slices apart as validation does. What it links is thrown away.
    linker: RefCell<Linker<'s>>,
    /// The user's definitions.
    own: &'l [Arc<Entry>],
    /// The starts of the URLs that the user gives their definitions.
    own_bases: BTreeSet<String>,
    warnings: RefCell<Vec<Diagnostic>>,
}

/// Where a mistake would be, and what to call the thing that has it.
#[derive(Clone)]
struct Site {
    subject: String,
    place: Place,
    /// The expression that it is in, and its offset there.
    expression: Option<(String, usize)>,
}

impl Site {
    fn new(subject: impl Into<String>, place: &Place) -> Self {
        Self {
            subject: subject.into(),
            place: place.clone(),
            expression: None,
        }
    }

    /// Another place in the same file.
    fn at(&self, offset: usize) -> Self {
        Self::new(&self.subject, &self.place.at(offset))
    }

    /// A place inside the expression that stands here.
    fn within(&self, source: &str, offset: usize) -> Self {
        Self {
            expression: Some((source.to_owned(), offset)),
            ..self.clone()
        }
    }

    fn warning(&self, lint: Lint, problem: impl Into<String>) -> Diagnostic {
        let fault = match &self.expression {
            Some((source, offset)) => super::fhirpath::Fault::new(*offset, problem).diagnostic(
                &self.subject,
                source,
                &self.place,
            ),
            None => {
                Diagnostic::error(format!("{}: {}", self.subject, problem.into())).at(&self.place)
            }
        };
        fault.into_lint(lint)
    }
}

/// Reports the mistakes to the library. A definition that cannot be read has had its error, and is passed over.
pub(super) fn lint<'s>(snapshots: &'s Snapshots<'s>, schema: &Schema, spec: &CrateSpec) {
    let library = &snapshots.definitions.library;
    let own = library.own();
    if own.is_empty() && spec.expressions.is_empty() {
        return;
    }
    let mut reports = library.take_reports();
    let release_items = ReleaseItems::of(spec);
    let terminology = || {
        Terminology::new(
            &snapshots.definitions,
            release_items,
            library.hl7_terminology(),
        )
    };
    let of_oracle = terminology();
    let linter = Linter {
        schema,
        snapshots,
        oracle: of_oracle.oracle(),
        linker: RefCell::new(Linker::new(
            snapshots,
            release_items,
            Names::default(),
            terminology(),
        )),
        own: &own,
        own_bases: urls::bases_of(&own),
        warnings: RefCell::default(),
    };
    for entry in &own {
        linter.definition(entry);
    }
    for expression in &spec.expressions {
        linter.named_expression(expression);
    }
    // The lookups may have met faults in definitions that the crate does not use.
    library.take_reports();
    let mut warnings = linter.warnings.into_inner();
    warnings.sort_by_key(|warning| {
        warning
            .place()
            .map(|place| (place.file.name.clone(), place.offset))
    });
    let has_a_warning = |notice: &Diagnostic| {
        warnings
            .iter()
            .any(|warning| warning.subject == notice.subject)
    };
    reports.retain(|report| report.level() != Level::Notice || !has_a_warning(report));
    for report in reports.into_iter().chain(warnings) {
        library.report(report);
    }
}

impl<'s> Linter<'_, 's> {
    fn library(&self) -> &'s Library<'s> {
        &self.snapshots.definitions.library
    }

    fn only_type_of(&self, element: &Element) -> Option<&TypeDef> {
        self.schema.get(&element.only_type()?.code)
    }

    fn warn(&self, warning: Diagnostic) {
        self.warnings.borrow_mut().push(warning);
    }

    fn definition(&self, entry: &Arc<Entry>) {
        let Ok(instance) = Instance::read(entry) else {
            return;
        };
        let site = Site::new(entry.structure_name(), &entry.place);
        let is_contained = entry.url.contains('#');
        // A map between releases may be written in any of them.
        if !is_contained && entry.kind != Kind::Map {
            self.keys(entry.kind, instance.value(), &site);
        }
        match entry.kind {
            Kind::Structure => {
                let structure = self.snapshots.definitions.read(entry, Origin::User);
                if let Ok(snapshot) = structure.and_then(|structure| self.snapshots.of(&structure))
                {
                    self.structure(&snapshot);
                }
            }
            Kind::ValueSet => self.value_set(instance.value(), &site),
            Kind::CodeSystem => self.code_system(instance.value(), &site),
            Kind::SearchParameter => self.search_parameter(entry),
            Kind::Questionnaire => self.questionnaire(instance.value(), &site),
            Kind::View => self.view(entry),
            Kind::Guide | Kind::Map => {}
        }
    }
}
