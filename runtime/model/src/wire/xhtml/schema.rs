//! The elements that a narrative may have, how they nest, and their attributes, after FHIR's schema for XHTML.

/// Where an element may stand.
#[derive(Clone, Copy, PartialEq)]
enum Class {
    Inline,
    Block,
    /// Only in a list, a table or a map.
    Part,
}

/// What an element may hold.
#[derive(Clone, Copy)]
enum Content {
    Nothing,
    /// Text and inline elements.
    Inline,
    /// Blocks too.
    Flow,
    /// These elements, and no text.
    Only(&'static [&'static str]),
}

fn element(name: &str) -> Option<(Class, Content)> {
    use Content::{Flow, Nothing, Only};
    const TABLE_PARTS: &[&str] = &[
        "caption", "col", "colgroup", "thead", "tfoot", "tbody", "tr",
    ];
    Some(match name {
        "a" | "abbr" | "acronym" | "b" | "bdo" | "big" | "cite" | "code" | "dfn" | "em" | "i"
        | "kbd" | "q" | "samp" | "small" | "span" | "strong" | "sub" | "sup" | "tt" | "var" => {
            (Class::Inline, Content::Inline)
        }
        "br" | "img" => (Class::Inline, Nothing),
        "map" => (Class::Inline, Only(&["area"])),
        "address" | "h1" | "h2" | "h3" | "h4" | "h5" | "h6" | "p" | "pre" => {
            (Class::Block, Content::Inline)
        }
        // The schema wants blocks in a quotation, but txt-1 names HTML 4, which also takes text there.
        "blockquote" | "div" => (Class::Block, Flow),
        "hr" => (Class::Block, Nothing),
        "ol" | "ul" => (Class::Block, Only(&["li"])),
        "dl" => (Class::Block, Only(&["dt", "dd"])),
        "table" => (Class::Block, Only(TABLE_PARTS)),
        "tbody" | "tfoot" | "thead" => (Class::Part, Only(&["tr"])),
        "tr" => (Class::Part, Only(&["th", "td"])),
        "colgroup" => (Class::Part, Only(&["col"])),
        "area" | "col" => (Class::Part, Nothing),
        "caption" | "dt" => (Class::Part, Content::Inline),
        "dd" | "li" | "td" | "th" => (Class::Part, Flow),
        _ => return None,
    })
}

pub(super) fn is_element(name: &str) -> bool {
    element(name).is_some()
}

/// An element that is not known has been reported already, so it may hold anything.
pub(super) fn may_hold(parent: &str, child: &str) -> bool {
    let (Some((_, content)), Some((class, _))) = (element(parent), element(child)) else {
        return true;
    };
    match content {
        Content::Nothing => false,
        Content::Inline => class == Class::Inline && (parent, child) != ("a", "a"),
        Content::Flow => class != Class::Part,
        Content::Only(names) => names.contains(&child),
    }
}

pub(super) fn may_hold_text(parent: &str) -> bool {
    !matches!(
        element(parent),
        Some((_, Content::Nothing | Content::Only(_)))
    )
}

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
    "lang",
    "rowspan",
    "scope",
    "span",
    "style",
    "tabindex",
    "title",
    "valign",
    "width",
];

pub(super) fn allows(element: &str, attribute: &str) -> bool {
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
        "pre" => &["space"],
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_stay_in_their_wholes_and_blocks_out_of_text() {
        for (parent, child) in [
            ("div", "span"),
            ("td", "table"),
            ("table", "tr"),
            ("b", "b"),
            ("dd", "ul"),
        ] {
            assert!(may_hold(parent, child), "{child} in {parent}");
        }
        for (parent, child) in [
            ("tbody", "span"),
            ("ul", "ul"),
            ("div", "li"),
            ("span", "div"),
            ("br", "b"),
            ("a", "a"),
        ] {
            assert!(!may_hold(parent, child), "{child} in {parent}");
        }
        assert_eq!(["li", "tr", "br"].map(may_hold_text), [true, false, false]);
    }
}
