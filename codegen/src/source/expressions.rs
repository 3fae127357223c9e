//! The named FHIRPath expressions of a manifest.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use crate::diagnostic::Place;

/// A word or an expression, and where the manifest has it.
pub(crate) type Placed = (String, Place);

pub(crate) struct NamedExpression {
    pub name: Placed,
    /// The type that it runs on.
    pub on: Placed,
    pub path: Placed,
    /// Each name and type, in the order written.
    pub parameters: Vec<(Placed, Placed)>,
    pub returns: Option<Placed>,
    pub description: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RawExpression {
    on: Spanned<String>,
    path: Spanned<String>,
    #[serde(default)]
    parameters: BTreeMap<Spanned<String>, Spanned<String>>,
    returns: Option<Spanned<String>>,
    description: Option<String>,
}

impl RawExpression {
    pub fn named(
        &self,
        name: &Spanned<String>,
        place: impl Fn(&Spanned<String>) -> Place,
    ) -> NamedExpression {
        let placed = |text: &Spanned<String>| (text.get_ref().clone(), place(text));
        let mut parameters = Vec::from_iter(&self.parameters);
        parameters.sort_by_key(|(name, _)| name.span().start);
        NamedExpression {
            name: placed(name),
            on: placed(&self.on),
            path: placed(&self.path),
            parameters: parameters
                .into_iter()
                .map(|(name, type_name)| (placed(name), placed(type_name)))
                .collect(),
            returns: self.returns.as_ref().map(placed),
            description: self.description.clone(),
        }
    }
}
