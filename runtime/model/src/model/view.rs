//! A ViewDefinition that is compiled in.

use super::rules::Compiled;

pub struct View {
    pub name: &'static str,
    pub url: &'static str,
    /// The type of the resources that give rows.
    pub resource: &'static str,
    pub columns: &'static [&'static str],
    /// Each must be true of a resource.
    pub filters: &'static [&'static dyn Compiled],
    pub select: Select,
}

/// For each of its items: every combination of its columns, a row of each nested select, and a row of any branch.
pub struct Select {
    pub items: Selected,
    pub columns: &'static [Column],
    pub nested: &'static [Select],
    pub branches: &'static [Select],
}

pub enum Selected {
    /// The item of the select above.
    Same,
    Each(&'static dyn Compiled),
    /// With no item there is one row of nulls.
    EachOrNull(&'static dyn Compiled),
    /// What the paths reach, and what they reach from there.
    Repeat(&'static [&'static dyn Compiled]),
}

pub struct Column {
    /// Its place among the view's columns.
    pub place: usize,
    pub path: &'static dyn Compiled,
    pub is_collection: bool,
    /// Whether the path is `%rowIndex`, which is 0 in a row of nulls.
    pub is_row_index: bool,
}
