//! An ElementDefinition.

use std::rc::Rc;

use super::{Additional, Purpose, Typed, errata};
use crate::diagnostic::Place;
use crate::source::Doc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Max {
    Count(u32),
    Many,
}

impl Max {
    pub const NONE: Self = Self::Count(0);

    pub fn repeats(self) -> bool {
        self > Self::Count(1)
    }
}

impl std::fmt::Display for Max {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Count(count) => count.fmt(f),
            Self::Many => f.write_str("*"),
        }
    }
}

/// What a differential leaves out is `None` or empty.
#[derive(Clone, Debug)]
pub(crate) struct Element {
    pub id: String,
    pub path: String,
    pub slice_name: Option<String>,
    pub min: Option<u32>,
    pub max: Option<Max>,
    /// The path and cardinality in the type that first defined the element.
    pub base: Option<(String, u32, Max)>,
    pub types: Vec<TypeRef>,
    pub content_reference: Option<String>,
    pub slicing: Option<Slicing>,
    pub fixed: Option<Typed>,
    pub pattern: Option<Typed>,
    pub min_value: Option<Typed>,
    pub max_value: Option<Typed>,
    pub min_length: Option<u32>,
    pub max_length: Option<u32>,
    pub regex: Option<String>,
    pub constraints: Vec<Rc<Constraint>>,
    pub binding: Option<Binding>,
    pub must_support: Option<bool>,
    pub is_modifier: Option<bool>,
    /// Prose and all else, as written.
    pub rest: Vec<Rc<Doc>>,
    pub place: Place,
}

/// One type of an element. STU3's repeats of one code are merged.
#[derive(Clone, Debug, Default)]
pub(crate) struct TypeRef {
    pub code: String,
    pub profiles: Vec<String>,
    pub targets: Vec<String>,
    pub aggregation: Vec<String>,
    pub written: Vec<Rc<Doc>>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Slicing {
    /// Each discriminator's type and path.
    pub discriminators: Vec<(String, String)>,
    pub ordered: Option<bool>,
    pub rules: Option<String>,
    pub description: Option<String>,
}

#[derive(Debug)]
pub(crate) struct Constraint {
    pub key: String,
    pub is_error: bool,
    pub human: String,
    /// With errata applied.
    pub expression: Option<String>,
    /// Whether the runtime's narrative rules stand in for it.
    pub is_narrative: bool,
    pub written: Doc,
    pub place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Strength {
    Example,
    Preferred,
    Extensible,
    Required,
}

impl Strength {
    pub fn as_str(self) -> &'static str {
        ["example", "preferred", "extensible", "required"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Binding {
    pub strength: Option<Strength>,
    pub value_set: Option<String>,
    pub additional: Vec<Additional>,
    pub written: Rc<Doc>,
}

impl Binding {
    /// Each value set that validation holds every code to, with how strictly.
    pub fn enforced(&self) -> impl Iterator<Item = (Purpose, &str)> {
        let purpose = match self.strength {
            Some(Strength::Required) => Some(Purpose::Required),
            Some(Strength::Extensible) => Some(Purpose::Extensible),
            _ => None,
        };
        let plain = self.additional.iter().filter(|more| more.is_plain());
        let further = plain.map(|more| (more.purpose, more.value_set.as_str()));
        purpose
            .zip(self.value_set.as_deref())
            .into_iter()
            .chain(further)
    }

    /// Where its value set stands in the file.
    pub fn offset(&self) -> usize {
        let mut members = self.written.children.iter();
        let value_set = members.find(|member| member.name.starts_with("valueSet"));
        value_set.unwrap_or(&self.written).offset
    }

    /// The only type of a choice that the binding is meant for, if an erratum says so.
    pub fn only_for(&self) -> Option<&'static str> {
        errata::binding_type(self.value_set.as_deref()?)
    }
}

impl Element {
    /// The last part of its path, such as `value[x]`.
    pub fn name(&self) -> &str {
        self.path.rsplit('.').next().unwrap_or_default()
    }

    /// Its name in instances and in FHIRPath, such as `value`.
    pub fn stem(&self) -> &str {
        self.name().trim_end_matches("[x]")
    }

    pub fn is_choice(&self) -> bool {
        self.path.ends_with("[x]")
    }

    pub fn is_extension(&self) -> bool {
        matches!(self.name(), "extension" | "modifierExtension")
    }

    pub fn least(&self) -> u32 {
        self.min.unwrap_or(0)
    }

    pub fn most(&self) -> Max {
        self.max.unwrap_or(Max::Many)
    }

    pub fn cardinality(&self) -> String {
        format!("{}..{}", self.least(), self.most())
    }

    pub fn only_type(&self) -> Option<&TypeRef> {
        if let [only] = &self.types[..] {
            Some(only)
        } else {
            None
        }
    }

    pub fn has_only_type(&self, code: &str) -> bool {
        self.only_type().is_some_and(|only| only.code == code)
    }

    pub fn type_named(&self, code: &str) -> Option<&TypeRef> {
        self.types.iter().find(|type_ref| type_ref.code == code)
    }

    /// Its short description, or else its path.
    pub fn summary(&self) -> String {
        self.text("short").unwrap_or(&self.path).to_owned()
    }

    /// The one resource type that it holds by an erratum, whatever its types say.
    pub fn meant_resource(&self) -> Option<&'static str> {
        errata::resource_type(&self.path)
    }

    /// The values of a member that has no field of its own.
    pub fn texts<'e>(&'e self, name: &str) -> impl Iterator<Item = &'e str> {
        self.rest
            .iter()
            .filter(move |doc| doc.name == name)
            .filter_map(|doc| doc.value.as_deref())
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.texts(name).next()
    }

    /// The extensions that may stand in for a value, if the element must otherwise have one.
    pub fn value_alternatives(&self) -> Option<Vec<String>> {
        // Before R5 these two travel as extensions.
        let all = Doc::branch(
            "",
            self.rest
                .iter()
                .filter(|doc| doc.name == "extension")
                .map(|doc| (**doc).clone())
                .collect(),
        );
        let carried = all
            .extensions("extension-ElementDefinition.valueAlternatives")
            .filter_map(|extension| extension.text("valueCanonical"));
        let alternatives: Vec<_> = self
            .texts("valueAlternatives")
            .chain(carried)
            .map(str::to_owned)
            .collect();
        if self
            .text("mustHaveValue")
            .or(all.extension("extension-ElementDefinition.mustHaveValue"))
            == Some("true")
        {
            Some(Vec::new())
        } else {
            Some(alternatives).filter(|all| !all.is_empty())
        }
    }

    /// The fixed value, or else the pattern.
    pub fn value(&self) -> Option<&Typed> {
        self.fixed.as_ref().or(self.pattern.as_ref())
    }
}

impl TypeRef {
    /// The element of its profile that it must meet, where that is not the profile's root.
    pub fn profile_element(&self) -> Option<&str> {
        self.written
            .first()?
            .get("profile")?
            .extension("elementdefinition-profile-element")
    }
}

impl Constraint {
    /// A rule that a definition states in some other way than as an invariant.
    pub fn implied(key: &str, human: String, expression: String, place: &Place) -> Self {
        let key = key.to_owned();
        let place = place.clone();
        let written = Doc::default();
        Self {
            key,
            is_error: true,
            human,
            expression: Some(expression),
            is_narrative: false,
            written,
            place,
        }
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.key == other.key
            && self.expression == other.expression
            && self.is_error == other.is_error
    }
}
