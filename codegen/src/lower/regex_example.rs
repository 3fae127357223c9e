//! Text that a regular expression matches, as a clue for the sampler.

use fhirforge_text::regex::{Engine, rewrite};
use regex_syntax::hir::{Class, Hir, HirKind};

/// A short text that the pattern matches, unless it has look-around or back-references.
pub(super) fn example(java: &str) -> Option<String> {
    let mut text = String::new();
    push_example(
        &regex_syntax::parse(&rewrite(java, Engine::Large)).ok()?,
        &mut text,
    );
    Some(text).filter(|text| !text.is_empty())
}

fn push_example(pattern: &Hir, out: &mut String) {
    const LONGEST: usize = 1000;
    match pattern.kind() {
        HirKind::Literal(literal) => out.push_str(&String::from_utf8_lossy(&literal.0)),
        HirKind::Class(Class::Unicode(class)) => {
            let has = |letter: &char| {
                class
                    .iter()
                    .any(|range| (range.start()..=range.end()).contains(letter))
            };
            out.extend(
                ['1', 'A', 'a']
                    .into_iter()
                    .find(has)
                    .or(class.ranges().last().map(|range| range.start())),
            );
        }
        HirKind::Repetition(repeated) => {
            for _ in 0..repeated.min.max(u32::from(out.is_empty())) {
                if out.len() > LONGEST {
                    return;
                }
                push_example(&repeated.sub, out);
            }
        }
        HirKind::Capture(group) => push_example(&group.sub, out),
        HirKind::Concat(parts) => {
            for part in parts {
                push_example(part, out);
            }
        }
        HirKind::Alternation(options) => push_example(&options[0], out),
        HirKind::Empty | HirKind::Look(_) | HirKind::Class(_) => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_example_is_short_and_plain() {
        assert_eq!(
            [r"^[A-Z]\d{3}(-x|y)?$", r"(ab|c)+\.", "(?!0)."].map(example),
            [Some("A111".into()), Some("ab.".into()), None]
        );
    }
}
