//! Regular expressions in Java's dialect, each compiled once for each thread.

mod java;

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

pub use java::rewrite;

pub const CANNOT_RUN: &str =
    "a regular expression is malformed, too costly, or needs the feature `regex`";

/// How much of a text must match.
#[derive(Clone, Copy)]
pub enum Extent {
    Part,
    Whole,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Engine {
    Small,
    /// For Unicode classes, look-around, back-references and the like. It comes with the feature `regex`, which a
    /// generated crate turns on if it has such a pattern.
    Large,
}

pub enum Regex {
    Small(regex_lite::Regex),
    #[cfg(feature = "regex")]
    Large(fancy_regex::Regex),
}

impl Regex {
    /// Compiles a pattern for the small engine if that can run it. The error says why no engine can.
    pub fn new(pattern: &str, extent: Extent) -> Result<Self, String> {
        let part = Self::compile(pattern, |source| source)?;
        match extent {
            Extent::Part => Ok(part),
            // The pattern was compiled alone first, since the brackets here could pair with stray ones in it.
            Extent::Whole => Self::compile(pattern, |source| format!("^(?:{source})$")),
        }
    }

    fn compile(pattern: &str, enclose: fn(String) -> String) -> Result<Self, String> {
        let source = |engine| format!("(?s){}", enclose(rewrite(pattern, engine)));
        if !java::is_possessive(pattern)
            && let Ok(small) = regex_lite::Regex::new(&source(Engine::Small))
        {
            return Ok(Self::Small(small));
        }
        #[cfg(feature = "regex")]
        return fancy_regex::Regex::new(&source(Engine::Large))
            .map(Self::Large)
            .map_err(|error| format!("the regular expression cannot be used: {error}"));
        #[cfg(not(feature = "regex"))]
        Err(CANNOT_RUN.to_owned())
    }

    pub fn engine(&self) -> Engine {
        match self {
            Self::Small(_) => Engine::Small,
            #[cfg(feature = "regex")]
            Self::Large(_) => Engine::Large,
        }
    }

    /// `None` if matching was too costly.
    pub fn is_match(&self, text: &str) -> Option<bool> {
        match self {
            Self::Small(regex) => Some(regex.is_match(text)),
            #[cfg(feature = "regex")]
            Self::Large(regex) => regex.is_match(text).ok(),
        }
    }
}

fn compiled(pattern: &str, extent: Extent) -> Option<Rc<Regex>> {
    /// An expression can take its pattern from the instance, so the cache must not grow for ever.
    const MOST_KEPT: usize = 1000;
    type Cache = HashMap<String, Option<Rc<Regex>>>;
    thread_local! {
        static BY_EXTENT: RefCell<[Cache; 2]> = RefCell::default();
    }
    BY_EXTENT.with_borrow_mut(|caches| {
        let cache = &mut caches[extent as usize];
        if let Some(found) = cache.get(pattern) {
            return found.clone();
        }
        if cache.len() > MOST_KEPT {
            cache.clear();
        }
        let regex = Regex::new(pattern, extent).ok().map(Rc::new);
        cache.insert(pattern.to_owned(), regex.clone());
        regex
    })
}

/// `None` if the pattern [cannot run](CANNOT_RUN).
pub fn is_match(pattern: &str, extent: Extent, text: &str) -> Option<bool> {
    compiled(pattern, extent)?.is_match(text)
}

/// `None` if the pattern [cannot run](CANNOT_RUN).
pub fn replace_all(pattern: &str, text: &str, replacement: &str) -> Option<String> {
    let template = java::template(replacement);
    match &*compiled(pattern, Extent::Part)? {
        Regex::Small(regex) => Some(regex.replace_all(text, &template).into_owned()),
        #[cfg(feature = "regex")]
        Regex::Large(regex) => Some(regex.try_replacen(text, 0, &template).ok()?.into_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg(feature = "regex")]
    fn a_pattern_means_what_it_means_in_java() {
        for (java, engine, matching, other) in [
            (r"\<[0-9]+\>", Engine::Small, "<12>", "12"),
            (r"\Qa.b\E\p{Alpha}", Engine::Small, "a.bc", "axbc"),
            (r"[+--]\ \d", Engine::Small, ", 1", ". 1"),
            (r"\p{L}+", Engine::Large, "Zoë", "Zo3"),
            (r"\p{IsGreek}\d", Engine::Large, "λ1", "λ١"),
            (r"(?!000)\d{3}", Engine::Large, "123", "000"),
            (r"(a|b)\1", Engine::Large, "aa", "ab"),
            (r"[a-z&&[^x]]", Engine::Large, "a", "x"),
            (r"a*+a?b|a++a", Engine::Large, "aab", "aa"),
        ] {
            let regex = Regex::new(java, Extent::Whole).unwrap();
            assert_eq!(regex.engine(), engine, "{java}");
            assert_eq!(regex.is_match(matching), Some(true), "{java}");
            assert_eq!(regex.is_match(other), Some(false), "{java}");
        }
    }

    #[test]
    fn a_malformed_pattern_cannot_run() {
        for java in ["(a", r"\p{Nope}", "a\\", "a)(b"] {
            assert_eq!(is_match(java, Extent::Whole, "ab"), None, "{java}");
        }
    }

    #[test]
    fn a_replacement_names_groups_as_java_does() {
        let replaced = |replacement| replace_all("(a)(?<last>b)", "ab", replacement).unwrap();
        assert_eq!(
            ["$1_$2", "${last}x", r"\$1\\"].map(replaced),
            ["a_b", "bx", r"$1\"]
        );
    }
}
