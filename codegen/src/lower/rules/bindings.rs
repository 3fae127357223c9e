//! Bindings to value sets.

use super::{Focus, RuleWriter, not_checked, when};
use crate::definition::{Binding, Constraint, Strength, quoted, unversioned};
use crate::diagnostic::{Diagnostic, Level};
use crate::lower::ir::Rule;
use crate::lower::schema::FieldDef;
use crate::lower::terminology::Coverage;
use crate::source::{Kind, Origin};

impl RuleWriter<'_, '_> {
    pub(super) fn binding_rules(
        &mut self,
        binding: &Binding,
        base: Option<&Binding>,
        field: &FieldDef,
        types: &[String],
    ) -> Vec<Rule> {
        let mut rules = Vec::new();
        for (strength, url) in binding.enforced() {
            let mut inherited = base.into_iter().flat_map(Binding::enforced);
            if inherited.any(|(known, same)| known >= strength && self.is_same_value_set(same, url))
            {
                continue;
            }
            let rule = self.membership(strength, url);
            let is_coded = |key: &&String| {
                binding
                    .only_for()
                    .map_or(self.snapshots.is_bindable(key), |only| only == *key)
            };
            for key in types.iter().filter(is_coded) {
                let rule = if key == "Extension" {
                    Rule::Element("value".into(), vec![rule.clone()])
                } else {
                    rule.clone()
                };
                rules.extend(if field.choice.is_some() {
                    when(key, vec![rule])
                } else {
                    vec![rule]
                });
            }
        }
        for conditional in &binding.conditional {
            if base.is_none_or(|base| !base.conditional.contains(conditional)) {
                let (url, condition) = conditional;
                rules.extend(self.conditional_binding(url, condition.as_deref(), types));
            }
        }
        rules
    }

    /// Two versions of one value set are the same rule, unless both are a package's and differ.
    fn is_same_value_set(&self, inherited: &str, stated: &str) -> bool {
        let library = &self.snapshots.definitions.library;
        let copy = |canonical| {
            library
                .find(Kind::ValueSet, canonical)
                .filter(|(_, origin)| *origin != Origin::Core)
                .map(|(entry, _)| entry.version.clone())
        };
        inherited == stated
            || unversioned(inherited) == unversioned(stated)
                && copy(inherited)
                    .zip(copy(stated))
                    .is_none_or(|(a, b)| a == b)
    }

    fn membership(&mut self, strength: Strength, url: &str) -> Rule {
        let table = self.linker.table(url, self.viewpoint);
        if strength != Strength::Required {
            return Rule::Extensible(table.path);
        }
        if self.structure.origin != Origin::Core {
            match self.linker.coverage(url) {
                Coverage::Whole => {}
                Coverage::Partial => self.notice(url, "cannot be enumerated offline"),
                Coverage::Missing => self.notice(url, "cannot be found"),
            }
        }
        Rule::Required(table.path)
    }

    fn notice(&self, canonical: &str, problem: &str) {
        let url = unversioned(canonical);
        let user = &self.structure.name;
        self.warn(
            Diagnostic::error(format!("the value set {url} {problem}"))
                .with_level(Level::Notice)
                .about(url)
                .note(format!(
                    "{user} binds to it; codes that it may hold are reported as not checked"
                )),
        );
    }

    /// A binding that is required only in some uses. `condition` is the FHIRPath that tells, if any can.
    fn conditional_binding(
        &mut self,
        url: &str,
        condition: Option<&str>,
        types: &[String],
    ) -> Option<Rule> {
        let Some(condition) = condition else {
            return Some(not_checked(
                "binding",
                format!("not checked against {url}, which is required only in some uses"),
            ));
        };
        let constraint = Constraint::implied(
            "binding",
            format!("where {condition}, a code must be in {url}"),
            format!("({condition}) implies memberOf({})", quoted(url)),
            &self.structure.entry.place,
        );
        self.invariant(&constraint, Focus::OrSubtypes(types))
    }
}
