//! The limits that an item puts on an answer: lengths, patterns, ranges, units, attachments and references.

use std::cmp::Ordering;

use fhirforge_model::primitive::decode_base64;
use fhirforge_model::reflect::Node;
use fhirforge_model::report::Trail;
use fhirforge_text::regex::Extent;
use fhirforge_text::{Quoted, regex};

use super::answers::shown;
use super::{Filling, canonical, extension_number, extension_values};
use crate::context::Located;
use crate::fhirpath;
use crate::fhirpath::Incomparable;
use crate::validate::Run;

/// The digits after the point, once an exponent is applied.
fn decimal_places(number: &str) -> i64 {
    let (digits, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let written = digits
        .split_once('.')
        .map_or(0, |(_, fraction)| fraction.len() as i64);
    written.saturating_sub(exponent.parse().unwrap_or(0))
}

fn texts<'n>(definition: &'n dyn Node, extension: &'static str) -> Vec<&'n str> {
    extension_values(definition, extension)
        .filter_map(|value| value.text())
        .collect()
}

impl<'a> Run<'a, '_> {
    pub(super) fn bounds(
        &mut self,
        filling: &Filling<'a>,
        definition: &'a dyn Node,
        value: Located<'a>,
        trail: &Trail,
    ) {
        let lower =
            ["minValue", "sdc-questionnaire-minQuantity"].map(|name| (name, Ordering::Less));
        let upper =
            ["maxValue", "sdc-questionnaire-maxQuantity"].map(|name| (name, Ordering::Greater));
        for (name, beyond) in lower.into_iter().chain(upper) {
            for bound in extension_values(definition, name) {
                self.range(value, bound, beyond, trail);
            }
        }
        if let Some(most) = extension_number(definition, "maxDecimalPlaces")
            && value
                .node
                .text()
                .or(value.node.child_text("value"))
                .is_some_and(|number| decimal_places(number) > most as i64)
        {
            self.refuse(trail, || {
                format!("{} has more than {most} decimal places", shown(value.node))
            });
        }
        match (value.node.type_name(), value.node.text()) {
            ("Quantity", _) => self.units(filling, definition, value, trail),
            ("Attachment", _) => self.attached(definition, value.node, trail),
            ("Reference", _) => self.referred(definition, value, trail),
            (_, Some(text)) => self.written(definition, text, trail),
            _ => {}
        }
    }

    /// Of two dates that agree as far as both go, the more precise is the later, as in HL7's validator.
    pub(super) fn order(
        &self,
        value: Located<'a>,
        other: &'a dyn Node,
    ) -> Result<Ordering, Incomparable> {
        let order = fhirpath::order_of(
            self.checker.engine,
            value,
            Located {
                node: other,
                ..value
            },
        )?;
        Ok(order.unwrap_or_else(|| value.node.text().cmp(&other.text())))
    }

    fn range(&mut self, value: Located<'a>, bound: &'a dyn Node, beyond: Ordering, trail: &Trail) {
        let side = if beyond.is_lt() { "minimum" } else { "maximum" };
        let lacks_coded_unit =
            |node: &dyn Node| node.child("system").is_none() || node.child("code").is_none();
        let is_informal =
            bound.is("Quantity") && (lacks_coded_unit(bound) || lacks_coded_unit(value.node));
        let incomparable = || {
            format!(
                "{} cannot be compared with the {side}, {}",
                shown(value.node),
                shown(bound)
            )
        };
        match if is_informal {
            Err(Incomparable::Unlike)
        } else {
            self.order(value, bound)
        } {
            Ok(order) if order == beyond => self.refuse(trail, || {
                format!(
                    "{} is beyond the {side}, {}",
                    shown(value.node),
                    shown(bound)
                )
            }),
            Ok(_) => {}
            Err(Incomparable::Unlike) => self.refuse(trail, incomparable),
            Err(Incomparable::Unknown) => self.leave_open(side, trail, incomparable),
        }
    }

    fn written(&mut self, definition: &dyn Node, text: &str, trail: &Trail) {
        let length = text.chars().count();
        if let Some(least) =
            extension_number(definition, "minLength").filter(|least| length < *least)
        {
            self.refuse(trail, || {
                format!("{} is shorter than {least} characters", Quoted(text))
            });
        }
        if let Some(most) = definition
            .child_text("maxLength")
            .and_then(|most| most.parse::<usize>().ok())
            .filter(|most| length > *most)
        {
            self.refuse(trail, || {
                format!("{} is longer than {most} characters", Quoted(text))
            });
        }
        for pattern in texts(definition, "regex") {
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
        definition: &'a dyn Node,
        value: Located<'a>,
        trail: &Trail,
    ) {
        let is_unit = |option: &dyn Node| {
            ["system", "code"]
                .iter()
                .all(|name| option.child_text(name) == value.node.child_text(name))
        };
        let options: Vec<_> = extension_values(definition, "questionnaire-unitOption").collect();
        if !options.is_empty() && !options.into_iter().any(is_unit) {
            self.refuse(trail, || {
                format!("the unit of {} is not among the item's", shown(value.node))
            });
        }
        for url in extension_values(definition, "questionnaire-unitValueSet").filter_map(canonical)
        {
            self.in_value_set(filling, url, value.node, trail);
        }
    }

    fn attached(&mut self, definition: &dyn Node, attachment: &dyn Node, trail: &Trail) {
        let allowed = texts(definition, "mimeType");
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
        let Some(most) = texts(definition, "maxSize")
            .first()
            .and_then(|most| most.parse::<f64>().ok())
        else {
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

    fn referred(&mut self, definition: &dyn Node, reference: Located<'a>, trail: &Trail) {
        let text = reference.node.child_text("reference");
        let target = text.and_then(|text| self.context.resolve(text, reference.scope));
        let found = target
            .map(|target| target.node.type_name())
            .or_else(|| self.context.named_type(text?))
            .or(reference.node.child_text("type"));
        let allowed = [
            texts(definition, "questionnaire-referenceResource"),
            texts(definition, "questionnaire-allowedResource"),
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
        let profiles: Vec<_> = extension_values(definition, "questionnaire-referenceProfile")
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
