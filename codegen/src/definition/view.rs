//! A ViewDefinition of SQL on FHIR.

use crate::diagnostic::{Diagnostic, Place, Result};
use crate::source::{Doc, Entry, Placed};

pub(crate) struct View {
    pub resource: Placed,
    pub summary: String,
    /// Each name, the suffix of its value's type, and the value.
    pub constants: Vec<(Placed, String, String)>,
    pub filters: Vec<Placed>,
    pub select: Select,
}

pub(crate) struct Select {
    pub items: Selected<Placed>,
    pub columns: Vec<Column>,
    pub nested: Vec<Select>,
    pub branches: Vec<Select>,
    pub place: Place,
}

/// The items that a select gives rows for, with paths of the type `P`.
#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) enum Selected<P> {
    Same,
    Each(P),
    EachOrNull(P),
    Repeat(Vec<P>),
}

pub(crate) struct Column {
    pub name: Placed,
    pub path: Placed,
    pub type_name: Option<Placed>,
    /// What its tag `ansi/type` says.
    pub sql_type: Option<String>,
    pub is_collection: bool,
    pub summary: Option<String>,
}

struct Reader<'r>(&'r Entry);

/// The members of a ViewDefinition beside those that every resource has, and of its parts outside `select`. No release
/// defines it, so no schema has them.
pub(crate) const MEMBERS: &str = "url identifier version versionAlgorithmString versionAlgorithmCoding name title status \
experimental date publisher contact description useContext jurisdiction purpose copyright copyrightLabel approvalDate \
lastReviewDate effectivePeriod topic author editor reviewer endorser relatedArtifact resource profile fhirVersion \
constant select where resourceDefinition";
pub(crate) const FILTER_MEMBERS: &str = "path description";

impl View {
    pub fn read(entry: &Entry) -> Result<Self> {
        let doc = entry.doc()?;
        let reader = Reader(entry);
        let constant = |constant: &Doc| match constant.choice("value") {
            Some((
                suffix,
                Doc {
                    value: Some(value), ..
                },
            )) => Ok((
                reader.needed(constant, "name")?,
                suffix.to_owned(),
                value.clone(),
            )),
            _ => Err(reader
                .fault(
                    constant,
                    "a constant needs a value, such as `valueString`".into(),
                )
                .into()),
        };
        let select = Select {
            items: Selected::Same,
            columns: Vec::new(),
            nested: reader.selects(&doc, "select")?,
            branches: Vec::new(),
            place: entry.place.clone(),
        };
        Ok(Self {
            resource: reader.needed(&doc, "resource")?,
            summary: doc
                .string("title")
                .or(doc.string("description"))
                .unwrap_or_else(|| entry.name.clone()),
            constants: doc.all("constant").map(constant).collect::<Result<_>>()?,
            filters: doc
                .all("where")
                .map(|filter| reader.needed(filter, "path"))
                .collect::<Result<_>>()?,
            select,
        })
    }
}

impl Reader<'_> {
    fn fault(&self, doc: &Doc, problem: String) -> Diagnostic {
        Diagnostic::error(format!("the view {}: {problem}", self.0.name))
            .at(&self.0.place.at(doc.offset))
    }

    fn placed(&self, doc: &Doc) -> Result<Placed> {
        let text = doc
            .value
            .clone()
            .ok_or_else(|| self.fault(doc, format!("`{}` must be text", doc.name)))?;
        Ok((text, self.0.place.at(doc.offset)))
    }

    fn needed(&self, doc: &Doc, name: &str) -> Result<Placed> {
        self.placed(
            doc.get(name)
                .ok_or_else(|| self.fault(doc, format!("`{name}` is missing")))?,
        )
    }

    /// A misspelt `forEach` or `collection` would silently give other rows.
    fn check_members(&self, doc: &Doc, known: &[&str]) -> Result<()> {
        match doc.children.iter().find(|member| {
            !known.contains(&&*member.name) && !matches!(&*member.name, "id" | "extension")
        }) {
            Some(member) => Err(self
                .fault(member, format!("a {} has no `{}`", doc.name, member.name))
                .suggest(&member.name, known.iter().copied())
                .into()),
            None => Ok(()),
        }
    }

    fn selects(&self, doc: &Doc, name: &str) -> Result<Vec<Select>> {
        doc.all(name).map(|select| self.select(select)).collect()
    }

    fn select(&self, doc: &Doc) -> Result<Select> {
        self.check_members(
            doc,
            &[
                "column",
                "select",
                "forEach",
                "forEachOrNull",
                "repeat",
                "unionAll",
            ],
        )?;
        let items = match (
            doc.get("forEach"),
            doc.get("forEachOrNull"),
            doc.get("repeat"),
        ) {
            (None, None, None) => Selected::Same,
            (Some(path), None, None) => Selected::Each(self.placed(path)?),
            (None, Some(path), None) => Selected::EachOrNull(self.placed(path)?),
            (None, None, Some(_)) => Selected::Repeat(
                doc.all("repeat")
                    .map(|path| self.placed(path))
                    .collect::<Result<_>>()?,
            ),
            _ => {
                return Err(self
                    .fault(
                        doc,
                        "a select takes only one of `forEach`, `forEachOrNull` and `repeat`".into(),
                    )
                    .into());
            }
        };
        Ok(Select {
            items,
            columns: doc
                .all("column")
                .map(|column| self.column(column))
                .collect::<Result<_>>()?,
            nested: self.selects(doc, "select")?,
            branches: self.selects(doc, "unionAll")?,
            place: self.0.place.at(doc.offset),
        })
    }

    fn column(&self, doc: &Doc) -> Result<Column> {
        self.check_members(
            doc,
            &[
                "name",
                "path",
                "description",
                "collection",
                "type",
                "tag",
                "tags",
            ],
        )?;
        Ok(Column {
            name: self.needed(doc, "name")?,
            path: self.needed(doc, "path")?,
            type_name: doc.get("type").map(|name| self.placed(name)).transpose()?,
            sql_type: (doc.all("tag").chain(doc.all("tags")))
                .find(|tag| tag.text("name") == Some("ansi/type"))
                .and_then(|tag| tag.string("value")),
            is_collection: doc.text("collection") == Some("true"),
            summary: doc.string("description"),
        })
    }
}
