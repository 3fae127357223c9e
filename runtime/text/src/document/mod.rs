//! A resource as a tree that is the same whether it came from JSON or XML.
//!
//! Definitions and supplied terminology are read this way, since no model is at hand for them.

mod json;
mod xml;

use crate::error::Parsed;

/// Deeper than any definition, and shallow enough for recursion.
const DEEPEST: usize = 128;

/// An element. A resource is one with a child `resourceType`; a repeated element is several children.
#[derive(Clone, Debug, Default)]
pub struct Doc {
    pub name: String,
    pub value: Option<String>,
    pub children: Vec<Doc>,
    pub offset: usize,
}

/// How much of a resource to read.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// The primitives at its top level, enough to index it.
    Head,
    Whole,
}

impl Doc {
    /// Reads JSON or XML, whichever the text is. Well-formed text that is no resource gives a document without a
    /// `resourceType`.
    pub fn parse(text: &str, extent: Extent) -> Parsed<Self> {
        if text.trim_start().starts_with('<') {
            xml::parse(text, extent)
        } else {
            json::parse(text, extent)
        }
    }

    pub fn leaf(name: &str, value: impl ToString) -> Self {
        Self {
            name: name.to_owned(),
            value: Some(value.to_string()),
            ..Self::default()
        }
    }

    pub fn branch(name: &str, children: Vec<Self>) -> Self {
        Self {
            name: name.to_owned(),
            children,
            ..Self::default()
        }
    }

    pub fn all<'d>(&'d self, name: &str) -> impl Iterator<Item = &'d Self> + Clone {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub fn into_all(self, name: &str) -> impl Iterator<Item = Self> {
        self.children
            .into_iter()
            .filter(move |child| child.name == name)
    }

    pub fn get(&self, name: &str) -> Option<&Self> {
        self.all(name).next()
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.value.as_deref()
    }

    pub fn string(&self, name: &str) -> Option<String> {
        self.text(name).map(str::to_owned)
    }

    pub fn strings(&self, name: &str) -> Vec<String> {
        self.all(name)
            .filter_map(|child| child.value.clone())
            .collect()
    }

    /// The child that is an alternative of the choice `prefix[x]`, with its type suffix.
    pub fn choice(&self, prefix: &str) -> Option<(&str, &Self)> {
        self.children.iter().find_map(|child| {
            Some((
                child
                    .name
                    .strip_prefix(prefix)
                    .filter(|rest| rest.starts_with(char::is_uppercase))?,
                child,
            ))
        })
    }

    /// The extensions whose URL ends in `/name`.
    pub fn extensions<'d>(&'d self, name: &str) -> impl Iterator<Item = &'d Self> {
        self.all("extension").filter(move |found| {
            found.text("url").and_then(|url| url.rsplit('/').next()) == Some(name)
        })
    }

    /// The value of such an extension: a primitive's text, or a Reference's target.
    pub fn extension(&self, name: &str) -> Option<&str> {
        let (_, value) = self.extensions(name).next()?.choice("value")?;
        value.value.as_deref().or_else(|| value.text("reference"))
    }

    /// Children by name, which is the same in either format. Repeats keep their order.
    pub fn sorted(&self) -> Vec<&Self> {
        let mut children: Vec<_> = self.children.iter().collect();
        children.sort_by_key(|child| &child.name);
        children
    }
}

/// Equal content, wherever it stands and in whatever order its members were written.
impl PartialEq for Doc {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.value == other.value && self.sorted() == other.sorted()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const JSON: &str = r#"{"resourceType": "Basic", "_id": {"id": "a"}, "id": "b", "count": [1.50, null],
        "_count": [null, {"id": "c"}], "contained": [{"resourceType": "Slot", "id": "d"}], "status": "e"}"#;
    const XML: &str = r#"
        <?xml version="1.0"?><Basic xmlns="http://hl7.org/fhir"><id id="a" value="b"/><!-- a note -->
        <count value="1.50"/><count id="c"/><contained><Slot><id value="d"/></Slot></contained>
        <status value="e"/></Basic>"#;

    #[test]
    fn both_formats_give_one_tree() {
        let [json, xml] = [JSON, XML].map(|text| Doc::parse(text, Extent::Whole).unwrap());
        assert_eq!(json.sorted(), xml.sorted());
        assert_eq!(json.strings("count"), ["1.50"]);
        assert!(JSON[json.get("status").unwrap().offset..].starts_with("\"e\""));
        assert!(XML[xml.get("status").unwrap().offset..].starts_with("<status"));
    }

    #[test]
    fn a_head_has_what_identifies_a_resource_and_nothing_nested() {
        for text in [JSON, XML] {
            let head = Doc::parse(text, Extent::Head).unwrap();
            assert_eq!(head.text("resourceType"), Some("Basic"));
            assert_eq!(head.text("id"), Some("b"));
            assert!(head.all("contained").all(|inner| inner.children.is_empty()));
        }
    }

    #[test]
    fn a_file_of_another_kind_is_no_resource_and_no_error() {
        for text in [
            "[1]",
            "<project><a>b</a></project>",
            "<!DOCTYPE project><project/>",
            "<!DOCTYPE html><a href='http://hl7.org/fhir'/>",
            "<!DOCTYPE a [<!ENTITY b 'c'>]><a>http://hl7.org/fhir</a>",
        ] {
            let doc = Doc::parse(text, Extent::Whole).unwrap();
            assert_eq!(doc.get("resourceType"), None, "{text}");
        }
    }

    #[test]
    fn what_would_be_lost_is_an_error() {
        let in_basic = |content| format!(r#"<Basic xmlns="http://hl7.org/fhir">{content}</Basic>"#);
        for (text, reason) in [
            (r#"{"a": 1, "a": 2}"#.to_owned(), "given twice"),
            (r#"{"a": [[1]]}"#.to_owned(), "arrays of arrays"),
            (r#"{"a":"#.repeat(200), "nest deeper"),
            (in_basic("<id>a</id>"), "text is not allowed"),
            (in_basic("<id><![CDATA[a]]></id>"), "text is not allowed"),
            (in_basic("<id xmlns='urn:a'/>"), "not in FHIR's namespace"),
            (in_basic("<id value='a' value='b'/>"), "given twice"),
            (format!("<!DOCTYPE Basic>{}", in_basic("")), "DTD"),
        ] {
            let error = Doc::parse(&text, Extent::Whole).unwrap_err().to_string();
            assert!(error.contains(reason), "{text}: {error}");
        }
    }
}
