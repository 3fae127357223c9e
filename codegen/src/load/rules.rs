//! The rules of one item, in the runtime's own types.

use std::collections::BTreeMap;

use fhirforge_model::outcome::Severity;
use fhirforge_model::rules::{
    AdditionalBinding, Check, CodeSystem, Compiled, Content, Definition, Invariant, Literal,
    Openness, Rest, Rule, Slice, Slicing, System, Table, Test, ValueSet,
};

use super::contents::Crate;
use super::{expression, keep, list, text, texts};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::lower::ir;

/// Loads rules, and through the item's links all that they refer to.
pub(super) struct RuleLoader<'p> {
    home: &'static Crate,
    links: &'p ir::Links,
    invariants: BTreeMap<&'p str, &'static Invariant>,
}

fn unlinked(name: &str) -> Error {
    Diagnostic::error(format!("a rule refers to {name}, which cannot be loaded")).into()
}

/// Loads each item of a list.
pub(super) fn each<I, T>(
    items: impl IntoIterator<Item = I>,
    load: impl FnMut(I) -> Result<T>,
) -> Result<&'static [T]> {
    items
        .into_iter()
        .map(load)
        .collect::<Result<Vec<_>>>()
        .map(list)
}

pub(super) fn compiled(expression: &ir::Expression) -> Result<&'static dyn Compiled> {
    Ok(keep(expression::general(expression)?))
}

impl<'p> RuleLoader<'p> {
    pub fn new(
        home: &'static Crate,
        links: &'p ir::Links,
        invariants: &'p [ir::Invariant],
    ) -> Result<Self> {
        let named = |one: &'p ir::Invariant| Ok((one.name.as_str(), invariant(one)?));
        Ok(Self {
            home,
            links,
            invariants: invariants.iter().map(named).collect::<Result<_>>()?,
        })
    }

    pub fn table(&self, path: &ir::Path) -> Result<&'static ValueSet> {
        let key = self
            .links
            .tables
            .get(path)
            .ok_or_else(|| unlinked(path.name()))?;
        self.home.table(key)
    }

    pub fn profile(&self, module: &ir::Path) -> Result<&'static Definition> {
        let key = self
            .links
            .profiles
            .get(module)
            .ok_or_else(|| unlinked(module.name()))?;
        let home = if key.is_in_core {
            self.home.release()
        } else {
            self.home
        };
        let found = home
            .structure(&key.canonical)
            .ok_or_else(|| unlinked(&key.canonical))?;
        Ok(found.definition)
    }

    pub fn rules(&self, rules: &[ir::Rule]) -> Result<&'static [Rule]> {
        each(rules, |rule| self.rule(rule))
    }

    fn rule(&self, rule: &ir::Rule) -> Result<Rule> {
        Ok(match rule {
            ir::Rule::Element(name, rules) => Rule::Element(text(name), self.rules(rules)?),
            ir::Rule::Min(min) => Rule::Min(*min as usize),
            ir::Rule::Max(max) => Rule::Max(*max as usize),
            ir::Rule::Sliced {
                openness,
                ordered,
                slices,
            } => Rule::Sliced(Slicing {
                openness: match openness {
                    ir::Openness::Open => Openness::Open,
                    ir::Openness::OpenAtEnd => Openness::OpenAtEnd,
                    ir::Openness::Closed => Openness::Closed,
                },
                ordered: *ordered,
                slices: each(slices, |slice| self.slice(slice))?,
            }),
            ir::Rule::Promised => Rule::Promised,
            ir::Rule::Types(names) => Rule::Types(texts(names)),
            ir::Rule::When(name, rules) => Rule::When(text(name), self.rules(rules)?),
            ir::Rule::Imposes(url) => Rule::Imposes(text(url)),
            ir::Rule::Replaces(parent) => Rule::Replaces(self.profile(parent)?),
            ir::Rule::DemandsCode => Rule::DemandsCode,
            ir::Rule::Profiles(urls) => Rule::Profiles(texts(urls)),
            ir::Rule::Targets(names) => Rule::Targets(texts(names)),
            ir::Rule::TargetProfiles(targets) => Rule::TargetProfiles(list(
                targets.iter().map(|(name, url)| (text(name), text(url))),
            )),
            ir::Rule::Aggregation(modes) => Rule::Aggregation(texts(modes)),
            ir::Rule::Required(set) => Rule::Required(self.table(set)?),
            ir::Rule::Extensible(set) => Rule::Extensible(self.table(set)?),
            ir::Rule::Maximum(set) => Rule::Maximum(self.table(set)?),
            ir::Rule::Additional {
                rule,
                usage,
                is_for_any_item,
            } => Rule::Additional(keep(AdditionalBinding {
                rule: self.rule(rule)?,
                usage: self.tests(usage)?,
                is_for_any_item: *is_for_any_item,
            })),
            ir::Rule::Fixed(value) => Rule::Fixed(literal(value)),
            ir::Rule::Pattern(value) => Rule::Pattern(literal(value)),
            ir::Rule::MinLength(min) => Rule::MinLength(*min as usize),
            ir::Rule::MaxLength(max) => Rule::MaxLength(*max as usize),
            ir::Rule::MinValue(value) => Rule::MinValue(literal(value)),
            ir::Rule::MaxValue(value) => Rule::MaxValue(literal(value)),
            ir::Rule::MinCalculated(bound) => Rule::MinCalculated(compiled(bound)?),
            ir::Rule::MaxCalculated(bound) => Rule::MaxCalculated(compiled(bound)?),
            ir::Rule::Regex(pattern) => Rule::Regex(text(pattern)),
            ir::Rule::HasValue(alternatives) => Rule::HasValue(texts(alternatives)),
            ir::Rule::Holds(name) => Rule::Holds(
                self.invariants
                    .get(name.as_str())
                    .ok_or_else(|| unlinked(name))?,
            ),
            ir::Rule::NotChecked {
                key,
                severity: level,
                reason,
            } => Rule::NotChecked(text(key), severity(*level), text(reason)),
        })
    }

    fn slice(&self, slice: &ir::Slice) -> Result<Slice> {
        Ok(Slice {
            name: text(&slice.name),
            tests: self.tests(&slice.tests)?,
            rules: self.rules(&slice.rules)?,
        })
    }

    pub fn tests(&self, tests: &[ir::Test]) -> Result<&'static [Test]> {
        each(tests, |test| self.test(test))
    }

    fn test(&self, test: &ir::Test) -> Result<Test> {
        Ok(match test {
            ir::Test::At(name, tests) => Test::At(text(name), self.tests(tests)?),
            ir::Test::Absent(name) => Test::Absent(text(name)),
            ir::Test::Lacks(tests) => Test::Lacks(self.tests(tests)?),
            ir::Test::Resolve(tests) => Test::Resolve(self.tests(tests)?),
            ir::Test::Any(options) => Test::Any(each(options, |tests| self.tests(tests))?),
            ir::Test::Fixed(value) => Test::Fixed(literal(value)),
            ir::Test::Pattern(value) => Test::Pattern(literal(value)),
            ir::Test::Among(values) => Test::Among(texts(values)),
            ir::Test::Url(url) => Test::Url(text(url)),
            ir::Test::In(set, _) => Test::In(self.table(set)?),
            ir::Test::Is(names) => Test::Is(texts(names)),
            ir::Test::Conforms(urls) => Test::Conforms(texts(urls)),
            ir::Test::Position(from, to) => Test::Position(*from as usize, *to as usize),
            ir::Test::Meets(rules) => Test::Meets(self.rules(rules)?),
            ir::Test::Otherwise => Test::Otherwise,
            ir::Test::Undecidable => Test::Undecidable,
        })
    }
}

fn severity(severity: ir::Severity) -> Severity {
    match severity {
        ir::Severity::Error => Severity::Error,
        ir::Severity::Warning => Severity::Warning,
    }
}

fn invariant(invariant: &ir::Invariant) -> Result<&'static Invariant> {
    Ok(keep(Invariant {
        key: text(&invariant.key),
        severity: severity(invariant.severity),
        human: text(&invariant.human),
        only_with: invariant.only_with.as_deref().map(text),
        surely: invariant.surely.as_ref().map(expression::simple),
        check: match &invariant.check {
            ir::Check::Simple(_, condition) => Check::Simple(expression::simple(condition)),
            ir::Check::General(body) => Check::General(compiled(body)?),
        },
    }))
}

pub(super) fn literal(value: &ir::Literal) -> Literal {
    match value {
        ir::Literal::Text(value) => Literal::Text(text(value)),
        ir::Literal::Object(members) => Literal::Object(list(
            members
                .iter()
                .map(|(name, member)| (text(name), literal(member))),
        )),
        ir::Literal::Typed(name, value) => Literal::Typed(text(name), keep(literal(value))),
    }
}

pub(super) fn value_set(set: ir::ValueSet) -> ValueSet {
    let system = |system: ir::System| System {
        url: text(&system.url),
        codes: list(system.codes.into_iter().map(|code| &*code.leak())),
        outside: list(system.outside.into_iter().map(|code| &*code.leak())),
        rest: match system.rest {
            ir::Rest::None => Rest::None,
            ir::Rest::Unknown => Rest::Unknown,
            ir::Rest::All => Rest::All,
        },
        version: system.version.as_deref().map_or("", text),
        ignores_case: system.ignores_case,
    };
    let systems = list(set.systems.into_iter().map(system));
    let table = ValueSet::new(text(&set.url), set.open, systems).defined_as(set.definition.leak());
    match &set.edition {
        ir::Edition::OfRelease => table,
        ir::Edition::Pinned(version) => table.pinned_to(text(version)),
        ir::Edition::Latest(version) => table.following_updates_from(text(version)),
    }
}

pub(super) fn code_system(system: ir::CodeSystem) -> CodeSystem {
    CodeSystem {
        url: text(&system.url),
        version: text(&system.version),
        content: match system.content {
            ir::Content::Complete => Content::Complete,
            ir::Content::Compositional => Content::Compositional,
            ir::Content::Partial => Content::Partial,
            ir::Content::Supplement => Content::Supplement,
            ir::Content::ValueSet => Content::ValueSet,
        },
        ignores_case: system.ignores_case,
        concepts: table(&system.concepts),
        statuses: table(&system.statuses),
        parents: table(&system.parents),
    }
}

pub(super) fn table(rows: &[Vec<String>]) -> Table {
    Table::new(String::from_iter(rows.iter().map(|row| row.join("\t") + "\n")).leak())
}
