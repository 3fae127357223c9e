//! Tells a definition whose `resourceType` is wrong from the unrelated files beside it.

use std::sync::Arc;

use super::entry::KINDS;
use super::{Doc, Kind};
use crate::diagnostic::{Diagnostic, Place, SourceFile, nearest};
use crate::lint::Lint;

const KEY: &str = "resourceType";

/// No other resource type of any release is this near to a kind of definition. PlanDefinition is 4 from ViewDefinition.
const MOST_SLIPS: usize = 3;

fn kind_by_spelling(written: &str) -> Option<Kind> {
    let slips =
        |name: &str| strsim::damerau_levenshtein(&written.to_lowercase(), &name.to_lowercase());
    let is_near = |name: &str| slips(name) <= MOST_SLIPS.min(name.len() / 4);
    let (_, kind) = KINDS.into_iter().find(|(name, _)| is_near(name))?;
    Some(kind)
}

/// The kind that alone has such members.
fn kind_by_members(doc: &Doc) -> Option<Kind> {
    let has = |path: &[&str]| {
        let mut steps = path.iter();
        steps
            .try_fold(doc, |holder, name| holder.get(name))
            .is_some()
    };
    let has_all = |paths: &[&[&str]]| paths.iter().all(|path| has(path));
    if has(&["differential", "element"]) || has(&["snapshot", "element"]) {
        Some(Kind::Structure)
    } else if has(&["compose", "include"]) {
        Some(Kind::ValueSet)
    } else if has_all(&[&["url"], &["content"], &["concept", "code"]]) {
        Some(Kind::CodeSystem)
    } else if has_all(&[&["url"], &["base"], &["code"], &["expression"]]) {
        Some(Kind::SearchParameter)
    } else if has_all(&[&["url"], &["item", "linkId"], &["item", "type"]]) {
        Some(Kind::Questionnaire)
    } else if has_all(&[&["resource"], &["select", "column"]]) {
        Some(Kind::View)
    } else {
        None
    }
}

/// The warning for a document that is of no kind of definition, if it was meant to be.
pub(super) fn warning(file: &Arc<SourceFile>, doc: &Doc) -> Option<Diagnostic> {
    let names = doc.children.iter().map(|member| member.name.as_str());
    let member = nearest(KEY, names).and_then(|name| doc.get(name));
    let written = member.and_then(|member| member.value.as_deref());
    let kind = written
        .and_then(kind_by_spelling)
        .or_else(|| kind_by_members(doc))?;
    let meant = kind.resource_type();
    let problem = match doc.text(KEY) {
        Some(written) => format!("`{written}` is no kind of definition, so this is passed over"),
        None => format!("this has no `{KEY}`, so it is passed over"),
    };
    let place = Place {
        file: file.clone(),
        offset: member.unwrap_or(doc).offset,
    };
    let warning = Diagnostic::lint(Lint::UnknownResourceType, problem).at(&place);
    Some(warning.help(format!("did you mean the `{KEY}` `{meant}`?")))
}
