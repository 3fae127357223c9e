//! The rules for narrative: well-formed XHTML, from a subset that cannot run code.

use crate::wire::xml;
use crate::wire::xml::Element;

const ELEMENTS: &[&str] = &[
    "a",
    "abbr",
    "acronym",
    "address",
    "area",
    "b",
    "bdo",
    "big",
    "blockquote",
    "br",
    "caption",
    "cite",
    "code",
    "col",
    "colgroup",
    "dd",
    "dfn",
    "div",
    "dl",
    "dt",
    "em",
    "h1",
    "h2",
    "h3",
    "h4",
    "h5",
    "h6",
    "hr",
    "i",
    "img",
    "kbd",
    "li",
    "map",
    "ol",
    "p",
    "pre",
    "q",
    "samp",
    "small",
    "span",
    "strong",
    "sub",
    "sup",
    "table",
    "tbody",
    "td",
    "tfoot",
    "th",
    "thead",
    "tr",
    "tt",
    "ul",
    "var",
];

const ANYWHERE: &[&str] = &[
    "abbr",
    "accesskey",
    "align",
    "axis",
    "char",
    "charoff",
    "class",
    "colspan",
    "dir",
    "headers",
    "id",
    "idref",
    "lang",
    "rowspan",
    "scope",
    "space",
    "span",
    "style",
    "tabindex",
    "title",
    "valign",
    "width",
];

const BLOCKS: &[&str] = &[
    "blockquote",
    "div",
    "dl",
    "h1",
    "h2",
    "h3",
    "h4",
    "h5",
    "h6",
    "hr",
    "ol",
    "p",
    "pre",
    "table",
    "ul",
];

fn allows(element: &str, attribute: &str) -> bool {
    let particular: &[&str] = match element {
        "a" => &[
            "charset", "coords", "href", "hreflang", "name", "rel", "rev", "shape", "type",
        ],
        "area" => &["alt", "coords", "href", "nohref", "shape"],
        "blockquote" | "q" => &["cite"],
        "img" => &[
            "alt", "border", "height", "ismap", "longdesc", "src", "usemap",
        ],
        "map" => &["name"],
        "table" => &[
            "border",
            "cellpadding",
            "cellspacing",
            "frame",
            "rules",
            "summary",
        ],
        "td" => &["nowrap"],
        _ => &[],
    };
    particular.contains(&attribute) || ANYWHERE.contains(&attribute)
}

/// How a narrative falls short, and what it links to.
#[derive(Default)]
pub(crate) struct Reading {
    pub links: Vec<String>,
    /// The ids and names that a link may lead to.
    pub anchors: Vec<String>,
    /// What breaks txt-1, or is not XHTML at all.
    pub markup: Vec<String>,
    /// Whether it breaks txt-2 by showing nothing.
    pub blank: bool,
}

pub(crate) fn check(text: &str, depth: usize) -> Reading {
    let mut reading = Reading::default();
    match xml::parse(text, depth) {
        Err(error) => reading.markup.push(format!(
            "the narrative is not well-formed XHTML: {}",
            error.message
        )),
        Ok(root) if root.name != "div" => reading
            .markup
            .push(format!("a narrative is a <div>, not a <{}>", root.name)),
        Ok(root) => reading.blank = !visit(&root, "", &mut reading),
    }
    reading
}

/// Says whether the element shows anything.
fn visit(element: &Element, parent: &str, reading: &mut Reading) -> bool {
    let (name, faults) = (element.name.as_str(), &mut reading.markup);
    if element.namespace != xml::XHTML {
        faults.push(format!("<{name}> must be in the namespace {}", xml::XHTML));
        return true;
    }
    if !ELEMENTS.contains(&name) {
        faults.push(format!("<{name}> is not allowed in a narrative"));
    } else if parent == "p" && BLOCKS.contains(&name) {
        faults.push(format!("<{name}> is not allowed inside a paragraph"));
    }
    for attribute in element
        .attributes
        .iter()
        .filter(|attribute| attribute.namespace != xml::XSI)
    {
        let scheme = attribute
            .value
            .split_once(':')
            .map_or("", |(scheme, _)| scheme);
        let scheme: String = scheme.chars().filter(|c| *c > ' ').collect();
        let runs = ["javascript", "vbscript"]
            .iter()
            .any(|active| scheme.eq_ignore_ascii_case(active));
        if !allows(name, &attribute.name) {
            faults.push(format!(
                "the attribute '{}' is not allowed on <{name}> in a narrative",
                attribute.name
            ));
        } else if runs && matches!(attribute.name.as_str(), "href" | "src") {
            faults.push(format!(
                "a narrative may not link to a script, as <{name}> does"
            ));
        } else if matches!(attribute.name.as_str(), "href" | "src") {
            reading.links.push(attribute.value.clone());
        } else if matches!(attribute.name.as_str(), "id" | "name") {
            reading.anchors.push(attribute.value.clone());
        }
    }
    let mut shows = name == "img" || element.text().is_some();
    for child in element.elements() {
        shows |= visit(child, name, reading);
    }
    shows
}
