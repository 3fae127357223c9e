//! Rewrites a pattern from Java's dialect, in which definitions have it, to that of Rust's engines.

use super::Engine;

/// Whether it has a quantifier such as `*+`, which the small engine would read as a repeated repetition.
pub(super) fn is_possessive(java: &str) -> bool {
    let mut depth = 0_usize;
    let mut previous = ' ';
    let mut letters = java.chars();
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

/// The pattern as `engine` must have it to mean the same.
pub fn rewrite(java: &str, engine: Engine) -> String {
    let mut out = String::new();
    let mut rest = java;
    let mut class_depth = 0_usize;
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

/// Rewrites a replacement. In Java `$1_` is a group and then a letter, and a backslash quotes what follows it.
pub(super) fn template(replacement: &str) -> String {
    let mut out = String::new();
    let mut letters = replacement.chars().peekable();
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
