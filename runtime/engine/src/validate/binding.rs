//! Bindings to value sets.

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::{Kind, Node};
use fhirforge_model::report::{Finding, Trail, basic};
use fhirforge_model::rules::{AdditionalBinding, Rule, ValueSet};
use fhirforge_model::{CORE, any};
use fhirforge_text::{Quoted, joined};

use super::Run;
use super::apply::Group;
use crate::context::Located;

/// Whether a value has a code, and not only text, a display or extensions.
pub(super) fn has_code(node: &dyn Node) -> bool {
    node.text().is_some()
        || node.child_text("code").is_some()
        || node
            .children("concept")
            .chain(node.children("coding"))
            .any(has_code)
}

impl<'a> Run<'a, '_> {
    pub(super) fn binding(
        &mut self,
        set: &'static ValueSet,
        severity: Severity,
        node: &dyn Node,
        trail: &Trail,
    ) {
        match self.context.is_member(node, set) {
            Some(true) => self.status_of_bare_code(set, node, trail),
            None => self.not_known_in_full(set, severity, node, trail),
            Some(false) => self.no_member(set, severity, node, trail),
        }
    }

    #[cold]
    fn no_member(
        &mut self,
        set: &'static ValueSet,
        severity: Severity,
        node: &dyn Node,
        trail: &Trail,
    ) {
        let finding = Finding::new(severity, IssueCode::Binding);
        if matches!(trail.info.kind, Kind::Primitive(_)) && node.text().is_none() {
            return self.absent_code(set, severity, node, trail);
        }
        // As in HL7's validator, a number without any coded unit is not held to a binding on its units.
        let unitless = trail.info.is("Quantity")
            && node.child("system").is_none()
            && node.child("code").is_none();
        if unitless || trail.info.name == "CodeableReference" && node.child("concept").is_none() {
            return;
        }
        self.report.add(finding, trail, || {
            let mut codes = Vec::new();
            spell(node, &mut codes);
            match &codes[..] {
                [] => ["has no code from the value set ", set.url].concat(),
                [code] => basic::outside(code, set),
                _ => format!(
                    "none of {} is in the value set {}",
                    Quoted(&codes.join(", ")),
                    set.url
                ),
            }
        });
    }

    /// A binding that one of an element's items must meet. If none does, the first is blamed.
    #[inline(never)]
    pub(super) fn for_any_item(
        &mut self,
        binding: &'static AdditionalBinding,
        group: &Group<'a, '_>,
    ) {
        if let Some(first) = group.items.first() {
            let items = Vec::from_iter(group.items.iter().map(|(_, item)| *item));
            self.additional(binding, &items, &group.trail(first));
        }
    }

    /// Holds one of `items` to a binding that may depend on its resource. `trail` leads to the first.
    #[inline(never)]
    pub(super) fn additional(
        &mut self,
        binding: &'static AdditionalBinding,
        items: &[Located<'a>],
        trail: &Trail,
    ) {
        let (set, severity) = match binding.rule {
            Rule::Required(set) => (set, Severity::Error),
            Rule::Maximum(set) if items.iter().all(|item| has_code(item.node)) => {
                (set, Severity::Error)
            }
            Rule::Extensible(set) => (set, Severity::Warning),
            _ => return,
        };
        let is_in_use = self
            .checker
            .passes(binding.usage, items[0].scope.located(), 0);
        if is_in_use == Some(false) {
            return;
        }
        let is_met = any(items
            .iter()
            .map(|item| self.context.is_member(item.node, set)));
        let finding = Finding::not_checked(severity).about(set.url, "");
        match (is_in_use, is_met, items) {
            (_, Some(true), _) => {}
            (None, ..) => self.report.add(finding, trail, || {
                format!(
                    "not checked against {}, since it cannot be told whether that binding applies",
                    set.url
                )
            }),
            (_, _, [only]) => self.binding(set, severity, only.node, trail),
            (_, None, _) => self.not_known_in_full(set, severity, items[0].node, trail),
            (_, Some(false), _) => {
                self.report
                    .add(Finding::new(severity, IssueCode::Binding), trail, || {
                        format!(
                            "no item of '{}' has a code from the value set {}",
                            trail.field.name, set.url
                        )
                    })
            }
        }
    }

    #[inline(never)]
    fn not_known_in_full(
        &mut self,
        set: &'static ValueSet,
        severity: Severity,
        node: &dyn Node,
        trail: &Trail,
    ) {
        let context = self.context;
        let message = || {
            let [link, cause] = match context.cause_of_doubt(node, set) {
                Some(cause) => [", since ", cause],
                None => [", which ", "is not known in full offline"],
            };
            joined(["not checked against ", set.url, link, cause])
        };
        let finding = Finding::not_checked(severity).about(set.url, "");
        self.report
            .add_for_want_of(set.url.into(), finding, trail, message);
    }

    /// A reason for having no code does not meet a required binding. Another extension might stand for a code.
    fn absent_code(
        &mut self,
        set: &'static ValueSet,
        severity: Severity,
        node: &dyn Node,
        trail: &Trail,
    ) {
        if severity != Severity::Error {
            return;
        }
        let mut urls = node
            .children("extension")
            .filter_map(|extension| extension.child_text("url"));
        let is_reason = |url: &str| {
            matches!(
                url.strip_prefix(CORE),
                Some("data-absent-reason" | "iso21090-nullFlavor")
            )
        };
        let finding = if urls.any(is_reason) {
            Finding::error(IssueCode::Binding)
        } else {
            Finding::not_checked(severity)
        };
        self.report.add(finding, trail, || {
            [
                "has only extensions, and needs a code from the value set ",
                set.url,
            ]
            .concat()
        });
    }
}

fn spell(node: &dyn Node, codes: &mut Vec<String>) {
    codes.extend(node.text().map(str::to_owned));
    codes.extend(
        node.child_text("code")
            .map(|code| [node.child_text("system").unwrap_or(""), "|", code].concat()),
    );
    for inner in node.children("concept").chain(node.children("coding")) {
        spell(inner, codes);
    }
}
