//! Documentation. Text from definitions is escaped, so it never becomes a link, HTML or a doctest.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::quote;

use crate::diagnostic::printable;
use crate::lower::ir::{Path, Profile, Row};

fn one_line(text: &str) -> String {
    printable(text)
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

/// Prose, on one line, with no Markdown in it.
pub(super) fn prose(text: &str) -> String {
    let text = one_line(text);
    let mut out = String::new();
    let list_mark = text.find(|c: char| !c.is_ascii_digit());
    for (at, c) in text.char_indices() {
        let starts_block = Some(at) == list_mark
            && (at == 0 && "-+=#".contains(c)
                || at > 0 && ".)".contains(c) && !text[at + 1..].starts_with(|next| next != ' '));
        if starts_block || "\\`*_[]<>|~&".contains(c) || text[at..].starts_with("://") {
            out.push('\\');
        }
        out.push(c);
    }
    if out.is_empty() {
        "(no description)".into()
    } else {
        out
    }
}

/// A code span that the text cannot end.
pub(super) fn code(text: &str) -> String {
    let text = one_line(text);
    let longest_run = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    match longest_run {
        _ if text.is_empty() => "`…`".to_owned(),
        0 => format!("`{text}`"),
        1 => format!("`` {text} ``"),
        // A longer fence at the start of a line would open a doctest.
        _ => format!("`{}`", text.replace('`', "ˋ")),
    }
}

fn cell(text: &str) -> String {
    code(text).replace('|', "\\|")
}

/// A URL as a link, if it is one that a browser can safely follow.
pub(super) fn url(url: &str) -> String {
    let plain = url
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "-._~:/?#=%+".contains(c));
    if plain && (url.starts_with("http://") || url.starts_with("https://")) {
        format!("<{url}>")
    } else {
        cell(url)
    }
}

/// The top-level modules that the links in a profile's documentation start with.
pub(super) fn linked_modules(profile: &Profile) -> BTreeSet<String> {
    let types = profile
        .rows
        .iter()
        .flat_map(|row| &row.types)
        .filter_map(|(_, path)| path.as_ref());
    let enums = profile
        .rows
        .iter()
        .filter_map(|row| row.binding.as_ref()?.2.as_ref());
    profile
        .model
        .iter()
        .chain(&profile.ancestors)
        .chain(types)
        .chain(enums)
        .map(|path| path.0[0].clone())
        .collect()
}

fn link(text: &str, path: &Path) -> String {
    format!("[{}]({})", cell(text), path.0.join("::"))
}

/// Doc attributes for lines that are already Markdown.
pub(super) fn lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> TokenStream {
    let lines = lines
        .into_iter()
        .map(|line| format!(" {}", line.as_ref()).trim_end().to_owned());
    quote!(#(#[doc = #lines])*)
}

pub(super) fn summary(text: &str) -> TokenStream {
    lines([prose(text)])
}

/// What a guide's page would say of the profile.
pub(super) fn profile(profile: &Profile) -> TokenStream {
    let version = if profile.identity.version.is_empty() {
        String::new()
    } else {
        format!(", version {}", prose(&profile.identity.version))
    };
    let base = profile
        .model
        .as_ref()
        .map_or(code(&profile.type_name), |model| {
            link(&profile.type_name, model)
        });
    let chain: Vec<_> = profile
        .ancestors
        .iter()
        .map(|ancestor| link(ancestor.name(), ancestor))
        .chain([base])
        .collect();
    let mut text = vec![
        prose(&profile.summary),
        String::new(),
        format!("Defined by {}{version}.", url(&profile.identity.url)),
    ];
    text.extend([
        String::new(),
        format!("Derives from {}.", chain.join(" → ")),
    ]);
    let mut table = |title: &str, header: &[&str], rows: Vec<String>| {
        if !rows.is_empty() {
            text.extend([
                String::new(),
                format!("# {title}"),
                String::new(),
                format!("| {} |", header.join(" | ")),
                "|---".repeat(header.len()) + "|",
            ]);
            text.extend(rows);
        }
    };
    let name = |row: &Row| cell(row.id.split_once('.').map_or(&row.id, |(_, rest)| rest));
    let element = |row: &Row| {
        let types: Vec<_> = row
            .types
            .iter()
            .map(|(name, path)| path.as_ref().map_or(cell(name), |path| link(name, path)))
            .collect();
        let cardinality = if row.cardinality.starts_with('0') {
            prose(&row.cardinality)
        } else {
            format!("**{}**", prose(&row.cardinality))
        };
        let value = row
            .value
            .as_ref()
            .map(|value| format!(" = {}", cell(value)))
            .unwrap_or_default();
        format!(
            "| {} | {cardinality} | {} | {}{value} |",
            name(row),
            if row.must_support { "yes" } else { "" },
            types.join(", ")
        )
    };
    let binding = |row: &Row| {
        let (strength, set, codes) = row.binding.as_ref()?;
        let codes = codes
            .as_ref()
            .map(|codes| format!(", as {}", link(codes.name(), codes)))
            .unwrap_or_default();
        Some(format!(
            "| {} | {strength} | {}{codes} |",
            name(row),
            url(crate::definition::unversioned(set))
        ))
    };
    let invariants = profile.rows.iter().flat_map(|row| {
        row.invariants.iter().map(|[key, severity, human, source]| {
            format!(
                "| {} | {} | {severity} | {} {} |",
                cell(key),
                name(row),
                prose(human),
                cell(source)
            )
        })
    });
    let elements = profile
        .rows
        .iter()
        .filter(|row| row.id.contains('.'))
        .map(element)
        .collect();
    table(
        "Elements",
        &["Element", "Cardinality", "Must support", "Type"],
        elements,
    );
    table(
        "Bindings",
        &["Element", "Strength", "Value set"],
        profile.rows.iter().filter_map(binding).collect(),
    );
    table(
        "Invariants",
        &["Key", "Element", "Severity", "Rule"],
        invariants.collect(),
    );
    lines(text)
}
