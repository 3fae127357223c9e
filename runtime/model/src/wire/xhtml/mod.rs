//! The rules for narrative: well-formed XHTML, from a subset that cannot run code.

mod schema;

use fhirforge_text::xml::{Attribute, Event, Namespace, Parser, Tag};
use fhirforge_text::{Parsed, xml};

/// How a narrative falls short, and what it links to.
#[derive(Default)]
pub struct Reading {
    pub links: Vec<Link>,
    /// The ids and names that a link may lead to.
    pub anchors: Vec<String>,
    /// What breaks txt-1, or is not XHTML at all.
    pub markup: Vec<String>,
    /// Whether it breaks txt-2 by showing nothing.
    pub blank: bool,
}

pub struct Link {
    pub target: String,
    /// Whether it is the source of an image, and not for a reader to follow.
    pub is_embedded: bool,
}

pub fn check(text: &str, depth: usize) -> Reading {
    read(text, depth).unwrap_or_else(|error| Reading {
        markup: vec![format!(
            "the narrative is not well-formed XHTML: {}",
            error.message
        )],
        ..Reading::default()
    })
}

fn read(text: &str, depth: usize) -> Parsed<Reading> {
    let mut parser = Parser::new(text, depth)?;
    let mut open = Vec::new();
    let mut reading = Reading {
        blank: true,
        ..Reading::default()
    };
    loop {
        let event = parser.next_content()?;
        reading
            .markup
            .extend(ends_early_in_html(&event).map(str::to_owned));
        match event {
            Event::Start(tag) if open.is_empty() && tag.name != "div" => {
                parser.finish()?;
                return Ok(Reading {
                    markup: vec![format!("a narrative is a <div>, not a <{}>", tag.name)],
                    ..Reading::default()
                });
            }
            Event::Start(tag) if tag.namespace != Namespace::XHTML => {
                reading.markup.push(format!(
                    "<{}> must be in the namespace {}",
                    tag.name,
                    xml::XHTML
                ));
                reading.blank = false;
                parser.skip_rest_of(&tag)?;
            }
            Event::Start(tag) => {
                reading.element(&tag, open.last().copied(), &parser.attributes);
                open.push(tag.name);
            }
            Event::End if open.pop().is_none() => return Ok(reading),
            Event::Text(text) => reading.text(&text, open.last().copied()),
            Event::CData(text) => reading.text(text, open.last().copied()),
            Event::End | Event::Comment(_) | Event::Instruction(_) => {}
        }
    }
}

/// A page is parsed as HTML, where what XML takes for inert text can be markup.
fn ends_early_in_html(event: &Event) -> Option<&'static str> {
    match event {
        Event::Comment(text) if text.starts_with('>') || text.starts_with("->") => {
            Some("a comment may not start with '>' or '->', where HTML ends it")
        }
        Event::CData(text) if text.contains('>') => {
            Some("a CDATA section may not hold '>', where HTML ends it")
        }
        Event::Instruction(text) if text.starts_with("xml-stylesheet") => {
            Some("a narrative may not have a stylesheet")
        }
        Event::Instruction(text) if text.contains('>') => {
            Some("an instruction may not hold '>', where HTML ends it")
        }
        _ => None,
    }
}

/// Whether a browser could run or load the value of the attribute as code.
fn is_active(name: &str, value: &str) -> bool {
    // Browsers pass over white space and case.
    let plain = |most| {
        String::from_iter(
            value
                .chars()
                .filter(|c| *c > ' ')
                .take(most)
                .map(|c| c.to_ascii_lowercase()),
        )
    };
    match name {
        "style" => ["javascript:", "expression(", "@import"]
            .iter()
            .any(|word| plain(usize::MAX).contains(word)),
        "href" | "src" | "cite" | "longdesc" | "usemap" => {
            let start = plain(40);
            let media_type = start
                .strip_prefix("data:")
                .and_then(|rest| rest.split([';', ',']).next());
            let is_page =
                name == "href" && media_type.is_some_and(|media_type| media_type.ends_with("ml"));
            is_page || start.starts_with("javascript:") || start.starts_with("vbscript:")
        }
        _ => false,
    }
}

impl Reading {
    fn text(&mut self, text: &str, parent: Option<&str>) {
        if text.trim_ascii().is_empty() {
            return;
        }
        self.blank = false;
        if let Some(parent) = parent.filter(|parent| !schema::may_hold_text(parent)) {
            self.markup
                .push(format!("text is not allowed directly inside <{parent}>"));
        }
    }

    fn element(&mut self, Tag { name, .. }: &Tag, parent: Option<&str>, attributes: &[Attribute]) {
        self.blank &= *name != "img";
        match parent {
            _ if !schema::is_element(name) => self
                .markup
                .push(format!("<{name}> is not allowed in a narrative")),
            Some(parent) if schema::may_hold(parent, name) => {}
            Some("p") => self
                .markup
                .push(format!("<{name}> is not allowed inside a paragraph")),
            Some(parent) => self.markup.push(format!(
                "<{name}> is not allowed directly inside <{parent}>"
            )),
            None => {}
        }
        let earlier_anchors = self.anchors.len();
        for attribute in attributes {
            let is_allowed = match attribute.namespace {
                Namespace::NONE => schema::allows(name, attribute.name),
                Namespace::XML => matches!(attribute.name, "lang" | "space" | "id"),
                _ => false,
            };
            if !is_allowed {
                let origin = if attribute.namespace == Namespace::NONE {
                    ""
                } else {
                    " from another namespace"
                };
                self.markup.push(format!(
                    "the attribute '{}'{origin} is not allowed on <{name}> in a narrative",
                    attribute.name
                ));
            } else if is_active(attribute.name, &attribute.value) {
                self.markup.push(format!(
                    "a narrative may not link to a script, as <{name}> does"
                ));
            } else if matches!(attribute.name, "href" | "src") {
                self.links.push(Link {
                    target: attribute.value.to_string(),
                    is_embedded: attribute.name == "src",
                });
            } else if matches!(attribute.name, "id" | "name")
                && !self.anchors[earlier_anchors..]
                    .iter()
                    .any(|own| *own == attribute.value)
            {
                self.anchors.push(attribute.value.to_string());
            }
        }
    }
}

/// The words that a narrative shows.
pub fn words(markup: &str) -> Parsed<String> {
    let mut parser = Parser::new(markup, 256)?;
    let mut open = Vec::new();
    let mut out = String::new();
    loop {
        match parser.next()? {
            Event::Start(tag) => open.push(tag.name),
            Event::Text(text) => out.push_str(&text),
            Event::CData(text) => out.push_str(text),
            Event::Comment(_) | Event::Instruction(_) => {}
            Event::End => match open.pop() {
                Some("a" | "b" | "i" | "em" | "strong" | "span" | "sub" | "sup") => {}
                Some(_) => out.push(' '),
                None => return Ok(out),
            },
        }
    }
}
