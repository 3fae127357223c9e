//! FHIRPath text to tokens.

use super::Fault;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    /// An identifier or a keyword.
    Word(String),
    /// An identifier in backticks, which is never a keyword.
    Quoted(String),
    Text(String),
    Number(String),
    Temporal(String),
    Special(String),
    Symbol(&'static str),
    End,
}

const SYMBOLS: [&str; 23] = [
    "<=", ">=", "!=", "!~", "<", ">", "=", "~", "+", "-", "*", "/", "&", "|", "(", ")", "[", "]",
    "{", "}", ".", ",", "%",
];

fn run(text: &str, test: impl Fn(char) -> bool) -> usize {
    text.find(|c| !test(c)).unwrap_or(text.len())
}

/// The length of the longest prefix that has this shape, in which `0` is any digit.
fn shaped(text: &str, shapes: &[&str]) -> usize {
    let fits = |shape: &&&str| {
        text.len() >= shape.len()
            && shape
                .bytes()
                .zip(text.bytes())
                .all(|(want, has)| want == has || want == b'0' && has.is_ascii_digit())
    };
    shapes
        .iter()
        .filter(fits)
        .map(|shape| shape.len())
        .max()
        .unwrap_or(0)
}

fn fraction(text: &str) -> usize {
    if shaped(text, &[".0"]) > 0 {
        1 + run(&text[1..], |c| c.is_ascii_digit())
    } else {
        0
    }
}

fn temporal(text: &str) -> usize {
    let date = shaped(text, &["0000", "0000-00", "0000-00-00"]);
    let time = shaped(&text[date..], &["T", "T00", "T00:00", "T00:00:00"]);
    let mut end = date + time;
    if time == 9 {
        end += fraction(&text[end..]);
    }
    if date > 0 && time > 1 {
        end += shaped(&text[end..], &["Z", "+00:00", "-00:00"]);
    }
    end
}

/// The content of a quoted token, and its length with the quotes.
fn quoted(text: &str, offset: usize) -> Result<(String, usize), Fault> {
    let mut letters = text.char_indices();
    let quote = letters.next().map(|(_, quote)| quote);
    let mut content = String::new();
    while let Some((at, letter)) = letters.next() {
        match letter {
            _ if Some(letter) == quote => return Ok((content, at + 1)),
            '\\' => match letters.next().map(|(_, escaped)| escaped) {
                Some('u') => {
                    let digits: String = letters.by_ref().take(4).map(|(_, digit)| digit).collect();
                    let code = u32::from_str_radix(&digits, 16)
                        .ok()
                        .and_then(char::from_u32);
                    content.push(code.ok_or_else(|| {
                        Fault::new(
                            offset + at,
                            "`\\u` needs the four hexadecimal digits of a character",
                        )
                    })?);
                }
                Some(same @ ('\'' | '"' | '`' | '\\' | '/')) => content.push(same),
                Some(named @ ('n' | 'r' | 't' | 'f')) => content.extend(
                    "nrtf"
                        .find(named)
                        .map(|index| ['\n', '\r', '\t', '\x0c'][index]),
                ),
                // Guides often leave the backslashes of a regular expression single.
                other => content.extend(['\\'].into_iter().chain(other)),
            },
            _ => content.push(letter),
        }
    }
    Err(Fault::new(offset, "this quote is never closed"))
}

pub(super) fn tokens(source: &str) -> Result<Vec<(Token, usize)>, Fault> {
    let mut out = Vec::new();
    let mut offset = 0;
    let word = |text: &str| run(text, |c| c.is_ascii_alphanumeric() || c == '_');
    while let Some(first) = source[offset..].chars().next() {
        let rest = &source[offset..];
        let (token, length) = match first {
            _ if first.is_whitespace() => (None, first.len_utf8()),
            _ if rest.starts_with("//") => (None, run(rest, |c| c != '\n' && c != '\r')),
            _ if rest.starts_with("/*") => (
                None,
                rest[2..]
                    .find("*/")
                    .ok_or_else(|| Fault::new(offset, "this comment is never closed"))?
                    + 4,
            ),
            '\'' => quoted(rest, offset).map(|(text, length)| (Some(Token::Text(text)), length))?,
            // STU3's FHIRPath puts identifiers in double quotes.
            '`' | '"' => {
                quoted(rest, offset).map(|(name, length)| (Some(Token::Quoted(name)), length))?
            }
            '@' if temporal(&rest[1..]) > 1 => (
                Some(Token::Temporal(rest[1..=temporal(&rest[1..])].to_owned())),
                1 + temporal(&rest[1..]),
            ),
            '$' => (
                Some(Token::Special(rest[1..=word(&rest[1..])].to_owned())),
                1 + word(&rest[1..]),
            ),
            '0'..='9' => {
                let whole = run(rest, |c| c.is_ascii_digit());
                let length = whole + fraction(&rest[whole..]);
                (
                    Some(Token::Number(rest[..length].to_owned())),
                    length + usize::from(length == whole && rest[whole..].starts_with('L')),
                )
            }
            _ if word(rest) > 0 => (Some(Token::Word(rest[..word(rest)].to_owned())), word(rest)),
            _ => {
                let symbol = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol));
                symbol
                    .map(|symbol| (Some(Token::Symbol(symbol)), symbol.len()))
                    .ok_or_else(|| Fault::new(offset, format!("`{first}` is not FHIRPath")))?
            }
        };
        out.extend(token.map(|token| (token, offset)));
        offset += length;
    }
    out.push((Token::End, source.len()));
    Ok(out)
}
