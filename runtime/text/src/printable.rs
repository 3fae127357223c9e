//! Text as messages show it.

use std::fmt;

/// Text that is safe on a terminal and in the log of a CI system: control codes, direction overrides and the marks
/// that start a workflow command are spelt out.
pub struct Printable<'a>(pub &'a str);

pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use fmt::Write;
        let indent = self.0.len() - self.0.trim_start().len();
        let starts_command = |at: usize| {
            at == indent && self.0[at..].starts_with("::")
                || ["##[", "##vso["]
                    .iter()
                    .any(|mark| self.0[at..].starts_with(mark))
        };
        self.0.char_indices().try_for_each(|(at, c)| match c {
            ':' | '#' if starts_command(at) => write!(f, "{}", c.escape_unicode()),
            _ if is_unprintable(c) => write!(f, "{}", c.escape_default()),
            _ => f.write_char(c),
        })
    }
}

/// A value from an instance as messages show it: in quotes, and cut short if it is long.
pub struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LONGEST: usize = 160;
        let cut = (self.0.len() > LONGEST)
            .then(|| self.0.char_indices().nth(LONGEST))
            .flatten();
        f.write_str("'")?;
        f.write_str(cut.map_or(self.0, |(end, _)| &self.0[..end]))?;
        f.write_str(if cut.is_some() { "…'" } else { "'" })
    }
}

/// A count with its noun, such as `1 error` or `2 errors`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The same as `concat`, but quicker for a message of a few parts.
#[inline(always)]
pub fn joined<const PARTS: usize>(parts: [&str; PARTS]) -> String {
    let mut text = String::with_capacity(parts.iter().map(|part| part.len()).sum());
    for part in parts {
        text.push_str(part);
    }
    text
}
