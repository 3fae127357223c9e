//! Bindings to value sets.

use std::collections::BTreeMap;

use super::{RuleWriter, when};
use crate::definition::{Additional, Binding, Purpose, Usage, unversioned};
use crate::diagnostic::{Diagnostic, Level};
use crate::lower::ir::{Card, Literal, Rule, Test};
use crate::lower::schema::FieldDef;
use crate::lower::terminology::Coverage;
use crate::source::{Kind, Origin};

/// The test for a Coding with this system and code.
fn is_coding(system: &str, code: &str) -> Test {
    let member = |name: &str, value: &str| (name.to_owned(), Literal::Text(value.to_owned()));
    Test::Pattern(Literal::Object(vec![
        member("system", system),
        member("code", code),
    ]))
}

/// The tests for an element of this type that has the code.
fn has_code(type_name: &str, system: &str, code: &str) -> Vec<Test> {
    match type_name {
        "CodeableReference" => vec![Test::At(
            "concept".into(),
            has_code("CodeableConcept", system, code),
        )],
        "CodeableConcept" => vec![Test::At("coding".into(), has_code("Coding", system, code))],
        "Coding" => vec![is_coding(system, code)],
        "code" => vec![Test::Pattern(Literal::Text(code.to_owned()))],
        _ => Vec::new(),
    }
}

impl RuleWriter<'_, '_> {
    pub(super) fn binding_rules(
        &mut self,
        binding: &Binding,
        base: Option<&Binding>,
        field: &FieldDef,
        types: &[String],
    ) -> Vec<Rule> {
        let mut for_coded_types = Vec::new();
        for (purpose, url) in binding.enforced() {
            let mut inherited = base.into_iter().flat_map(Binding::enforced);
            if !inherited.any(|(known, same)| known >= purpose && self.is_same_value_set(same, url))
            {
                for_coded_types.push(self.membership(purpose, url));
            }
        }
        for more in binding.additional.iter().filter(|more| !more.is_plain()) {
            if base.is_none_or(|base| !base.additional.contains(more)) {
                for_coded_types.push(self.additional(more, field));
            }
        }
        let is_coded = |key: &&String| {
            binding
                .only_for()
                .map_or(self.snapshots.is_bindable(key), |only| only == *key)
        };
        let mut rules = Vec::new();
        for rule in for_coded_types {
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

    fn membership(&mut self, purpose: Purpose, url: &str) -> Rule {
        let table = self.linker.table(url, self.viewpoint);
        let rule = match purpose {
            Purpose::Extensible => return Rule::Extensible(table.path),
            Purpose::Maximum => Rule::Maximum(table.path),
            Purpose::Required => Rule::Required(table.path),
        };
        if self.structure.origin != Origin::Core {
            match self.linker.coverage(url) {
                Coverage::Whole => {}
                Coverage::Partial => self.notice(url, "cannot be enumerated offline"),
                Coverage::Missing => self.notice(url, "cannot be found"),
            }
        }
        rule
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

    /// Uses with one code are alternatives, and those with different codes must all hold.
    fn additional(&mut self, more: &Additional, field: &FieldDef) -> Rule {
        let mut by_code = BTreeMap::<_, Vec<_>>::new();
        for usage in &more.usage {
            let tests = self.usage_tests(usage).unwrap_or(vec![Test::Undecidable]);
            by_code.entry(&usage.code).or_default().push(tests);
        }
        Rule::Additional {
            rule: Box::new(self.membership(more.purpose, &more.value_set)),
            usage: by_code.into_values().map(Test::Any).collect(),
            is_for_any_item: more.is_for_any_item && field.card == Card::Many,
        }
    }

    /// `None` unless the usage names a coded element of a resource, and codes for it.
    fn usage_tests(&self, usage: &Usage) -> Option<Vec<Test>> {
        let (resource, path) = usage.code.split_once('.')?;
        let mut types = vec![resource.to_owned()];
        let mut steps = Vec::new();
        for step in path.split('.') {
            let (field, alternative) = self
                .schema
                .holder(&types)?
                .member(step.trim_end_matches("[x]"))?;
            types = alternative.map_or_else(|| field.types.clone(), |only| vec![only.to_owned()]);
            steps.push(field.name.clone());
        }
        let of_type = |name| {
            usage
                .codings
                .iter()
                .map(move |(system, code)| has_code(name, system, code))
        };
        let options = types.iter().map(String::as_str).flat_map(of_type);
        let options = Vec::from_iter(options.filter(|tests| !tests.is_empty()));
        if options.is_empty() {
            return None;
        }
        let at_leaf = Test::Any(options);
        let at_root = steps
            .into_iter()
            .rfold(at_leaf, |inner, step| Test::At(step, vec![inner]));
        Some(vec![Test::Is(vec![resource.to_owned()]), at_root])
    }
}
