//! FHIRPath by itself, for the conformance suites `fhirpath` and `ucum`.

use crate::definition::Definitions;
use crate::diagnostic::Result;
pub use crate::lower::Mode;
use crate::lower::{Preview, ir};
use crate::snapshot::Snapshots;
use crate::source::Library;
use crate::{Generator, Release};

/// Compiles each expression, for a focus of the given type and in the given mode, to a closure's text.
pub fn closures(
    generator: &Generator,
    release: Release,
    expressions: &[(&str, Option<&str>, Mode)],
) -> Result<Vec<Result<String, String>>> {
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
            .map(|code| closure(&code))
    };
    Ok(expressions.iter().map(compile).collect())
}

/// A closure from `this` to the expression's result.
fn closure(expression: &ir::Expression) -> String {
    let body = crate::emit::expression::general(expression);
    quote::quote!(|this| #body).to_string()
}
