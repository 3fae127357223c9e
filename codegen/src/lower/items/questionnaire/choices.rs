//! The enums of a Questionnaire's choices. Items with the same options share one, so that a score can be summed.

use super::Source;
use crate::definition::questionnaire::{Item, weight_of};
use crate::lower::ir::{AnswerEnum, CodeEnum, Member};
use crate::lower::link::Linker;
use crate::lower::{names, terminology};
use crate::source::Kind;

#[derive(Default, PartialEq)]
struct Options {
    members: Vec<Member>,
    /// One for each member.
    ordinals: Vec<Option<f64>>,
}

pub(super) struct Choices {
    pub enums: Vec<AnswerEnum>,
    /// The options of each item that has some.
    all: Vec<Options>,
}

fn of_value_set(linker: &Linker, canonical: &str) -> Option<Options> {
    let members = linker.table_members(canonical)?;
    let library = &linker.snapshots.definitions.library;
    let weight = |member: &Member| {
        let (value_set, _) = library.find(Kind::ValueSet, canonical)?;
        weight_of(&value_set, &member.system, &member.code).or_else(|| {
            let (code_system, _) = library.find(Kind::CodeSystem, &member.system)?;
            weight_of(&code_system, &member.system, &member.code)
        })
    };
    let ordinals = members.iter().map(weight).collect();
    Some(Options { members, ordinals })
}

/// `None` unless every option is a Coding with a code.
fn options(linker: &Linker, source: Source, item: Item) -> Option<Options> {
    if !item.has_options() {
        return of_value_set(linker, &source.value_set(linker, item.answer_value_set()?));
    }
    let mut found = Options::default();
    for option in item.coded_options()? {
        let is_same =
            |member: &Member| member.code == option.code && member.system == option.system;
        if !found.members.iter().any(is_same) {
            found.members.push(Member {
                name: names::variant(option.code, option.display),
                system: option.system.to_owned(),
                code: option.code.to_owned(),
                display: option.display.unwrap_or_default().to_owned(),
            });
            found.ordinals.push(option.ordinal);
        }
    }
    terminology::distinguish(&mut found.members);
    Some(found)
}

impl Choices {
    pub fn new(linker: &Linker, source: Source) -> Self {
        let items = source.form.root().descendants().into_iter();
        Self {
            enums: Vec::new(),
            all: items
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
            .find(|known| known.codes.members == found.members && known.ordinals == found.ordinals)
        {
            return Some(known.codes.name.clone());
        }
        let uses = |options: &Options| self.all.iter().filter(|other| *other == options).count();
        let is_commonest =
            uses(&found) > 1 && self.all.iter().all(|other| uses(other) <= uses(&found));
        let own_name = format!("{}Answer", names::pascal(item_name));
        let name = if is_commonest {
            types.claim(&["Answer".to_owned(), own_name])
        } else {
            types.claim(&[own_name])
        };
        let url = match item.answer_value_set() {
            Some(written) if !item.has_options() => source.value_set(linker, written),
            _ => source.entry.url.clone(),
        };
        let summary = format!(
            "The options of: {}",
            item.wording().unwrap_or(item.link_id())
        );
        self.enums.push(AnswerEnum {
            codes: CodeEnum {
                name: name.clone(),
                url,
                summary,
                members: found.members,
            },
            ordinals: found.ordinals,
        });
        Some(name)
    }
}
