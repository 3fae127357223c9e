//! Tokens as the text of a file. It is formatted without rustfmt, whose output depends on its version.

use proc_macro2::{Delimiter, Group, Spacing, TokenStream, TokenTree};

use super::MARKER;
use crate::diagnostic::{Diagnostic, Result};

const WIDTH: usize = 110;

/// Sets items apart by blank lines, but for runs of one-line items of one kind.
pub(crate) fn file_text(tokens: TokenStream) -> Result<String> {
    let file: syn::File = syn::parse2(tokens).map_err(|error| {
        Diagnostic::error(format!(
            "fhirforge made code that is not Rust, which is a bug: {error}"
        ))
    })?;
    let print = |attrs, items| {
        prettyplease::unparse(&syn::File {
            shebang: None,
            attrs,
            items,
        })
    };
    let mut text = format!("// {MARKER}\n{}", print(file.attrs, Vec::new()));
    let mut previous = None;
    for item in file.items {
        let kind = match &item {
            syn::Item::Mod(module) if module.content.is_none() => Some("mod"),
            syn::Item::Use(_) => Some("use"),
            syn::Item::Macro(_) => Some("macro"),
            _ => None,
        };
        if kind.is_none() || kind != previous {
            text.push('\n');
        }
        previous = kind;
        text += &match item {
            syn::Item::Macro(call) => macro_text(&call),
            item => print(Vec::new(), vec![item]),
        };
    }
    Ok(fill_lists(&text))
}

/// Puts several entries on a line in each list whose entries are single words.
fn fill_lists(text: &str) -> String {
    let lines: Vec<_> = text.lines().collect();
    let mut filled = String::with_capacity(text.len());
    let mut next = 0;
    while let Some(line) = lines.get(next) {
        filled.extend([line, "\n"]);
        next += 1;
        if line.ends_with('[') {
            let words = lines[next..]
                .iter()
                .take_while(|line| is_word(line))
                .count();
            let is_whole_list = lines
                .get(next + words)
                .is_some_and(|line| line.trim_start().starts_with(']'));
            if is_whole_list {
                push_filled(&mut filled, &lines[next..next + words]);
                next += words;
            }
        }
    }
    filled
}

/// Whether a line is a short string.
fn is_word(line: &str) -> bool {
    const LONGEST: usize = 40;
    let entry = line.trim().trim_end_matches(',');
    let is_string =
        entry.starts_with('"') && entry.ends_with('"') && entry.matches('"').count() == 2;
    is_string && entry.len() <= LONGEST
}

fn push_filled(out: &mut String, lines: &[&str]) {
    let mut current = String::new();
    for line in lines {
        if current.is_empty() {
            current.push_str(line);
        } else if current.len() + 1 + line.trim().len() <= WIDTH {
            current.extend([" ", line.trim()]);
        } else {
            out.extend([&current, "\n"]);
            current = (*line).to_owned();
        }
    }
    if !current.is_empty() {
        out.extend([&current, "\n"]);
    }
}

/// A call of one of the runtime's macros: on one line, or with each entry of its lists on a line, so that
/// one changed entry is one changed line.
fn macro_text(call: &syn::ItemMacro) -> String {
    let path: Vec<_> = call
        .mac
        .path
        .segments
        .iter()
        .map(|part| part.ident.to_string())
        .collect();
    let text = |breaks| {
        format!(
            "{}!({});\n",
            path.join("::"),
            spell(call.mac.tokens.clone(), breaks)
        )
    };
    let on_one_line = text(Breaks::None);
    if on_one_line.len() <= WIDTH {
        on_one_line
    } else {
        text(Breaks::InLists { depth: 0 })
    }
}

#[derive(Clone, Copy)]
enum Breaks {
    None,
    /// Inside each pair of brackets. `depth` counts those that are open.
    InLists {
        depth: usize,
    },
}

fn new_line(depth: usize) -> String {
    format!("\n{}", "    ".repeat(depth))
}

fn spell(tokens: TokenStream, breaks: Breaks) -> String {
    let mut out = String::new();
    let mut after_word = false;
    let mut after_colon = false;
    for token in tokens {
        let is_word = matches!(token, TokenTree::Ident(_) | TokenTree::Literal(_));
        if after_word && is_word {
            out.push(' ');
        }
        let text = match &token {
            TokenTree::Group(group) if out.ends_with('#') => {
                format!("[{}] ", spell(group.stream(), Breaks::None))
            }
            TokenTree::Group(group) => spell_group(group, breaks),
            TokenTree::Punct(mark) => match (mark.as_char(), breaks) {
                (',', Breaks::InLists { depth: depth @ 1.. }) => format!(",{}", new_line(depth)),
                (',', _) => ", ".into(),
                (':', _) if !after_colon && mark.spacing() == Spacing::Alone => ": ".into(),
                ('=', _) => " = ".into(),
                (other, _) => other.into(),
            },
            word => word.to_string(),
        };
        out += &text;
        after_word = is_word;
        after_colon = matches!(&token, TokenTree::Punct(mark) if mark.as_char() == ':');
    }
    out
}

fn spell_group(group: &Group, breaks: Breaks) -> String {
    match (group.delimiter(), breaks) {
        (Delimiter::Bracket, Breaks::InLists { depth }) if !group.stream().is_empty() => {
            let entries = spell(group.stream(), Breaks::InLists { depth: depth + 1 });
            // The last entry has a comma too, so that a new one after it changes no other line.
            format!(
                "[{}{},{}]",
                new_line(depth + 1),
                without_last_comma(&entries),
                new_line(depth)
            )
        }
        (Delimiter::Bracket, _) => format!(
            "[{}]",
            without_last_comma(&spell(group.stream(), Breaks::None))
        ),
        _ => format!("({})", spell(group.stream(), Breaks::None)),
    }
}

fn without_last_comma(entries: &str) -> &str {
    entries.trim_end().trim_end_matches(',')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_lists_of_words_are_filled() {
        assert_eq!(
            fill_lists("&[\n  \"a\",\n  \"b\",\n],\n"),
            "&[\n  \"a\", \"b\",\n],\n"
        );
        for kept in [
            "&[\n  \"a\",\n  Min(1),\n]\n",
            "f(\n  \"a\",\n  \"b\",\n)\n",
        ] {
            assert_eq!(fill_lists(kept), kept);
        }
    }
}
