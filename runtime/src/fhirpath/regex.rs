//! Regular expressions from definitions, each compiled once for each thread.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use regex_lite::Regex;

/// The compiled form of a pattern from a definition, or `None` if it is not one that can be run.
pub(crate) fn regex(pattern: &str, whole: bool) -> Option<Rc<Regex>> {
    type Cache = HashMap<String, Option<Rc<Regex>>>;
    thread_local! {
        static COMPILED: RefCell<[Cache; 2]> = RefCell::default();
    }
    COMPILED.with_borrow_mut(|caches| {
        let cache = &mut caches[usize::from(whole)];
        if let Some(found) = cache.get(pattern) {
            return found.clone();
        }
        // An expression can take its pattern from the instance, so the cache must not grow for ever.
        if cache.len() > 1000 {
            cache.clear();
        }
        let source = if whole {
            format!("(?s)^(?:{pattern})$")
        } else {
            format!("(?s){pattern}")
        };
        cache
            .entry(pattern.to_owned())
            .or_insert(Regex::new(&source).ok().map(Rc::new))
            .clone()
    })
}
