//! Regular expressions. Definitions write them in Java's dialect, and the runtime has two engines of Rust's.

use regex_syntax::hir::{Class, Hir, HirKind};

/// A pattern that the runtime can run.
pub(super) struct Pattern {
    pub source: String,
    pub engine: Engine,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Engine {
    Small,
    /// For Unicode classes, look-around, back-references and the like.
    Large,
}

pub(super) fn translate(java: &str) -> Result<Pattern, String> {
    let small = rewrite(java, Engine::Small);
    // The small engine would read a possessive quantifier as a repeated repetition.
    if !is_possessive(java) && regex_lite::Regex::new(&small).is_ok() {
        return Ok(Pattern {
            source: small,
            engine: Engine::Small,
        });
    }
    // The runtime takes the small engine if it can, and an empty look-ahead rules that out.
    let large = rewrite(java, Engine::Large);
    let source = if regex_lite::Regex::new(&large).is_ok() {
        format!("(?=){large}")
    } else {
        large
    };
    fancy_regex::Regex::new(&source).map_err(unusable)?;
    Ok(Pattern {
        source,
        engine: Engine::Large,
    })
}

pub(super) fn for_whole_text(java: &str) -> Result<fancy_regex::Regex, String> {
    fancy_regex::Regex::new(&format!("^(?:{})$", rewrite(java, Engine::Large))).map_err(unusable)
}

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

fn unusable(error: fancy_regex::Error) -> String {
    format!("the regular expression cannot be used: {error}")
}

fn is_possessive(java: &str) -> bool {
    let (mut depth, mut previous, mut letters) = (0_usize, ' ', java.chars());
    while let Some(letter) = letters.next() {
        match letter {
            '\\' if matches!(letters.next(), Some('p' | 'P' | 'x' | 'Q')) => return false,
            '[' => depth += 1,
            ']' => depth = depth.saturating_sub(1),
            '+' if depth == 0 && "*+?}".contains(previous) => return true,
            _ => {}
        }
        previous = letter;
    }
    false
}

fn rewrite(java: &str, engine: Engine) -> String {
    let (mut out, mut rest, mut class_depth) = (String::new(), java, 0_usize);
    while let Some(letter) = rest.chars().next() {
        rest = &rest[letter.len_utf8()..];
        match letter {
            '\\' => rest = rewrite_escape(rest, engine, &mut out),
            // Twice, these are operators on classes in Rust alone.
            '-' | '~' if class_depth > 0 && out.ends_with(letter) => push_literal(letter, &mut out),
            '[' => {
                class_depth += 1;
                out.push(letter);
            }
            ']' => {
                class_depth = class_depth.saturating_sub(1);
                out.push(letter);
            }
            _ => out.push(letter),
        }
    }
    out
}

/// Writes the escape that `text` starts with after its backslash, and gives what follows it.
fn rewrite_escape<'t>(text: &'t str, engine: Engine, out: &mut String) -> &'t str {
    let Some(letter) = text.chars().next() else {
        out.push('\\');
        return text;
    };
    let rest = &text[letter.len_utf8()..];
    let braced = rest
        .strip_prefix('{')
        .and_then(|inside| inside.split_once('}'));
    match (letter, braced) {
        ('Q', _) => {
            let (quoted, after) = rest.split_once(r"\E").unwrap_or((rest, ""));
            for letter in quoted.chars() {
                push_literal(letter, out);
            }
            return after;
        }
        ('p' | 'P', Some((name, after))) => {
            out.push_str(&property_class(letter, name));
            return after;
        }
        // Java's classes are ASCII, as the small engine's are.
        ('d' | 'D' | 's' | 'S' | 'w' | 'W', _) if engine == Engine::Large => {
            let members = match letter.to_ascii_lowercase() {
                'd' => "0-9",
                's' => r" \t-\r",
                _ => "0-9A-Za-z_",
            };
            out.extend([
                "[",
                if letter.is_uppercase() { "^" } else { "" },
                members,
                "]",
            ]);
        }
        ('h', _) => {
            out.push_str(r"[ \t\xA0\x{1680}\x{180E}\x{2000}-\x{200A}\x{202F}\x{205F}\x{3000}]")
        }
        ('R', _) => out.push_str(r"(?:\r\n|[\n-\r\x85\x{2028}\x{2029}])"),
        ('Z', _) => out.push_str(r"(?=\n?\z)"),
        _ if letter.is_ascii_alphanumeric() => out.extend(['\\', letter]),
        _ => push_literal(letter, out),
    }
    rest
}

fn push_literal(letter: char, out: &mut String) {
    if r"\.+*?()|[]{}^$#&-~".contains(letter) {
        out.push('\\');
    }
    out.push(letter);
}

/// `\p{Alpha}` is ASCII, and `\p{IsLatin}` is Unicode's `Latin`.
fn property_class(letter: char, name: &str) -> String {
    const POSIX: [&str; 13] = [
        "Alnum", "Alpha", "ASCII", "Blank", "Cntrl", "Digit", "Graph", "Lower", "Print", "Punct",
        "Space", "Upper", "XDigit",
    ];
    if POSIX.contains(&name) {
        return format!(
            "[[:{}{}:]]",
            if letter == 'P' { "^" } else { "" },
            name.to_lowercase()
        );
    }
    format!("\\{letter}{{{}}}", name.strip_prefix("Is").unwrap_or(name))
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

    #[test]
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
            let pattern = translate(java).unwrap();
            let whole = format!("^(?:{})$", pattern.source);
            let matches = |text| match pattern.engine {
                Engine::Small => regex_lite::Regex::new(&whole).unwrap().is_match(text),
                Engine::Large => fancy_regex::Regex::new(&whole)
                    .unwrap()
                    .is_match(text)
                    .unwrap(),
            };
            assert_eq!(
                (pattern.engine, matches(matching), matches(other)),
                (engine, true, false),
                "{java}"
            );
        }
        assert!(
            ["(a", r"\p{Nope}", "a\\"]
                .iter()
                .all(|java| translate(java).is_err())
        );
    }
}
