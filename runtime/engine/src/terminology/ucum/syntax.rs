//! UCUM's grammar, in its case-sensitive form.

use super::atom::{Atom, Prefix};

/// One factor of a unit.
pub(super) enum Factor<'c> {
    Digits(&'c str),
    Symbol(Option<&'static Prefix>, &'static Atom),
}

/// Calls `visit` with each factor and its power. `None` if the code is not a unit.
pub(super) fn factors<'c>(code: &'c str, mut visit: impl FnMut(Factor<'c>, i32)) -> Option<()> {
    let (mut rest, mut sign) = code.strip_prefix('/').map_or((code, 1), |rest| (rest, -1));
    // The sign of each parenthesis that is open.
    let mut groups = Vec::new();
    loop {
        while let Some(inner) = rest.strip_prefix('(') {
            groups.push(sign);
            rest = inner;
        }
        let (word, after) = rest.split_at(word_length(rest)?);
        if !word.is_empty() {
            let (factor, power) = factor(word)?;
            visit(factor, sign * power);
        } else if !after.starts_with('{') {
            return None;
        }
        rest = after_annotation(after)?;
        while let Some(outer) = rest.strip_prefix(')') {
            groups.pop()?;
            rest = after_annotation(outer)?;
        }
        let of_group = groups.last().copied().unwrap_or(1);
        (sign, rest) = match rest.split_at_checked(1) {
            Some((".", next)) => (of_group, next),
            Some(("/", next)) => (-of_group, next),
            _ => return (rest.is_empty() && groups.is_empty()).then_some(()),
        };
    }
}

/// A symbol with its power ends at the first punctuation outside square brackets.
fn word_length(text: &str) -> Option<usize> {
    let mut in_brackets = false;
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'[' | b']' => in_brackets = byte == b'[',
            b'.' | b'/' | b'(' | b')' | b'{' if !in_brackets => return Some(at),
            _ => {}
        }
    }
    (!in_brackets).then_some(text.len())
}

fn factor(word: &str) -> Option<(Factor<'_>, i32)> {
    let before_digits = word.trim_end_matches(|c: char| c.is_ascii_digit());
    if before_digits.is_empty() {
        return Some((Factor::Digits(word), 1));
    }
    let symbol = before_digits
        .strip_suffix(['+', '-'])
        .unwrap_or(before_digits);
    let power = match &word[symbol.len()..] {
        "" => 1,
        written => written.parse::<i16>().ok()?.into(),
    };
    let (prefix, atom) = Atom::find(symbol)?;
    Some((Factor::Symbol(prefix, atom), power))
}

fn after_annotation(text: &str) -> Option<&str> {
    let Some(open) = text.strip_prefix('{') else {
        return Some(text);
    };
    let (note, rest) = open.split_once('}')?;
    // The specification leaves the space out, but its own implementation allows it, and published guides use it.
    note.bytes()
        .all(|byte| matches!(byte, b' '..=b'~') && byte != b'{')
        .then_some(rest)
}
