//! The further value sets of a binding, however a release spells them.

use crate::source::Doc;

/// How strictly a code is held to a value set. Each demands all that those before it do of a value with a code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Purpose {
    Extensible,
    /// Required, but a value need not have a code.
    Maximum,
    Required,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Additional {
    pub purpose: Purpose,
    pub value_set: String,
    /// It holds where each `code` among these has one of its values.
    pub usage: Vec<Usage>,
    /// Whether one item of a repeating element is enough.
    pub is_for_any_item: bool,
}

/// A UsageContext. Its code can be told from a resource only if it is the path of an element.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Usage {
    pub code: String,
    /// The system and the code of each coding of its value. Other values have none.
    pub codings: Vec<(String, String)>,
}

impl Purpose {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Extensible => "extensible",
            Self::Maximum => "maximum",
            Self::Required => "required",
        }
    }

    /// `None` for a purpose that demands nothing, such as `starter`.
    fn named(name: &str) -> Option<Self> {
        [Self::Extensible, Self::Maximum, Self::Required]
            .into_iter()
            .find(|purpose| purpose.as_str() == name)
    }
}

impl Usage {
    fn read(context: &Doc) -> Self {
        let code = context.get("code").and_then(|code| code.string("code"));
        let codings = context
            .all("valueCodeableConcept")
            .flat_map(|concept| concept.all("coding"));
        Self {
            code: code.unwrap_or_default(),
            codings: codings
                .filter_map(|coding| coding.string("system").zip(coding.string("code")))
                .collect(),
        }
    }
}

impl Additional {
    /// Those of a binding that demand something: its maximum value set, R5's `additional`, and the extensions for that.
    pub(super) fn all_of(binding: &Doc) -> Vec<Self> {
        let maximum = binding
            .extension("elementdefinition-maxValueSet")
            .map(|url| Self {
                purpose: Purpose::Maximum,
                value_set: url.to_owned(),
                usage: Vec::new(),
                is_for_any_item: false,
            });
        let extensions = [
            "additional-binding",
            "extension-ElementDefinition.binding.additional",
        ]
        .into_iter()
        .flat_map(|name| binding.extensions(name));
        maximum
            .into_iter()
            .chain(binding.all("additional").filter_map(Self::of_element))
            .chain(extensions.filter_map(Self::of_extension))
            .collect()
    }

    fn of_element(element: &Doc) -> Option<Self> {
        Some(Self {
            purpose: Purpose::named(element.text("purpose")?)?,
            value_set: element.string("valueSet")?,
            usage: element.all("usage").map(Usage::read).collect(),
            is_for_any_item: element.text("any") == Some("true"),
        })
    }

    fn of_extension(extension: &Doc) -> Option<Self> {
        let usage = |part: &Doc| Usage::read(part.get("valueUsageContext").unwrap_or(part));
        Some(Self {
            purpose: Purpose::named(extension.extension("purpose")?)?,
            value_set: extension.extension("valueSet")?.to_owned(),
            usage: extension.extensions("usage").map(usage).collect(),
            is_for_any_item: extension.extension("any") == Some("true"),
        })
    }

    /// Whether it holds for every item in every use.
    pub fn is_plain(&self) -> bool {
        self.usage.is_empty() && !self.is_for_any_item
    }
}
