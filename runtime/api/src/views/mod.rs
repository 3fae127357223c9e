//! SQL on FHIR views: resources as rows. A generated crate has a struct for each view in its module `views`.

mod rows;
mod text;

use std::io::{self, Write};

use fhirforge_engine::context::Settings;
use fhirforge_model::Catalog;
use fhirforge_model::reflect::Item;
#[doc(hidden)]
pub use fhirforge_model::view::Column;
pub use fhirforge_model::view::{Select, Selected, View};
#[doc(hidden)]
pub use rows::Row;
pub use rows::each_row;
pub use text::Format;

use crate::typed::{EvaluationError, Model};

/// A row of a view.
pub trait ViewRow: Sized {
    /// The type of resource that gives such rows.
    type Resource: Model;

    #[doc(hidden)]
    fn view() -> (&'static View, &'static Catalog);

    #[doc(hidden)]
    fn from_row(row: &Row) -> Result<Self, EvaluationError>;

    /// The names of the columns, in order.
    fn columns() -> &'static [&'static str] {
        Self::view().0.columns
    }

    /// The rows of one resource.
    ///
    /// # Errors
    /// If a path fails, or gives a column several values or one of another type.
    fn rows(resource: &Self::Resource) -> Result<Vec<Self>, EvaluationError> {
        let ((view, catalog), mut rows) = (Self::view(), Vec::new());
        rows::each_row(view, Settings::new(catalog), resource.node(), &mut |row| {
            Self::from_row(row).map(|row| rows.push(row))
        })?;
        Ok(rows)
    }

    /// Writes the rows of some resources, after a header if the format has one.
    ///
    /// # Errors
    /// Those of `out`, and those of [`rows`](Self::rows). The rows of earlier resources have been written then.
    fn write<'r>(
        resources: impl IntoIterator<Item = &'r Self::Resource>,
        format: Format,
        mut out: impl Write,
    ) -> io::Result<()> {
        let (view, catalog) = Self::view();
        out.write_all(format.header(view).as_bytes())?;
        for resource in resources {
            let mut text = String::new();
            rows::each_row(view, Settings::new(catalog), resource.node(), &mut |row| {
                format.push_row(&mut text, row)
            })
            .map_err(io::Error::other)?;
            out.write_all(text.as_bytes())?;
        }
        Ok(())
    }
}
