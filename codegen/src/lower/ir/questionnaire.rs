//! A Questionnaire: what validation needs of it, and the type of its responses.

use serde::{Deserialize, Serialize};

use super::{Card, CodeEnum, Expression, Identity, Literal, Path};

pub(crate) struct Questionnaire {
    pub name: String,
    /// The type of its responses that may be unfinished.
    pub draft: String,
    pub module: String,
    pub identity: Identity,
    pub summary: String,
    pub content: Literal,
    /// Each table, after the text that names its value set.
    pub value_sets: Vec<(String, Path)>,
    /// Ordered by link id and source.
    pub expressions: Vec<FormExpression>,
    /// The struct of a response's items.
    pub item: Path,
    pub enums: Vec<AnswerEnum>,
    pub top: Section,
    /// One for each group, and for each question that has items below it.
    pub sections: Vec<Section>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct FormExpression {
    /// Empty for the Questionnaire itself.
    pub link_id: String,
    /// The text by which the runtime looks it up.
    pub source: String,
    pub code: Expression,
}

pub(crate) struct AnswerEnum {
    pub codes: CodeEnum,
    /// One for each member.
    pub ordinals: Vec<Option<f64>>,
}

/// The items at one level.
pub(crate) struct Section {
    pub names: SectionNames,
    pub summary: String,
    /// The link ids of its items.
    pub order: Vec<String>,
    pub items: Vec<FormItem>,
    /// The builder's method that does without the required answers.
    pub unfinished: String,
    /// The draft's method that gives a builder with its answers.
    pub to_builder: String,
}

#[derive(Clone)]
pub(crate) struct SectionNames {
    pub view: String,
    pub draft_view: String,
    pub builder: String,
    /// The module of the builder's states.
    pub states: String,
    /// The static that holds its order.
    pub order: String,
}

pub(crate) struct FormItem {
    pub name: String,
    /// The builder's method that takes its answers out.
    pub remover: String,
    pub summary: String,
    pub link_id: String,
    pub card: Card,
    pub is_conditional: bool,
    /// Its marker in the builder's state, if it is required.
    pub need: Option<String>,
    pub content: ItemContent,
}

pub(crate) enum ItemContent {
    Group(SectionNames),
    Question(AnswerType, Option<FollowUp>),
}

/// The items below an answer.
pub(crate) struct FollowUp {
    pub section: SectionNames,
    pub accessor: String,
    /// The setter that takes them beside the answer. Without one some are required, and the item's own takes them.
    pub setter: Option<String>,
}

pub(crate) enum AnswerType {
    Element(Path),
    /// The name of an enum.
    Choice(String),
    /// Any type: the struct of an answer, its choice of values, and how it holds that.
    Open {
        answer: Path,
        value: Path,
        card: Card,
    },
}
