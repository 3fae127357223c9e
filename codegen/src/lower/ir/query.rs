//! The user's own FHIRPath: named expressions and views.

use serde::{Deserialize, Serialize};

use super::{Card, Expression, Path};
pub(crate) use crate::definition::view::Selected;

/// The Rust type of a value that is passed or returned.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum ValueType {
    Boolean,
    Integer,
    Text,
    /// A primitive that is made from the value's text.
    Computed(Path),
    /// A borrowed part of a model.
    Element(Path),
}

/// A named expression.
pub(crate) struct Function {
    pub name: String,
    pub summary: String,
    pub source: String,
    pub focus: Path,
    /// Each one's name in FHIRPath, its name in Rust and its type.
    pub parameters: Vec<(String, String, ValueType)>,
    pub body: Expression,
    pub output: ValueType,
    pub card: Card,
    pub can_fail: bool,
    /// The features of the resources in its signature.
    pub features: Vec<String>,
}

/// A ViewDefinition.
#[derive(Serialize, Deserialize)]
pub(crate) struct RowType {
    pub name: String,
    /// The name of its static.
    pub definition: String,
    /// The definition's own name.
    pub title: String,
    pub url: String,
    pub summary: String,
    pub type_name: String,
    pub resource: Path,
    pub fields: Vec<RowField>,
    pub filters: Vec<Expression>,
    pub select: Select,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RowField {
    pub column: String,
    pub name: String,
    pub summary: String,
    pub value: ValueType,
    /// The primitive type of FHIR that is declared or inferred. It is `string` where there are several.
    pub type_name: String,
    /// The type that the view asks for in a database.
    pub sql_type: Option<String>,
    pub is_collection: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Select {
    pub items: Selected<Expression>,
    pub columns: Vec<Column>,
    pub nested: Vec<Select>,
    pub branches: Vec<Select>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Column {
    /// The index of its field.
    pub place: usize,
    pub path: Expression,
    pub is_collection: bool,
    pub is_row_index: bool,
}
