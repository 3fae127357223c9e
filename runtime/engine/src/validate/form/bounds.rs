//! The limits that an item puts on an answer: lengths, patterns, ranges, units, attachments and references.

use std::cmp::Ordering;

use fhirforge_model::primitive::decode_base64;
use fhirforge_model::reflect::Node;
use fhirforge_model::report::Trail;
use fhirforge_text::regex::Extent;
use fhirforge_text::{Quoted, regex};

use super::index::unit_of;
use super::{Filling, Level, canonical};
use crate::context::Located;
use crate::fhirpath;
use crate::fhirpath::{Incomparable, Value};
use crate::validate::Run;
use crate::validate::datatypes::{shown, shown_value, side_of};

/// Each extension that bounds an answer, and the order that breaks it.
const RANGES: [(&str, Ordering); 4] = [
    ("minValue", Ordering::Less),
    ("sdc-questionnaire-minQuantity", Ordering::Less),
    ("maxValue", Ordering::Greater),
    ("sdc-questionnaire-maxQuantity", Ordering::Greater),
];

/// The digits after the point, once an exponent is applied.
fn decimal_places(number: &str) -> i64 {
    let (digits, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let written = digits
        .split_once('.')
        .map_or(0, |(_, fraction)| fraction.len() as i64);
    written.saturating_sub(exponent.parse().unwrap_or(0))
}

/// Whether two quantities cannot be compared, since one has no coded unit and the other is not in the same.
fn have_unlike_plain_units(one: &dyn Node, other: &dyn Node) -> bool {
    let is_coded = |node: &dyn Node| unit_of(node).iter().all(Option::is_some);
    let [own, others] =
        [one, other].map(|node| node.child_text("code").or(node.child_text("unit")));
    !(is_coded(one) && is_coded(other)) && own != others
}

impl<'a> Run<'a, '_> {
    pub(super) fn bounds(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        value: Located<'a>,
        trail: &Trail,
    ) {
        for (name, beyond) in RANGES {
            for written in level.plan.values(name) {
                if let Some(bound) = self.setting(filling, level, (side_of(beyond), written), trail)
                {
                    self.range(value, bound, beyond, trail);
                }
            }
        }
        if let Some(most) = self.number(filling, level, "maxDecimalPlaces", trail)
            && let Some(number) = value.node.text().or(value.node.child_text("value"))
            && decimal_places(number) as f64 > most
        {
            self.refuse(trail, || {
                format!("{} has more than {most} decimal places", shown(value.node))
            });
        }
        match (value.node.type_name(), value.node.text()) {
            ("Quantity", _) => self.units(filling, level, value, trail),
            ("Attachment", _) => self.attached(filling, level, value.node, trail),
            ("Reference", _) => self.referred(level, value, trail),
            (_, Some(text)) => self.written(filling, level, text, trail),
            _ => {}
        }
    }

    /// Of two written dates that agree as far as both go, the more precise is the later, as in HL7's validator. A
    /// calculated one, such as `today()`, stands for all of its span.
    pub(super) fn order(
        &self,
        value: Located<'a>,
        other: Value<'a>,
    ) -> Result<Ordering, Incomparable> {
        let order = fhirpath::order_of(self.checker.engine, value, other)?;
        let by_text = || {
            other
                .node()
                .map(|other| value.node.text().cmp(&other.text()))
        };
        Ok(order.or_else(by_text).unwrap_or(Ordering::Equal))
    }

    fn range(&mut self, value: Located<'a>, bound: Value<'a>, beyond: Ordering, trail: &Trail) {
        let side = side_of(beyond);
        let message = |relation: &str| {
            format!(
                "{} {relation} the {side}, {}",
                shown(value.node),
                shown_value(bound)
            )
        };
        let order = match bound.node() {
            Some(bound) if bound.is("Quantity") && have_unlike_plain_units(value.node, bound) => {
                Err(Incomparable::Unlike)
            }
            _ => self.order(value, bound),
        };
        match order {
            Ok(order) if order == beyond => self.refuse(trail, || message("is beyond")),
            Ok(_) => {}
            Err(Incomparable::Unlike) => self.refuse(trail, || message("cannot be compared with")),
            Err(Incomparable::Unknown) => {
                self.leave_open(side, trail, || message("cannot be compared with"))
            }
        }
    }

    fn written(&mut self, filling: &Filling<'a>, level: &Level<'a, '_>, text: &str, trail: &Trail) {
        let length = text.chars().count() as f64;
        if let Some(least) = self.number(filling, level, "minLength", trail)
            && length < least
        {
            self.refuse(trail, || {
                format!("{} is shorter than {least} characters", Quoted(text))
            });
        }
        if let Some(most) = self.number(filling, level, "maxLength", trail)
            && length > most
        {
            self.refuse(trail, || {
                format!("{} is longer than {most} characters", Quoted(text))
            });
        }
        for pattern in level.plan.texts("regex") {
            match regex::is_match(pattern, Extent::Whole, text) {
                Some(true) => {}
                Some(false) => self.refuse(trail, || {
                    format!("{} does not match {}", Quoted(text), Quoted(pattern))
                }),
                None => self.leave_open("regex", trail, || {
                    format!("not checked, because {}", regex::CANNOT_RUN)
                }),
            }
        }
    }

    fn units(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        value: Located<'a>,
        trail: &Trail,
    ) {
        let units = &level.plan.units;
        if !units.is_empty() && !units.contains(&unit_of(value.node)) {
            self.refuse(trail, || {
                format!("the unit of {} is not among the item's", shown(value.node))
            });
        }
        for url in level
            .plan
            .values("questionnaire-unitValueSet")
            .filter_map(canonical)
        {
            self.in_value_set(filling, url, value.node, trail);
        }
    }

    fn attached(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        attachment: &dyn Node,
        trail: &Trail,
    ) {
        let allowed = level.plan.texts("mimeType");
        let media_type = attachment
            .child_text("contentType")
            .and_then(|whole| whole.split(';').next())
            .unwrap_or_default()
            .trim();
        if !allowed.is_empty()
            && !allowed
                .iter()
                .any(|allowed| allowed.eq_ignore_ascii_case(media_type))
        {
            self.refuse(trail, || {
                format!(
                    "the media type {} is not allowed; expected {}",
                    Quoted(media_type),
                    allowed.join(" or ")
                )
            });
        }
        let Some(most) = self.number(filling, level, "maxSize", trail) else {
            return;
        };
        let of_data = attachment
            .child_text("data")
            .and_then(decode_base64)
            .map(|bytes| bytes.len());
        match of_data.max(
            attachment
                .child_text("size")
                .and_then(|size| size.parse().ok()),
        ) {
            Some(size) if size as f64 > most => self.refuse(trail, || {
                format!("the attachment has {size} bytes, and at most {most} are allowed")
            }),
            Some(_) => {}
            None => self.leave_open("maxSize", trail, || {
                "the size of the attachment is not known".to_owned()
            }),
        }
    }

    fn referred(&mut self, level: &Level<'a, '_>, reference: Located<'a>, trail: &Trail) {
        let text = reference.node.child_text("reference");
        let target = text.and_then(|text| self.context.resolve(text, reference.scope));
        let found = target
            .map(|target| target.node.type_name())
            .or_else(|| self.context.named_type(text?))
            .or(reference.node.child_text("type"));
        let allowed = [
            level.plan.texts("questionnaire-referenceResource"),
            level.plan.texts("questionnaire-allowedResource"),
        ]
        .concat();
        match found {
            _ if allowed.is_empty() => {}
            Some(found) if allowed.contains(&found) => {}
            Some(found) => self.refuse(trail, || {
                format!(
                    "the answer points at a {}; expected {}",
                    Quoted(found),
                    allowed.join(" or ")
                )
            }),
            None => self.leave_open("referenceResource", trail, || {
                "the type of the reference's target is not known".to_owned()
            }),
        }
        let profiles: Vec<_> = level
            .plan
            .values("questionnaire-referenceProfile")
            .filter_map(canonical)
            .collect();
        match target.and_then(|target| {
            fhirforge_model::any(
                profiles
                    .iter()
                    .map(|url| self.checker.conforms_to(target, url)),
            )
        }) {
            _ if profiles.is_empty() => {}
            Some(true) => {}
            Some(false) => self.refuse(trail, || {
                format!(
                    "the reference's target does not conform to {}",
                    profiles.join(" or ")
                )
            }),
            None => self.leave_open("referenceProfile", trail, || {
                "the reference's target or its profile is not at hand".to_owned()
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_exponent_moves_the_point() {
        assert_eq!(
            ["5", "5.10", "1.25e1", "1e-3", "1E2"].map(super::decimal_places),
            [0, 2, 1, 3, -2]
        );
    }
}
