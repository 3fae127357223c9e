//! FHIRPath by itself, for the conformance suites `fhirpath` and `ucum`.

use fhirforge_engine::fhirpath::FhirPath;

use crate::definition::Definitions;
use crate::diagnostic::Result;
pub use crate::lower::Mode;
use crate::lower::{Preview, ir};
use crate::snapshot::Snapshots;
use crate::source::Library;
use crate::{Generator, Release};

/// One expression from each back end.
pub struct BothWays {
    /// The text of a closure from `this` to the expression's result.
    pub emitted: String,
    pub loaded: FhirPath,
}

/// Compiles each expression, for a focus of the given type and in the given mode.
pub fn compile(
    generator: &Generator,
    release: Release,
    expressions: &[(&str, Option<&str>, Mode)],
) -> Result<Vec<Result<BothWays, String>>> {
    let packages = generator.loose_packages();
    let snapshots = Snapshots::new(Definitions::new(Library::open(
        &packages,
        release,
        &[],
        &[],
    )?));
    let preview = Preview::new(&snapshots, &[])?;
    let compile = |(source, focus, mode): &(&str, _, _)| {
        preview
            .expression(source, *focus, *mode)
            .and_then(|code| both_ways(&code))
    };
    Ok(expressions.iter().map(compile).collect())
}

fn both_ways(expression: &ir::Expression) -> Result<BothWays, String> {
    let body = crate::emit::expression::general(expression);
    Ok(BothWays {
        emitted: quote::quote!(|this| #body).to_string(),
        loaded: crate::load::expression::general(expression).map_err(|error| error.to_string())?,
    })
}
