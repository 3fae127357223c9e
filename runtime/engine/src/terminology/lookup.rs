//! Looks codes up in their own systems.

use fhirforge_model::rules::Content;
use fhirforge_model::{Catalog, Row, same_but_for_case};

use super::{Absence, Codes, Concepts, Name, Shelf, Status, compiled, grammar, overlay};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lookup {
    Found(Status),
    Absent,
    /// With the cause, if that is more than a missing code system.
    NotKnown(Option<&'static str>),
}

impl Lookup {
    pub fn exists(self) -> Option<bool> {
        match self {
            Self::Found(_) => Some(true),
            Self::Absent => Some(false),
            Self::NotKnown(_) => None,
        }
    }

    fn of(exists: Option<bool>) -> Self {
        match exists {
            Some(true) => Self::Found(Status::Active),
            Some(false) => Self::Absent,
            None => Self::NotKnown(None),
        }
    }
}

/// What some copies of a system say of a code. Without a version that is at hand, any of them may have it.
#[derive(Clone, Copy, Default)]
struct Evidence {
    in_the_version_meant: Option<Status>,
    in_another_version: Option<Status>,
    is_surely_absent: bool,
    doubt: Option<&'static str>,
}

impl Evidence {
    /// The first copy that has the code gives its status.
    fn add(&mut self, is_meant: bool, found: Result<Status, Absence>) {
        match (found, is_meant) {
            (Ok(status), true) => _ = self.in_the_version_meant.get_or_insert(status),
            (Ok(status), false) => _ = self.in_another_version.get_or_insert(status),
            (Err(Absence::Certain), true) => self.is_surely_absent = true,
            (Err(Absence::Because(cause)), _) => self.doubt = Some(cause),
            (Err(_), _) => {}
        }
    }

    fn of_compiled(
        catalog: &'static Catalog,
        system: &str,
        version: Option<&str>,
        code: &str,
    ) -> Self {
        let mut evidence = Self::default();
        for copy in catalog.copies_of(system) {
            let found = match (copy.concept(code), copy.content) {
                (Some(_), _) => Ok(compiled::status_in(copy, code)),
                (None, Content::Complete) => Err(Absence::Certain),
                (None, _) => Err(Absence::OfAFragment),
            };
            evidence.add(is_meant(copy.version, version), found);
            if evidence.in_the_version_meant.is_some() {
                break;
            }
        }
        evidence
    }

    fn of_supplied(shelf: &Shelf, system: &str, version: Option<&str>, code: &str) -> Self {
        let mut evidence = Self::default();
        for copy in shelf.copies_of(system) {
            let found = copy.find(code).map(|(_, status)| status);
            evidence.add(
                is_meant(copy.version(), version) || copy.stands_for_any_version(),
                found.ok_or_else(|| copy.absence(code, version)),
            );
        }
        evidence
    }

    /// What the copies of the version that is meant say.
    fn certain(self) -> Option<Lookup> {
        let absent = self.is_surely_absent.then_some(Lookup::Absent);
        self.in_the_version_meant.map(Lookup::Found).or(absent)
    }

    fn verdict(self) -> Lookup {
        let likely = self.in_another_version.map(Lookup::Found);
        let known = self.certain().or(likely);
        known.unwrap_or(Lookup::NotKnown(self.doubt))
    }
}

fn is_meant(version_of_copy: &str, named: Option<&str>) -> bool {
    named.is_none_or(|named| named == version_of_copy || version_of_copy.is_empty())
}

impl Shelf {
    /// What the supplied copies alone say.
    pub fn look_up(&self, system: &str, version: Option<&str>, code: &str) -> Lookup {
        match grammar::allows(system, code) {
            None => Evidence::of_supplied(self, system, version, code).verdict(),
            is_allowed => Lookup::of(is_allowed),
        }
    }
}

/// Whether two language tags start with the same language.
fn is_same_language(one: &str, other: &str) -> bool {
    let [one, other] = [one, other].map(|tag| tag.split('-').next().unwrap_or(tag));
    one.eq_ignore_ascii_case(other)
}

impl<'c> Codes<'c> {
    pub fn defines(self, system: &str, version: Option<&str>, code: &str) -> Option<bool> {
        self.look_up(system, version, code).exists()
    }

    pub fn look_up(self, system: &str, version: Option<&str>, code: &str) -> Lookup {
        if let Some(is_allowed) = grammar::allows(system, code) {
            return Lookup::of(Some(is_allowed));
        }
        let compiled = Evidence::of_compiled(self.catalog, system, version, code);
        let at_hand = match self.shelf() {
            Some(shelf) => self.with_supplied(compiled, shelf, system, version, code),
            None => compiled.verdict(),
        };
        match (at_hand, self.supplied) {
            (Lookup::NotKnown(_), Some(supplied)) => {
                let exists = supplied.defines(system, version, code);
                exists.map_or(at_hand, |_| Lookup::of(exists))
            }
            _ => at_hand,
        }
    }

    fn with_supplied(
        self,
        compiled: Evidence,
        shelf: &Shelf,
        system: &str,
        version: Option<&str>,
        code: &str,
    ) -> Lookup {
        let Some(latest) = shelf.copies_of(system).first() else {
            return compiled.verdict();
        };
        let supplied = Evidence::of_supplied(shelf, system, version, code);
        let is_preferred = || {
            let is_named = |copy: &dyn Concepts| version == Some(copy.version());
            overlay::beats_compiled(&**latest, system, self.catalog)
                || shelf.copies_of(system).iter().any(|copy| is_named(&**copy))
        };
        match (compiled.certain(), supplied.certain()) {
            (Some(found @ Lookup::Found(_)), Some(Lookup::Absent))
                if version.is_none() && overlay::keeps_former_codes(system) =>
            {
                found
            }
            (Some(of_compiled), Some(of_supplied)) => {
                if of_compiled != of_supplied && is_preferred() {
                    of_supplied
                } else {
                    of_compiled
                }
            }
            (Some(known), None) | (None, Some(known)) => known,
            (None, None) => match compiled.verdict() {
                Lookup::NotKnown(_) => supplied.verdict(),
                likely => likely,
            },
        }
    }

    /// Every display of a code, from the supplied copies first. Compiled ones have no language.
    fn names(self, system: &str, code: &str) -> impl Iterator<Item = Name<'c>> {
        let supplied = self.shelf().into_iter().flat_map(move |shelf| {
            let copies = shelf.copies_of(system).iter();
            copies.chain(shelf.supplements_of(system))
        });
        let supplied = supplied
            .filter_map(move |copy| Some(copy.names(copy.locate(code)?)))
            .flatten();
        let compiled = self
            .catalog
            .copies_of(system)
            .filter_map(move |copy| copy.concept(code))
            .flat_map(Row::cells);
        supplied.chain(compiled.map(|text| Name {
            language: None,
            text,
        }))
    }

    /// The display that the system has for the code, unless `written` is one of its own. If the code has displays that
    /// may be in `language`, only those count.
    pub fn better_display(
        self,
        system: &str,
        code: &str,
        written: &str,
        language: Option<&str>,
    ) -> Option<&'c str> {
        let may_be_in_language = |name: &Name| {
            let languages = name.language.zip(language);
            languages.is_none_or(|(own, wanted)| is_same_language(own, wanted))
        };
        let mut names = self.names(system, code).peekable();
        names.peek()?;
        if names.any(|name| name.text == written && may_be_in_language(&name)) {
            return None;
        }
        let mut names = Vec::from_iter(self.names(system, code));
        if names.iter().any(may_be_in_language) {
            names.retain(may_be_in_language);
        }
        let on_one_line = |text: &str| Vec::from_iter(text.split_whitespace()).join(" ");
        let words = on_one_line(written);
        let is_written = |name: &Name| same_but_for_case(&on_one_line(name.text), &words);
        if names.iter().any(is_written) {
            return None;
        }
        let is_surely_in_language = |name: &&Name| name.language.and(language).is_some();
        let best = names.iter().find(is_surely_in_language).or(names.first());
        best.map(|name| name.text)
    }
}
