//! The enums of a Questionnaire's choices. Items with the same options share one, so that a score can be summed.

use super::Source;
use crate::definition::questionnaire::{Item, ordinal};
use crate::lower::ir::{AnswerEnum, CodeEnum, Member};
use crate::lower::link::Linker;
use crate::lower::{names, terminology};
use crate::source::{Doc, Kind};

type Options = (Vec<Member>, Vec<Option<f64>>);

pub(super) struct Choices {
    pub enums: Vec<AnswerEnum>,
    /// The options of each item that has some.
    all: Vec<Options>,
}

/// The weight of the concept with this code, wherever a ValueSet or a CodeSystem lists it.
fn weight_in(doc: &Doc, member: &Member) -> Option<f64> {
    if doc
        .text("system")
        .is_some_and(|system| system != member.system)
    {
        return None;
    }
    let stated = (doc.text("code") == Some(&member.code))
        .then(|| ordinal(doc))
        .flatten();
    stated.or_else(|| {
        doc.children
            .iter()
            .filter(|child| !child.children.is_empty())
            .find_map(|child| weight_in(child, member))
    })
}

fn of_value_set(linker: &Linker, canonical: &str) -> Option<Options> {
    let members = linker.table_members(canonical)?;
    let doc_of = |kind, url| {
        linker
            .snapshots
            .definitions
            .library
            .find(kind, url)?
            .0
            .doc()
            .ok()
    };
    let weight = |member| {
        weight_in(&*doc_of(Kind::ValueSet, canonical)?, member)
            .or_else(|| weight_in(&*doc_of(Kind::CodeSystem, &member.system)?, member))
    };
    let ordinals = members.iter().map(weight).collect();
    Some((members, ordinals))
}

/// `None` unless every option is a Coding with a code.
fn options(linker: &Linker, source: Source, item: Item) -> Option<Options> {
    let (mut members, mut ordinals) = (Vec::<Member>::new(), Vec::new());
    for option in item.options() {
        let code = option
            .value
            .string("code")
            .filter(|_| option.suffix == "Coding")?;
        let (system, display) = (
            option.value.string("system").unwrap_or_default(),
            option.value.text("display"),
        );
        if !members
            .iter()
            .any(|member| member.code == code && member.system == system)
        {
            members.push(Member {
                name: names::variant(&code, display),
                system,
                code,
                display: display.unwrap_or_default().to_owned(),
            });
            ordinals.push(option.ordinal);
        }
    }
    terminology::distinguish(&mut members);
    if members.is_empty() {
        of_value_set(linker, &source.value_set(linker, item.answer_value_set()?))
    } else {
        Some((members, ordinals))
    }
}

impl Choices {
    pub fn new(linker: &Linker, source: Source) -> Self {
        Self {
            enums: Vec::new(),
            all: Item(source.doc)
                .descendants()
                .into_iter()
                .filter_map(|item| options(linker, source, item))
                .collect(),
        }
    }

    /// The name of an item's enum. The options that most items share are just `Answer`.
    pub fn name(
        &mut self,
        linker: &Linker,
        source: Source,
        (item, item_name): (Item, &str),
        types: &mut names::Scope,
    ) -> Option<String> {
        let found = options(linker, source, item)?;
        if let Some(known) = self
            .enums
            .iter()
            .find(|known| known.codes.members == found.0 && known.ordinals == found.1)
        {
            return Some(known.codes.name.clone());
        }
        let uses = |options: &Options| self.all.iter().filter(|other| *other == options).count();
        let is_commonest =
            uses(&found) > 1 && self.all.iter().all(|other| uses(other) <= uses(&found));
        let candidates = [
            "Answer".to_owned(),
            format!("{}Answer", names::pascal(item_name)),
        ];
        let name = types.claim(&candidates[usize::from(!is_commonest)..]);
        let url = item
            .answer_value_set()
            .filter(|_| item.options().is_empty())
            .map_or(source.entry.url.clone(), |written| {
                source.value_set(linker, written)
            });
        let summary = format!(
            "The options of: {}",
            item.wording().unwrap_or(item.link_id())
        );
        self.enums.push(AnswerEnum {
            codes: CodeEnum {
                name: name.clone(),
                url,
                summary,
                members: found.0,
            },
            ordinals: found.1,
        });
        Some(name)
    }
}
