//! All naming: text from definitions becomes identifiers that are legal, distinct and stable.

use std::collections::{BTreeMap, BTreeSet};

use heck::ToSnakeCase;
use unicode_normalization::UnicodeNormalization;

use crate::source::Naming;

const KEYWORDS: &str = "abstract as async await become box break const continue do dyn else enum extern false final fn \
    for gen if impl in let loop macro match mod move mut override priv pub ref return static struct trait true try type \
    typeof unsafe unsized use virtual where while yield";

/// What no raw identifier can be.
const UNESCAPABLE: [&str; 3] = ["self", "super", "crate"];

/// Names that generated files import or define, that the prelude exports, or that Windows keeps for devices.
const RESERVED: &str = "Self Option Some None Result Ok Err Box Vec String Default Clone Copy Debug From Into Iterator \
    Send Sync Sized Drop PartialEq Eq Ord Hash TryFrom Resource Coded CodeSet Model Profile ExtensionProfile Extensible \
    Outcome Rejected Validator ResourceType Severity Issue IssueCode Builder View Field Kind TypeInfo Base Invariant Check \
    Rule Test Slice Slicing Openness System Definition Usage ExtensionUse Place Literal Items Fill Min Max Sliced Types \
    When Profiles Targets TargetProfiles Aggregation Required Fixed Pattern MinLength MaxLength MinValue MaxValue Regex \
    HasValue Holds NotChecked Object Text Typed Value Each IfType Include UnitFromCode S Mod Lib Main Super Crate Rt Fhir \
    Sets Bases Codes Models Extensions Resources Search Prelude Needs Std Core Catalog Con Nul Aux Prn Element";

const SYMBOLS: [(&str, &str); 13] = [
    ("<=", " less or equal "),
    (">=", " greater or equal "),
    ("!=", " not equal "),
    ("<", " less "),
    (">", " greater "),
    ("=", " equal "),
    ("+", " plus "),
    ("%", " percent "),
    ("*", " star "),
    ("&", " and "),
    ("#", " hash "),
    ("!", " not "),
    ("?", " question "),
];

/// Runs of ASCII letters and digits, with accents dropped.
fn words(text: &str) -> Vec<String> {
    let plain: String = text
        .nfkd()
        .filter(|c| !unicode_normalization::char::is_combining_mark(*c) && *c != '\'')
        .collect();
    plain
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_owned)
        .collect()
}

/// Joins words, and keeps numbers apart: `4.0.0` and `40.0` must differ.
fn join(words: impl IntoIterator<Item = String>, fallback: &str) -> String {
    const LONGEST: usize = 80;
    let mut name = String::new();
    for word in words {
        if name.ends_with(|c: char| c.is_ascii_digit())
            && word.starts_with(|c: char| c.is_ascii_digit())
        {
            name.push('_');
        }
        name.push_str(&crate::definition::suffix(&word));
    }
    name.truncate(LONGEST);
    let name = name.trim_end_matches('_');
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name.to_owned()
    } else {
        format!("{fallback}{name}")
    }
}

/// A type's name. One that is already an identifier keeps its capitals, as in `USCorePatientProfile`.
pub(super) fn pascal(text: &str) -> String {
    join(words(text), "N")
}

pub(super) fn snake(text: &str) -> String {
    let name = words(text).join(" ").to_snake_case();
    let name = &name[..name.len().min(100)];
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name.trim_end_matches('_').to_owned()
    } else {
        format!("n{name}")
    }
}

pub(super) fn shouty(text: &str) -> String {
    snake(text).to_uppercase()
}

/// A field, method or module. A keyword keeps its spelling as a raw identifier.
pub(super) fn member(text: &str) -> String {
    match snake(text) {
        name if UNESCAPABLE.contains(&&*name) => name + "_",
        name if KEYWORDS.split(' ').any(|keyword| keyword == name) => format!("r#{name}"),
        name => name,
    }
}

pub(super) fn module(type_name: &str) -> String {
    member(type_name)
        .strip_prefix("r#")
        .map_or_else(|| member(type_name), |keyword| format!("{keyword}_"))
}

/// The variant for a code: from the code where it is a word, and otherwise from its display.
pub(super) fn variant(code: &str, display: Option<&str>) -> String {
    let spell = |text: &str| {
        let text = SYMBOLS
            .iter()
            .fold(text.to_owned(), |text, (symbol, word)| {
                text.replace(symbol, word)
            });
        join(
            words(&text)
                .iter()
                .map(|word| heck::AsUpperCamelCase(word).to_string()),
            "V",
        )
    };
    let letters = code.chars().filter(char::is_ascii_alphabetic).count();
    let opaque = code.contains(|c: char| c.is_ascii_digit()) && letters <= 2 && !code.contains('.')
        || letters == 0;
    let symbolic = code.starts_with(['<', '>', '=', '!']);
    let name = match display
        .filter(|display| opaque && !symbolic && display.starts_with(char::is_alphabetic))
    {
        Some(display) => spell(display),
        None if code.contains("://") => spell(code.rsplit(['/', '#']).next().unwrap_or(code)),
        None => spell(code),
    };
    if name == "Self" { "Self_".into() } else { name }
}

/// A few letters that depend on nothing but `text`.
pub(super) fn digest(text: &str) -> String {
    sha1_smol::Sha1::from(text).digest().bytes()[..5]
        .iter()
        .map(|byte| char::from(b'a' + byte % 26))
        .collect()
}

/// Hands out distinct names within one struct, impl or module.
#[derive(Default)]
pub(super) struct Scope(BTreeSet<String>);

impl Scope {
    pub fn with(taken: &[&str]) -> Self {
        Self(taken.iter().map(|name| (*name).to_owned()).collect())
    }

    /// The first candidate that is free, or else the last with a number.
    pub fn claim(&mut self, candidates: &[String]) -> String {
        let last = candidates.last().map_or("n", |last| {
            last.trim_start_matches("r#").trim_end_matches('_')
        });
        let gap = if last.starts_with(char::is_uppercase) && last.contains(char::is_lowercase) {
            "N"
        } else {
            "_"
        };
        let mut all = candidates
            .iter()
            .cloned()
            .chain((2..).map(|number| format!("{last}{gap}{number}")));
        all.find(|name| self.0.insert(name.clone()))
            .unwrap_or_default()
    }
}

/// The names of a crate's types. The release's come first and never depend on the user's definitions.
pub(super) struct Names {
    /// The style for the crate's own definitions. The release's are the same in every crate.
    pub naming: Naming,
    /// What the manifest calls a definition.
    chosen: BTreeMap<String, String>,
    /// Owners by folded name: two names that fold alike could share a module or a static.
    taken: BTreeMap<String, String>,
    by_key: BTreeMap<String, String>,
    /// What earlier runs gave to the crate's own definitions, and what this one has.
    earlier: BTreeMap<String, String>,
    given: Option<BTreeMap<String, String>>,
}

fn fold(name: &str) -> String {
    name.to_lowercase().replace('_', "")
}

impl Default for Names {
    fn default() -> Self {
        let taken = RESERVED
            .split_whitespace()
            .map(|name| (fold(name), String::new()))
            .collect();
        Self {
            naming: Naming::Literal,
            chosen: BTreeMap::new(),
            taken,
            by_key: BTreeMap::new(),
            earlier: BTreeMap::new(),
            given: None,
        }
    }
}

impl Names {
    /// Keeps a name for a definition, or says why it cannot have it.
    pub fn choose(&mut self, url: &str, name: &str) -> Result<(), String> {
        if !name.starts_with(|c: char| c.is_ascii_uppercase()) || pascal(name) != name {
            return Err(format!(
                "`{name}` is not the name of a type; write it as `{}`",
                pascal(name)
            ));
        }
        if self.by_key.contains_key(url) {
            return Err(format!(
                "{url} is part of the release, whose names are fixed"
            ));
        }
        if self.taken.insert(fold(name), url.to_owned()).is_some() {
            return Err(format!("the name `{name}` is taken"));
        }
        self.chosen.insert(url.to_owned(), name.to_owned());
        Ok(())
    }

    /// What a definition is called after. A name that is an OID says nothing.
    pub fn name_or_title<'t>(&self, name: &'t str, title: &'t str) -> &'t str {
        let says_nothing = name.chars().filter(char::is_ascii_digit).count()
            > name.chars().filter(|c| c.is_alphabetic()).count()
            || name.is_empty();
        if self.naming == Naming::Readable && says_nothing && !title.is_empty() {
            title
        } else {
            name
        }
    }

    pub fn start_own(&mut self, earlier: BTreeMap<String, String>) {
        for (key, name) in &earlier {
            self.taken.entry(fold(name)).or_insert_with(|| key.clone());
        }
        (self.earlier, self.given) = (earlier, Some(BTreeMap::new()));
    }

    pub fn into_given(self) -> BTreeMap<String, String> {
        self.given.unwrap_or_default()
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.by_key.get(key).map(String::as_str)
    }

    /// The name of `key`: the one it had if that is still a candidate, or the first that is free.
    /// The last resort depends on the key alone.
    pub fn claim(&mut self, key: &str, candidates: &[String]) -> String {
        if let Some(name) = self.by_key.get(key) {
            return name.clone();
        }
        let chosen = self.chosen.get(key).cloned();
        let candidates = if chosen.is_some() {
            chosen.as_slice()
        } else {
            candidates
        };
        let first = candidates.first().map_or("N", String::as_str);
        let resorts = (0..).map(|round: usize| {
            format!(
                "{first}{}",
                pascal(&digest(&format!("{key}{}", "+".repeat(round))))
            )
        });
        let all: Vec<_> = candidates.iter().cloned().chain(resorts.take(8)).collect();
        let free = |name: &&String| self.taken.get(&fold(name)).is_none_or(|owner| owner == key);
        let kept = self
            .earlier
            .get(key)
            .filter(|name| all.contains(name))
            .filter(free);
        let name = kept
            .or(all.iter().find(free))
            .or(all.last())
            .cloned()
            .unwrap_or_default();
        self.taken.insert(fold(&name), key.to_owned());
        self.by_key.insert(key.to_owned(), name.clone());
        self.given
            .as_mut()
            .map(|given| given.insert(key.to_owned(), name.clone()));
        name
    }

    /// A definition is called after its name, and failing that after the end of its URL.
    pub fn claim_definition(&mut self, url: &str, name: &str, noun: &str) -> String {
        let tail = pascal(
            url.trim_end_matches('/')
                .rsplit(['/', ':'])
                .next()
                .unwrap_or(url),
        );
        let preferred = match (words(name).len(), self.naming) {
            (0, _) => tail.clone(),
            (2.., Naming::Readable) => join(
                words(name)
                    .iter()
                    .map(|word| heck::AsUpperCamelCase(word).to_string()),
                "N",
            ),
            _ => pascal(name),
        };
        self.claim(
            url,
            &[preferred.clone(), tail, format!("{preferred}{noun}")],
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn awkward_codes_get_readable_variants() {
        let codes = [
            "<",
            "<=",
            "!=",
            "0BSD",
            "4.0.0",
            "self",
            "entered-in-error",
            "é",
            "",
        ];
        let names = codes.map(|code| variant(code, None));
        assert_eq!(
            names,
            [
                "Less",
                "LessOrEqual",
                "NotEqual",
                "V0bsd",
                "V4_0_0",
                "Self_",
                "EnteredInError",
                "E",
                "V"
            ]
        );
        assert_eq!(
            variant("34904-3", Some("Mental health Progress note")),
            "MentalHealthProgressNote"
        );
    }

    #[test]
    fn readable_names_keep_words_apart_and_chosen_ones_come_first() {
        let mut names = Names {
            naming: Naming::Readable,
            ..Names::default()
        };
        names.choose("urn:b", "Note").unwrap();
        let mut called = |url, name, title| {
            names.claim_definition(url, names.name_or_title(name, title), "Profile")
        };
        assert_eq!(module(&called("urn:a", "ABC_PR_Note", "")), "abc_pr_note");
        assert_eq!(
            [
                called("urn:c", "Note", ""),
                called("urn:b", "Other", ""),
                called("urn:d", "2.16.840", "Smoking status"),
                called("urn:e", "ABNote", "")
            ],
            ["C", "Note", "SmokingStatus", "ABNote"]
        );
        assert!(
            [
                ("urn:f", "note"),
                ("urn:f", "A B"),
                ("urn:f", "Option"),
                ("urn:a", "Free")
            ]
            .iter()
            .all(|(url, name)| names.choose(url, name).is_err())
        );
    }

    #[test]
    fn a_newcomer_gives_way_to_a_name_in_the_lock() {
        let mut names = Names::default();
        names.start_own([("urn:z".to_owned(), "Note".to_owned())].into());
        assert_eq!(
            names.claim_definition("urn:a-note", "Note", "Profile"),
            "ANote"
        );
        assert_eq!(names.claim_definition("urn:z", "Note", "Profile"), "Note");
    }
}
