//! An item of a Questionnaire, in one form for all releases.

use crate::source::Doc;

#[derive(Clone, Copy)]
pub(crate) struct Item<'d>(pub &'d Doc);

/// What a choice offers.
pub(crate) struct Offered<'d> {
    /// The suffix of its value's type.
    pub suffix: &'d str,
    pub value: &'d Doc,
    pub ordinal: Option<f64>,
}

/// The weight that an option, a Coding or a concept has in a score. Each release names its extension differently.
pub(crate) fn ordinal(doc: &Doc) -> Option<f64> {
    let names = [
        "ordinalValue",
        "itemWeight",
        "questionnaire-ordinalValue",
        "valueset-ordinalValue",
        "codesystem-ordinalValue",
    ];
    let of_property = || {
        doc.all("property")
            .find(|property| property.text("code") == Some("itemWeight"))?
            .choice("value")?
            .1
            .value
            .as_deref()
    };
    names
        .into_iter()
        .find_map(|name| doc.extension(name))
        .or_else(of_property)?
        .parse()
        .ok()
        .filter(|weight: &f64| weight.is_finite())
}

/// A canonical URL, which STU3 writes as a Reference.
fn canonical(doc: &Doc) -> Option<&str> {
    doc.value.as_deref().or(doc.text("reference"))
}

impl<'d> Item<'d> {
    /// The items directly below a Questionnaire or an item.
    pub fn below(self) -> impl Iterator<Item = Self> {
        self.0.all("item").map(Self)
    }

    pub fn descendants(self) -> Vec<Self> {
        self.below()
            .flat_map(|item| [vec![item], item.descendants()].concat())
            .collect()
    }

    pub fn link_id(self) -> &'d str {
        self.0.text("linkId").unwrap_or_default()
    }

    pub fn kind(self) -> &'d str {
        self.0.text("type").unwrap_or_default()
    }

    pub fn repeats(self) -> bool {
        self.0.text("repeats") == Some("true")
    }

    pub fn is_conditional(self) -> bool {
        self.0
            .get("enableWhen")
            .or(self.enabling_extension())
            .is_some()
    }

    pub fn is_always_required(self) -> bool {
        self.0.text("required") == Some("true") && !self.is_conditional()
    }

    pub fn takes_free_text(self) -> bool {
        self.kind() == "open-choice" || self.0.text("answerConstraint") == Some("optionsOrString")
    }

    pub fn takes_only_options(self) -> bool {
        !self.takes_free_text() && self.0.text("answerConstraint") != Some("optionsOrType")
    }

    /// Its text, or else the display of its code.
    pub fn wording(self) -> Option<&'d str> {
        self.0
            .text("text")
            .or_else(|| self.0.all("code").find_map(|code| code.text("display")))
    }

    pub fn options(self) -> Vec<Offered<'d>> {
        let offered = |option: &'d Doc| {
            option.choice("value").map(|(suffix, value)| Offered {
                suffix,
                value,
                ordinal: ordinal(option).or_else(|| ordinal(value)),
            })
        };
        self.0
            .all("answerOption")
            .chain(self.0.all("option"))
            .filter_map(offered)
            .collect()
    }

    pub fn answer_value_set(self) -> Option<&'d str> {
        canonical(self.0.get("answerValueSet").or(self.0.get("options"))?)
    }

    /// Those of its answers and of its units.
    pub fn value_sets(self) -> impl Iterator<Item = &'d str> {
        self.answer_value_set()
            .into_iter()
            .chain(self.0.extension("questionnaire-unitValueSet"))
    }

    /// Structured Data Capture has such an extension, and some national guides have their own.
    fn enabling_extension(self) -> Option<&'d Doc> {
        self.0.all("extension").find(|extension| {
            extension.text("url").is_some_and(|url| {
                url.to_lowercase()
                    .trim_end_matches("expression")
                    .ends_with("enablewhen")
            })
        })
    }

    /// The element that holds the FHIRPath which enables it.
    pub fn enabling_expression(self) -> Option<&'d Doc> {
        let (_, value) = self.enabling_extension()?.choice("value")?;
        Some(value.get("expression").unwrap_or(value))
    }
}
