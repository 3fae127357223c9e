//! Bounds on single values, and the rules that the specification gives in prose for some data types.

use std::cmp::Ordering;

use fhirforge_model::is_absolute;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::primitive::decode_base64;
use fhirforge_model::reflect::Node;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::rules::{Compiled, Literal, Rule};
use fhirforge_text::regex::Extent;
use fhirforge_text::{Quoted, regex};

use super::{Run, literal};
use crate::context::Located;
use crate::fhirpath;
use crate::fhirpath::{Incomparable, Start, Value, Variables};

/// The name of the bound that a value breaks by standing in this order to it.
pub(super) fn side_of(beyond: Ordering) -> &'static str {
    if beyond.is_lt() { "minimum" } else { "maximum" }
}

/// An element as a message shows it.
pub(super) fn shown(value: &dyn Node) -> String {
    let code = value.child_text("code").or(value.child_text("unit"));
    let parts = [
        value.text(),
        value.child_text("value"),
        code,
        value.child_text("reference"),
    ];
    let parts = Vec::from_iter(parts.into_iter().flatten());
    match value.child_text("display") {
        Some(display) if parts.is_empty() => Quoted(display).to_string(),
        _ => Quoted(&parts.join(" ")).to_string(),
    }
}

pub(super) fn shown_value(value: Value) -> String {
    value
        .node()
        .map_or_else(|| Quoted(&value.to_string()).to_string(), shown)
}

impl<'a> Run<'a, '_> {
    #[inline(never)]
    pub(super) fn value_rule(&mut self, rule: &'static Rule, at: Located<'a>, trail: &Trail) {
        let text = at.node.text();
        let (topic, problem) = match (rule, text) {
            (Rule::Broken(reason), _) => {
                return self
                    .report
                    .add(Finding::error(IssueCode::Profile), trail, || *reason);
            }
            (Rule::NotChecked(key, severity, reason), _) => {
                return self
                    .report
                    .add(Finding::not_checked(*severity).key(key), trail, || *reason);
            }
            (Rule::MinValue(bound), _) => return self.bound(bound, Ordering::Less, at, trail),
            (Rule::MaxValue(bound), _) => return self.bound(bound, Ordering::Greater, at, trail),
            (Rule::MinCalculated(bound), _) => {
                return self.calculated_bound(*bound, Ordering::Less, at, trail);
            }
            (Rule::MaxCalculated(bound), _) => {
                return self.calculated_bound(*bound, Ordering::Greater, at, trail);
            }
            (Rule::MinLength(min), Some(text)) if text.chars().count() < *min => (
                "length",
                format!("{} is shorter than {min} characters", Quoted(text)),
            ),
            (Rule::MaxLength(max), Some(text)) if text.chars().count() > *max => (
                "length",
                format!("{} is longer than {max} characters", Quoted(text)),
            ),
            (Rule::Regex(pattern), Some(text)) => {
                match regex::is_match(pattern, Extent::Whole, text) {
                    Some(true) => return,
                    Some(false) => (
                        "regex",
                        format!("{} does not match {pattern}", Quoted(text)),
                    ),
                    None => {
                        let finding = Finding::not_checked(Severity::Error).about("regex", "");
                        return self.report.add(finding, trail, || {
                            format!("not checked, because {}", regex::CANNOT_RUN)
                        });
                    }
                }
            }
            (Rule::HasValue(alternatives), None)
                if matches!(
                    trail.info.kind,
                    fhirforge_model::reflect::Kind::Primitive(_)
                ) =>
            {
                let mut urls = at
                    .node
                    .children("extension")
                    .filter_map(|extension| extension.child_text("url"));
                if urls.any(|url| alternatives.contains(&url)) {
                    return;
                }
                let instead = alternatives
                    .iter()
                    .map(|url| format!(", or the extension {url}"));
                (
                    "value",
                    format!("needs a value{}", instead.collect::<String>()),
                )
            }
            _ => return,
        };
        self.report.add(
            Finding::error(IssueCode::Value).about(topic, ""),
            trail,
            || problem,
        );
    }

    fn bound(&mut self, bound: &'static Literal, beyond: Ordering, at: Located<'a>, trail: &Trail) {
        let order = fhirpath::against_bound(self.checker.engine, at, bound, beyond);
        self.judge_bound(order, beyond, &|| literal::show(bound), at, trail);
    }

    fn calculated_bound(
        &mut self,
        bound: &dyn Compiled,
        beyond: Ordering,
        at: Located<'a>,
        trail: &Trail,
    ) {
        let engine = self.checker.engine;
        match fhirpath::run_with(engine, Start::at(at), Variables::default(), bound).single() {
            Ok(None) => {}
            Ok(Some(bound)) => {
                let order = fhirpath::order_of(engine, at, bound);
                self.judge_bound(order, beyond, &|| shown_value(bound), at, trail);
            }
            Err(reason) => {
                let finding = Finding::not_checked(Severity::Error).about(side_of(beyond), "");
                let message =
                    || format!("the {} could not be calculated: {reason}", side_of(beyond));
                self.report.add(finding, trail, message);
            }
        }
    }

    /// `order` is how the value stands to the bound, and `beyond` the order that breaks it.
    fn judge_bound(
        &mut self,
        order: Result<Option<Ordering>, Incomparable>,
        beyond: Ordering,
        shown_bound: &dyn Fn() -> String,
        at: Located<'a>,
        trail: &Trail,
    ) {
        let Some(shown) = at.node.text().or_else(|| at.node.child_text("value")) else {
            return;
        };
        let (finding, relation) = match order {
            Ok(order) if order != Some(beyond) => return,
            Ok(_) => (Finding::error(IssueCode::Value), "is beyond"),
            Err(Incomparable::Unlike) => {
                (Finding::error(IssueCode::Value), "cannot be compared with")
            }
            Err(Incomparable::Unknown) => (
                Finding::not_checked(Severity::Error),
                "cannot be compared with",
            ),
        };
        let side = side_of(beyond);
        self.report.add(finding.about(side, ""), trail, || {
            format!("{} {relation} the {side}, {}", Quoted(shown), shown_bound())
        });
    }

    #[inline(never)]
    pub(super) fn attachment(&mut self, node: &dyn Node, trail: &Trail) {
        let size = node
            .child_text("size")
            .and_then(|size| size.parse::<u64>().ok());
        let hash = node.child_text("hash");
        if size.is_none() && hash.is_none() {
            return;
        }
        let Some(bytes) = node.child_text("data").and_then(decode_base64) else {
            return;
        };
        if let Some(size) = size.filter(|size| *size != bytes.len() as u64) {
            let message = || format!("size is {size}, but the data has {} bytes", bytes.len());
            self.report.add(
                Finding::error(IssueCode::Value).about("size", ""),
                trail,
                message,
            );
        }
        if hash
            .and_then(decode_base64)
            .is_some_and(|hash| hash != sha1_smol::Sha1::from(&bytes).digest().bytes())
        {
            let message = || "hash is not the SHA-1 digest of the data";
            self.report.add(
                Finding::error(IssueCode::Value).about("hash", ""),
                trail,
                message,
            );
        }
    }

    /// Says whether it has a scheme. One that is misspelt is reported too.
    pub(super) fn absolute_system(&mut self, system: &str, trail: &Trail) -> bool {
        if system.starts_with("http:") || system.starts_with("https:") {
            return true;
        }
        let has_scheme = is_absolute(system);
        if !has_scheme || crate::terminology::near_miss::has_misspelt_scheme(system) {
            let message = || format!("the system {} is not an absolute URI", Quoted(system));
            self.report.add(
                Finding::error(IssueCode::Value).about("system", ""),
                trail,
                message,
            );
        }
        has_scheme
    }

    /// The labels are a set, by system and code.
    #[inline(never)]
    pub(super) fn security_labels(&mut self, meta: Located<'a>, trail: &Trail) {
        let mut seen = std::collections::HashSet::new();
        self.each(meta, trail, "security", |run, label, trail| {
            if let Some(code) = label
                .node
                .child_text("code")
                .filter(|code| !seen.insert((label.node.child_text("system"), *code)))
            {
                let message = || format!("the security label {} is there twice", Quoted(code));
                run.report
                    .add(Finding::error(IssueCode::Value), trail, message);
            }
        });
    }

    #[inline(never)]
    pub(super) fn identifier(&mut self, node: &dyn Node, trail: &Trail) {
        if let Some(system) = node.child_text("system")
            && self.absolute_system(system, trail)
            && system == "urn:ietf:rfc:3986"
            && let Some(value) = node.child_text("value").filter(|value| !is_absolute(value))
        {
            let message = || {
                format!(
                    "the value {} must be a URI, because the system is urn:ietf:rfc:3986",
                    Quoted(value)
                )
            };
            self.report.add(
                Finding::error(IssueCode::Value).about("value", ""),
                trail,
                message,
            );
        }
    }
}
