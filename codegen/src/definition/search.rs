//! A SearchParameter.

use super::errata;
use crate::diagnostic::{Diagnostic, Place, Result};
use crate::source::Entry;

pub(crate) struct SearchParameter {
    pub url: String,
    pub code: String,
    pub kind: String,
    pub bases: Vec<String>,
    pub expression: Option<String>,
    /// Each component's definition and expression.
    pub components: Vec<(String, String)>,
    pub is_experimental: bool,
    pub place: Place,
}

impl SearchParameter {
    /// Whether a release ships it only to show what a SearchParameter looks like.
    pub fn is_illustration(&self) -> bool {
        errata::is_illustration(&self.url)
    }

    pub fn read(entry: &Entry) -> Result<Self> {
        let doc = entry.doc()?;
        let needed = |name| {
            doc.string(name).ok_or_else(|| {
                Diagnostic::error(format!("{} has no `{name}`", entry.url)).at(&entry.place)
            })
        };
        let mut components: Vec<_> = doc
            .all("component")
            .filter_map(|part| {
                let definition = part.get("definition")?;
                Some((
                    definition
                        .value
                        .clone()
                        .or_else(|| definition.string("reference"))?,
                    part.string("expression")?,
                ))
            })
            .collect();
        if let (true, [first, second]) = (errata::is_crossed(&entry.url), &mut components[..]) {
            std::mem::swap(&mut first.0, &mut second.0);
        }
        Ok(Self {
            url: entry.url.clone(),
            code: needed("code")?,
            kind: needed("type")?,
            bases: doc.strings("base"),
            expression: doc.string("expression"),
            components,
            is_experimental: doc.text("experimental") == Some("true"),
            place: entry.place.at(doc
                .get("expression")
                .map_or(entry.place.offset, |expression| expression.offset)),
        })
    }
}
