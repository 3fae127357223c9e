//! The accessors and setters for each level of a Questionnaire.

use super::Source;
use super::choices::Choices;
use crate::definition::questionnaire::Item;
use crate::lower::ir::{
    AnswerType, Card, FollowUp, FormItem, ItemContent, Path, Section, SectionNames,
};
use crate::lower::link::Linker;
use crate::lower::names::{self, Scope};
use crate::lower::schema::{Schema, TypeDef};

/// The methods that the response's type and its builders have already.
const METHODS: [&str; 15] = [
    "builder",
    "build",
    "with",
    "new",
    "check",
    "read",
    "edit",
    "as_model",
    "into_model",
    "clone",
    "subject",
    "authored",
    "validate",
    "to_json",
    "to_xml",
];

/// More would pass the compiler's limit on nested macros. `build` still checks the rest.
const MOST_NEEDS: usize = 100;

pub(super) struct Sections<'q, 's> {
    schema: &'q Schema,
    linker: &'q Linker<'s>,
    source: Source<'q>,
    /// The type of a response's answers.
    answer: &'q TypeDef,
    types: Scope,
    modules: Scope,
    pub choices: Choices,
    pub below: Vec<Section>,
}

/// Whether a link id says something, as `smoking-status` does and `q1.2` or a UUID does not.
fn is_wordy(link_id: &str) -> bool {
    let count = |test: fn(&char) -> bool| link_id.chars().filter(test).count();
    let is_numbered = |word: &&str| {
        link_id
            .to_lowercase()
            .trim_end_matches(|c: char| !c.is_alphabetic())
            == *word
    };
    count(char::is_ascii_alphabetic) > 2 + 3 * count(char::is_ascii_digit)
        && !["item", "question", "group", "section"]
            .iter()
            .any(is_numbered)
}

/// The names that an item may have, the best first.
fn candidates(link_id: &str, wording: Option<&str>) -> Vec<String> {
    let start = |text: &str, words| Vec::from_iter(text.split_whitespace().take(words)).join(" ");
    let wording = wording.filter(|text| text.contains(|c: char| c.is_ascii_alphabetic()));
    let texts = match wording.map(|text| text.trim_start_matches(|c: char| !c.is_alphabetic())) {
        _ if is_wordy(link_id) => vec![link_id.to_owned(), format!("{link_id} item")],
        Some(text) => vec![
            start(text, 8),
            start(text, 16),
            format!("{} {link_id}", start(text, 8)),
        ],
        None if link_id.starts_with(|c: char| c.is_ascii_alphabetic()) => vec![link_id.to_owned()],
        None => vec![format!("item {link_id}")],
    };
    texts.iter().map(|text| names::member(text)).collect()
}

impl<'q, 's> Sections<'q, 's> {
    pub fn new(
        schema: &'q Schema,
        linker: &'q Linker<'s>,
        source: Source<'q>,
        wrapper: &str,
        answer: &'q TypeDef,
    ) -> Self {
        let types = Scope::with(&[wrapper, "Builder"]);
        let modules = Scope::default();
        Self {
            schema,
            linker,
            source,
            answer,
            types,
            modules,
            choices: Choices::new(linker, source),
            below: Vec::new(),
        }
    }

    pub fn top(&mut self, summary: &str) -> Section {
        let names = SectionNames {
            view: String::new(),
            draft_view: String::new(),
            builder: "Builder".into(),
            states: "needs".into(),
            order: "ORDER".into(),
        };
        self.section(self.source.form.root(), names, summary, "draft")
    }

    /// It is named last, so that it renames no other type.
    pub fn draft_name(&mut self, wrapper: &str) -> String {
        self.types.claim(&[format!("{wrapper}Draft")])
    }

    fn section(
        &mut self,
        parent: Item,
        names: SectionNames,
        summary: &str,
        unfinished: &str,
    ) -> Section {
        let mut methods = Scope::with(&METHODS);
        let mut needs = Scope::with(&["All", "Nothing", "Whole", "State", "Self"]);
        let mut items = Vec::<FormItem>::new();
        for item in parent
            .below()
            .filter(|item| !matches!(item.kind(), "display" | "question"))
        {
            let name = methods.claim(&candidates(item.link_id(), item.wording()));
            let plain_name = name.trim_start_matches("r#").trim_end_matches('_');
            let is_tracked = item.is_always_required()
                && items
                    .iter()
                    .filter(|earlier| earlier.need.is_some())
                    .count()
                    < MOST_NEEDS;
            items.push(FormItem {
                summary: item
                    .wording()
                    .map_or(format!("The item {}.", item.link_id()), str::to_owned),
                link_id: item.link_id().to_owned(),
                card: if item.repeats() {
                    Card::Many
                } else if item.is_always_required() {
                    Card::One
                } else {
                    Card::Optional
                },
                is_conditional: item.is_conditional(),
                need: is_tracked.then(|| needs.claim(&[names::pascal(plain_name)])),
                content: self.content(item, plain_name, &mut methods),
                name,
                remover: String::new(),
            });
        }
        // These are named last, so that they rename no item.
        for item in &mut items {
            let plain_name = item.name.trim_start_matches("r#").trim_end_matches('_');
            item.remover = methods.claim(&[format!("without_{plain_name}")]);
        }
        Section {
            unfinished: methods.claim(&[unfinished.to_owned()]),
            to_builder: methods.claim(&["to_builder".to_owned()]),
            names,
            summary: summary.to_owned(),
            order: parent
                .below()
                .map(|item| item.link_id().to_owned())
                .collect(),
            items,
        }
    }

    fn content(&mut self, item: Item, name: &str, methods: &mut Scope) -> ItemContent {
        if item.kind() == "group" {
            return ItemContent::Group(self.section_below(item, name));
        }
        let answer = self.answer_type(item, name);
        let follow_up = item
            .below()
            .any(|below| below.kind() != "display")
            .then(|| FollowUp {
                section: self.section_below(item, name),
                accessor: methods.claim(&[format!("{name}_items")]),
                setter: (!item.below().any(Item::is_always_required))
                    .then(|| methods.claim(&[format!("{name}_with")])),
            });
        ItemContent::Question(answer, follow_up)
    }

    fn section_below(&mut self, item: Item, name: &str) -> SectionNames {
        let stem = self.modules.claim(&[name.to_owned()]);
        let names = SectionNames {
            view: self
                .types
                .claim(&[format!("{}Items", names::pascal(&stem))]),
            draft_view: self
                .types
                .claim(&[format!("{}ItemsDraft", names::pascal(&stem))]),
            builder: self
                .types
                .claim(&[format!("{}Builder", names::pascal(&stem))]),
            states: format!("{stem}_needs"),
            order: format!("{}_ORDER", stem.to_uppercase()),
        };
        let section = self.section(
            item,
            names.clone(),
            item.wording().unwrap_or(item.link_id()),
            "unfinished",
        );
        self.below.push(section);
        names
    }

    fn answer_type(&mut self, item: Item, name: &str) -> AnswerType {
        let is_coded = if item.has_options() {
            item.offers_only_codings()
        } else {
            item.answer_value_set().is_some()
        };
        let key = match item.kind() {
            "choice" | "open-choice" if is_coded => "Coding",
            "coding" => "Coding",
            "text" => "string",
            "url" => "uri",
            "attachment" => "Attachment",
            "reference" => "Reference",
            "quantity" => "Quantity",
            other => other,
        };
        let codes = (key == "Coding")
            .then(|| {
                self.choices
                    .name(self.linker, self.source, (item, name), &mut self.types)
            })
            .flatten();
        match (codes, self.schema.get(key)) {
            (Some(codes), _) if item.takes_only_options() => AnswerType::Choice(codes),
            (_, Some(def)) if !item.takes_free_text() => AnswerType::Element(def.rust.clone()),
            _ => {
                let field = self.answer.field("value");
                let value = field
                    .and_then(|field| field.choice.clone())
                    .unwrap_or_else(|| Path::new(&["fhir", "Coding"]));
                AnswerType::Open {
                    answer: self.answer.rust.clone(),
                    value,
                    card: field.map_or(Card::Optional, |field| field.card),
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_link_id_gives_the_name_only_if_it_is_words() {
        let name = |link_id, wording| super::candidates(link_id, wording).remove(0);
        assert_eq!(
            name("smokingStatus", Some("Do you smoke?")),
            "smoking_status"
        );
        for link_id in [
            "/44250-9",
            "q1.2",
            "question-12",
            "9b1deb4d-3b7d-4bad-9bdd-2b0d7b3dcb6d",
        ] {
            assert_eq!(
                name(link_id, Some("1. Do you smoke?")),
                "do_you_smoke",
                "{link_id}"
            );
        }
        assert_eq!(
            [name("1.2", None), name("q1", Some("?")), name("type", None)],
            ["item_1_2", "q1", "r#type"]
        );
    }
}
