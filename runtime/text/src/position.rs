//! Lines and columns.

use std::fmt;

/// A place in the input text. It is shown as `line:column`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    /// The line, counted from 1.
    pub line: usize,
    /// The column in characters, counted from 1.
    pub column: usize,
}

impl Position {
    #[doc(hidden)]
    pub const START: Self = Self { line: 1, column: 1 };

    /// The place after text that starts here.
    #[doc(hidden)]
    #[inline]
    pub fn after(mut self, mut text: &[u8]) -> Self {
        if text.is_ascii() && memchr::memchr(b'\n', text).is_none() {
            self.column += text.len();
            return self;
        }
        if let Some(last) = memchr::memrchr(b'\n', text) {
            self = Self {
                line: self.line + memchr::memchr_iter(b'\n', text).count(),
                column: 1,
            };
            text = &text[last + 1..];
        }
        self.column += text.iter().filter(|byte| **byte & 0xc0 != 0x80).count();
        self
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.line, self.column)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_counts_characters_since_the_last_line_break() {
        let after = |text: &str| Position::START.after(text.as_bytes()).to_string();
        assert_eq!(
            ["", "ab", "é𝄞", "a\n\r\nb"].map(after),
            ["1:1", "1:3", "1:3", "3:2"]
        );
    }
}
