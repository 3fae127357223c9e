//! The names that the resources of one input have, and those that its references ask for.

use std::borrow::Cow;
use std::hash::{BuildHasher, Hasher};
use std::ops::Range;
use std::sync::LazyLock;

use fhirforge_model::reflect::Node;
use fhirforge_model::{Address, conditional, is_absolute};
use fhirforge_text::Plain;
use fhirforge_text::url::percent_decoded;
use foldhash::quality::RandomState;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Form {
    Id,
    FullUrl,
    Identifier,
    /// A reference by an identifier's value alone.
    AnyIdentifier,
    /// A reference to another server, or by a search that is not by identifier.
    Outside,
}

/// A name that a resource has, or that a reference asks for.
pub(super) struct Link {
    pub form: Form,
    /// For an identifier, the first half is of its value and the second of its system.
    pub digest: [u64; 2],
    /// Empty if any will do.
    pub type_name: &'static str,
}

/// Where a text is in [`Links::texts`].
type Text = Range<usize>;

/// Those of one input. Each comes with the text that a report may show, and a reference with the path of its element.
#[derive(Default)]
pub(super) struct Links {
    targets: Vec<(Link, Text)>,
    references: Vec<(Link, Text, Text)>,
    texts: String,
}

/// One half of a digest. The seeds differ from run to run, so that input cannot be made to collide.
fn digest(half: usize, form: Form, text: &str) -> u64 {
    static SEEDS: LazyLock<[RandomState; 2]> = LazyLock::new(Default::default);
    let mut hasher = SEEDS[half].build_hasher();
    hasher.write_u8(form as u8);
    hasher.write(text.as_bytes());
    hasher.finish()
}

impl Link {
    fn of_text(form: Form, text: &str, type_name: &'static str) -> Self {
        Self {
            form,
            digest: [0, 1].map(|half| digest(half, form, text)),
            type_name,
        }
    }

    fn of_identifier(system: Option<&str>, value: &str, type_name: &'static str) -> Self {
        let form = if system.is_some() {
            Form::Identifier
        } else {
            Form::AnyIdentifier
        };
        let of_value = digest(0, Form::Identifier, value);
        Self {
            form,
            digest: [of_value, digest(1, form, system.unwrap_or_default())],
            type_name,
        }
    }

    fn of_search(query: &str, type_name: &'static str) -> Option<Self> {
        let has_any = |text: &str, bytes: [u8; 2]| !Plain::except(bytes).covers(text);
        let mut token = Cow::from(query.strip_prefix("identifier=")?);
        if has_any(&token, *b"&%") {
            token = percent_decoded(Some(&*token).filter(|token| !token.contains('&'))?)?.into();
        }
        let bar = memchr::memchr(b'|', token.as_bytes());
        let (system, value) = bar.map_or((None, &*token), |bar| {
            (Some(&token[..bar]), &token[bar + 1..])
        });
        (!value.is_empty() && !has_any(&token, *b",\\"))
            .then(|| Self::of_identifier(system, value, type_name))
    }

    pub fn of_reference(text: &str, known_type: impl Fn(&str) -> Option<&'static str>) -> Self {
        let link = match conditional(text) {
            Some((name, query)) => known_type(name).and_then(|name| Self::of_search(query, name)),
            None if text.starts_with("urn:") => Some(Self::of_text(Form::FullUrl, text, "")),
            None if is_absolute(text) => None,
            None => Some(match Address::parse(text) {
                Some(address) => Self::of_text(
                    Form::Id,
                    address.id,
                    known_type(address.type_name).unwrap_or("?"),
                ),
                None => Self::of_text(Form::Id, text, "?"),
            }),
        };
        link.unwrap_or_else(|| Self::of_text(Form::Outside, "", ""))
    }
}

impl Links {
    pub fn targets(&self) -> impl Iterator<Item = (&Link, &str)> {
        let targets = self.targets.iter();
        targets.map(|(link, shown)| (link, &self.texts[shown.clone()]))
    }

    /// Each with its text and its path.
    pub fn references(&self) -> impl Iterator<Item = (&Link, &str, &str)> {
        let text = |place: &Text| &self.texts[place.clone()];
        let references = self.references.iter();
        references.map(move |(link, shown, path)| (link, text(shown), text(path)))
    }

    fn keep(&mut self, write: impl FnOnce(&mut String)) -> Text {
        const USUAL_SIZE: usize = 768;
        let start = self.texts.len();
        if start == 0 {
            self.texts.reserve(USUAL_SIZE);
        }
        write(&mut self.texts);
        start..self.texts.len()
    }

    pub fn add_reference(&mut self, link: Link, shown: &str, write_path: impl FnOnce(&mut String)) {
        const USUAL_COUNT: usize = 8;
        let shown = self.keep(|texts| texts.push_str(shown));
        let path = self.keep(write_path);
        if self.references.is_empty() {
            self.references.reserve(USUAL_COUNT);
        }
        self.references.push((link, shown, path));
    }

    pub fn add_resource(
        &mut self,
        resource: &dyn Node,
        type_name: &'static str,
        full_url: Option<&str>,
        redacts: bool,
    ) {
        let fields = resource.fields();
        if let Some(id) = fields.text("id") {
            let shown = self.keep(|texts| texts.push_str(if redacts { "" } else { id }));
            let link = Link::of_text(Form::Id, id, type_name);
            self.targets.push((link, shown));
        }
        if let Some(url) = full_url.filter(|url| url.starts_with("urn:")) {
            let link = Link::of_text(Form::FullUrl, url, type_name);
            self.targets.push((link, Text::default()));
        }
        let identifiers = fields.children("identifier");
        for identifier in identifiers.chain(fields.children("masterIdentifier")) {
            let fields = identifier.fields();
            if let Some(value) = fields.text("value") {
                let system = fields.text("system").unwrap_or_default();
                let link = Link::of_identifier(Some(system), value, type_name);
                self.targets.push((link, Text::default()));
            }
        }
    }
}
