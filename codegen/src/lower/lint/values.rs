//! A fixed value or a pattern that its own element refuses.

use fhirforge_engine::terminology::Coding;
use fhirforge_model::primitive::Format;
use fhirforge_text::regex::{self, Extent};

use super::codes::{coding_of, is_coding_like};
use super::spot::Spot;
use super::{Linter, Site};
use crate::definition::{Element, Typed, Value, suffix};
use crate::lint::Lint;
use crate::lower::schema::TypeDef;

/// The codings of which one must meet a binding.
fn codings_of<'v>(value: Value<'v>, def: &TypeDef) -> Vec<Coding<'v>> {
    let of_concept =
        |concept: Value<'v>| Vec::from_iter(concept.all("coding").filter_map(coding_of));
    match def.key.as_str() {
        "CodeableReference" => value.get("concept").map(of_concept).unwrap_or_default(),
        "CodeableConcept" => of_concept(value),
        _ if def.is_primitive() => Vec::from_iter(value.text().map(Coding::bare)),
        _ => Vec::from_iter(coding_of(value)),
    }
}

pub(super) fn number(bound: &Option<Typed>) -> Option<f64> {
    let bound = bound.as_ref()?;
    let is_number =
        Format::of_suffix(&bound.suffix)?.shape() == fhirforge_model::reflect::Shape::Number;
    is_number.then(|| bound.value().text()?.parse().ok())?
}

/// The rule of the element that a primitive with this text breaks.
fn broken_rule(text: &str, element: &Element) -> Option<String> {
    let length = u32::try_from(text.chars().count()).ok()?;
    let as_number = text.parse::<f64>().ok();
    if let Some(stated) = element.value().and_then(|value| value.value().text())
        && stated != text
        && as_number.is_none_or(|number| stated.parse() != Ok(number))
    {
        return Some(format!("must be `{stated}`"));
    }
    if let Some(most) = element.max_length.filter(|most| length > *most) {
        return Some(format!("may have at most {most} characters"));
    }
    if let Some(least) = element.min_length.filter(|least| length < *least) {
        return Some(format!("must have at least {least} characters"));
    }
    if let Some((least, _)) = number(&element.min_value)
        .zip(as_number)
        .filter(|(least, value)| value < least)
    {
        return Some(format!("must be at least {least}"));
    }
    if let Some((most, _)) = number(&element.max_value)
        .zip(as_number)
        .filter(|(most, value)| value > most)
    {
        return Some(format!("must be at most {most}"));
    }
    let pattern = element.regex.as_ref()?;
    (regex::is_match(pattern, Extent::Whole, text) == Some(false))
        .then(|| format!("must match {pattern}"))
}

/// A value, or one of its parts, with where it goes.
#[derive(Clone, Copy)]
struct Part<'p> {
    value: Value<'p>,
    def: &'p TypeDef,
    spot: Option<&'p Spot<'p>>,
    /// Whether an instance may have nothing beside it.
    is_fixed: bool,
}

impl<'s> Linter<'_, 's> {
    /// `stated` is what the definition itself says of the element.
    pub(super) fn values(&self, spot: &Spot<'s>, stated: &Element, site: &Site) {
        for (value, is_fixed) in [(&stated.fixed, true), (&stated.pattern, false)] {
            if let Some(value) = value {
                self.value(value, is_fixed, spot, site);
            }
        }
        if stated.value().is_some() {
            self.spelt_out_coding(spot, site);
        } else if stated.binding.is_some()
            && let Some(inherited) = spot.element.value()
            && let Ok(def) = self.schema.literal_type(inherited)
        {
            self.codes_in_binding(&codings_of(inherited.value(), def), (spot, &def.key), site);
        }
    }

    fn value(&self, value: &Typed, is_fixed: bool, spot: &Spot<'s>, site: &Site) {
        let Ok(def) = self.schema.literal_type(value) else {
            return;
        };
        let of_type = spot.of_only(&def.key);
        let part = Part {
            value: value.value(),
            def,
            spot: Some(of_type.as_ref().unwrap_or(spot)),
            is_fixed,
        };
        if !self.part(part, site) && def.key == "Coding" {
            self.every_coding_of_concept(&codings_of(part.value, def), spot, site);
        }
    }

    /// Says whether a system lacks a code in it. That is then the cause, and its binding goes unmentioned.
    fn part(&self, part: Part, site: &Site) -> bool {
        let Part { value, def, .. } = part;
        let site = &site.at(value.offset());
        let mut has_unknown_code = is_coding_like(def) && self.written_coding(value, site);
        if let Some(text) = value.text() {
            self.primitive(text, part, site);
        }
        for member in value.members() {
            has_unknown_code |= self.member(member, part, site);
        }
        if let Some(spot) = part.spot {
            if part.is_fixed {
                self.required_children(value, (def, spot), site);
            }
            if !has_unknown_code {
                self.codes_in_binding(&codings_of(value, def), (spot, &def.key), site);
            }
        }
        has_unknown_code
    }

    fn member(&self, member: Value, holder: Part, site: &Site) -> bool {
        let Some((field, picked)) = holder.def.member(member.name()) else {
            return false;
        };
        let Some(def) = picked
            .or(field.types.first())
            .and_then(|key| self.schema.get(key))
        else {
            return false;
        };
        let child = holder.spot.and_then(|spot| spot.child(&field.name));
        if let Some(child) = child.as_ref().filter(|child| child.is_prohibited()) {
            let problem = format!(
                "the value has `{}`, and {} is prohibited",
                member.name(),
                child.id
            );
            self.warn(
                site.at(member.offset())
                    .warning(Lint::Unsatisfiable, problem),
            );
        }
        let part = Part {
            value: member,
            def,
            spot: child.as_ref(),
            ..holder
        };
        self.part(part, site)
    }

    fn primitive(&self, text: &str, part: Part, site: &Site) {
        let format = Format::of_suffix(&suffix(&part.def.name));
        let release = self.schema.release.in_runtime();
        if let Some(format) =
            format.filter(|format| !text.is_empty() && !format.accepts(text, release))
        {
            let warning = site.warning(
                Lint::Unsatisfiable,
                format!("`{text}` is not a valid {}", part.def.name),
            );
            self.warn(warning.help(format!("expected {}", format.expected())));
        } else if let Some(spot) = part.spot
            && let Some(rule) = broken_rule(text, &spot.element)
        {
            let problem = format!("the value is `{text}`, and {} {rule}", spot.element.path);
            self.warn(site.warning(Lint::Unsatisfiable, problem));
        }
    }

    fn required_children(&self, value: Value, (def, spot): (&TypeDef, &Spot), site: &Site) {
        for field in &def.fields {
            let is_required = spot
                .child(&field.name)
                .is_some_and(|child| child.element.least() > 0);
            let is_of_it = |member: Value| {
                def.member(member.name())
                    .is_some_and(|(own, _)| own.name == field.name)
            };
            if is_required && !def.is_primitive() && !value.members().any(is_of_it) {
                let problem = format!("the fixed value lacks `{}`, which is required", field.name);
                let warning = site.warning(Lint::Unsatisfiable, problem);
                self.warn(warning.help("add it, or make the value a pattern"));
            }
        }
    }

    /// A Coding or a Quantity whose `system` and `code` are each fixed by themselves.
    fn spelt_out_coding(&self, spot: &Spot, site: &Site) {
        let is_coded = |holder: &Spot| {
            self.only_type_of(&holder.element)
                .is_some_and(is_coding_like)
                || matches!(holder.id.as_str(), "Coding" | "Quantity")
        };
        let Some(holder) = spot.parent().filter(is_coded) else {
            return;
        };
        let [system, version, code] =
            ["system", "version", "code"].map(|name| holder.child(name)?.stated_text());
        match (spot.element.name(), &system, &code) {
            ("system", Some(system), _) => self.code_system_url(system, site),
            ("code", _, Some(code)) => {
                let coding = Coding {
                    system: system.as_deref(),
                    version: version.as_deref(),
                    code,
                };
                if !self.code_in_system(coding, site) {
                    self.code_of_coding(coding, &holder, site);
                    self.every_coding_of_concept(&[coding], &holder, site);
                }
            }
            _ => {}
        }
    }

    /// A slice of `coding` may add a code from anywhere. What holds for each coding must meet the concept's binding.
    fn every_coding_of_concept(&self, codings: &[Coding], spot: &Spot, site: &Site) {
        let is_the_only_one = || {
            spot.element.least() > 0
                && !spot
                    .unsliced()
                    .is_none_or(|list| list.element.most().repeats())
        };
        if spot.element.name() == "coding"
            && (spot.id.ends_with(".coding") || is_the_only_one())
            && let Some(concept) = spot.parent()
        {
            self.codes_in_binding(codings, (&concept, "CodeableConcept"), site);
        }
    }
}
