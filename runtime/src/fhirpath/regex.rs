//! Regular expressions, each compiled once for each thread.
//!
//! The generator has rewritten them from Java's dialect. Those with Unicode classes, look-around or back-references
//! need the larger engine of the feature `regex`, which a crate turns on if it has one.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

pub(crate) const CANNOT_RUN: &str =
    "a regular expression is malformed, too costly, or needs the feature `regex`";

/// How much of a text must match.
#[derive(Clone, Copy)]
pub(crate) enum Extent {
    Part,
    Whole,
}

enum Regex {
    Small(regex_lite::Regex),
    #[cfg(feature = "regex")]
    Large(fancy_regex::Regex),
}

impl Regex {
    fn new(source: &str) -> Option<Self> {
        let small = regex_lite::Regex::new(source).ok().map(Self::Small);
        #[cfg(feature = "regex")]
        let small = small.or_else(|| fancy_regex::Regex::new(source).ok().map(Self::Large));
        small
    }
}

fn compiled(pattern: &str, extent: Extent) -> Option<Rc<Regex>> {
    type Cache = HashMap<String, Option<Rc<Regex>>>;
    thread_local! {
        static COMPILED: RefCell<[Cache; 2]> = RefCell::default();
    }
    COMPILED.with_borrow_mut(|caches| {
        let cache = &mut caches[extent as usize];
        if let Some(found) = cache.get(pattern) {
            return found.clone();
        }
        // An expression can take its pattern from the instance, so the cache must not grow for ever.
        if cache.len() > 1000 {
            cache.clear();
        }
        let source = match extent {
            Extent::Part => format!("(?s){pattern}"),
            Extent::Whole => format!("(?s)^(?:{pattern})$"),
        };
        cache
            .entry(pattern.to_owned())
            .or_insert(Regex::new(&source).map(Rc::new))
            .clone()
    })
}

pub(crate) fn is_match(pattern: &str, extent: Extent, text: &str) -> Option<bool> {
    match &*compiled(pattern, extent)? {
        Regex::Small(regex) => Some(regex.is_match(text)),
        #[cfg(feature = "regex")]
        Regex::Large(regex) => regex.is_match(text).ok(),
    }
}

pub(super) fn replace_all(pattern: &str, text: &str, replacement: &str) -> Option<String> {
    let template = template(replacement);
    match &*compiled(pattern, Extent::Part)? {
        Regex::Small(regex) => Some(regex.replace_all(text, &template).into_owned()),
        #[cfg(feature = "regex")]
        Regex::Large(regex) => Some(regex.try_replacen(text, 0, &template).ok()?.into_owned()),
    }
}

/// In Java `$1_` is a group and then a letter, and a backslash quotes what follows it.
fn template(replacement: &str) -> String {
    let (mut out, mut letters) = (String::new(), replacement.chars().peekable());
    while let Some(letter) = letters.next() {
        match letter {
            '\\' if letters.next_if_eq(&'$').is_some() => out.push_str("$$"),
            '\\' => out.extend(letters.next()),
            '$' if letters.peek().is_some_and(char::is_ascii_digit) => {
                out.push_str("${");
                out.extend(std::iter::from_fn(|| letters.next_if(char::is_ascii_digit)));
                out.push('}');
            }
            _ => out.push(letter),
        }
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replacement_names_groups_as_java_does() {
        let replaced = |replacement| replace_all("(a)(?<last>b)", "ab", replacement).unwrap();
        assert_eq!(
            ["$1_$2", "${last}x", r"\$1\\"].map(replaced),
            ["a_b", "bx", r"$1\"]
        );
    }
}
