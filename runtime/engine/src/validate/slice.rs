//! Sorts an element's items into slices.

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::report::Finding;
use fhirforge_model::rules::{Openness, Slicing, Test};
use fhirforge_model::{all, any};

use super::apply::Group;
use super::literal::Demand;
use super::{Checker, Run, literal};
use crate::context::{Located, Settings};

/// Where an item belongs. "Cannot tell" is neither a match nor a mismatch.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    In(usize),
    Outside,
    Unknown,
}

impl<'a> Checker<'a> {
    fn classify(self, at: Located<'a>, place: usize, slicing: &'static Slicing) -> Class {
        let mut class = Class::Outside;
        let mut rest = None;
        for (index, slice) in slicing.slices.iter().enumerate() {
            match self.passes(slice.tests, at, place) {
                _ if matches!(slice.tests, [Test::Otherwise]) => rest = Some(Class::In(index)),
                Some(true) => return Class::In(index),
                Some(false) => {}
                None => class = Class::Unknown,
            }
        }
        match (class, rest) {
            (Class::Outside, Some(default)) => default,
            _ => class,
        }
    }

    pub fn passes(self, tests: &'static [Test], at: Located<'a>, place: usize) -> Option<bool> {
        all(tests.iter().map(|test| match test {
            Test::At(..) | Test::Absent(_)
                if at.node.info().kind == fhirforge_model::reflect::Kind::Other =>
            {
                None
            }
            Test::At(name, tests) => any(self
                .context
                .children(at, name)
                .map(|child| self.passes(tests, child, place))),
            Test::Absent(name) => Some(at.node.child(name).is_none()),
            Test::Lacks(tests) => self.passes(tests, at, place).map(|passes| !passes),
            Test::Resolve(tests) => self.target_passes(tests, at, place),
            Test::Any(options) => any(options.iter().map(|tests| self.passes(tests, at, place))),
            // A primitive's extensions do not take it out of its slice.
            Test::Fixed(value) if at.node.text().is_none() => {
                Some(literal::matches(at.node, value, Demand::Exact))
            }
            Test::Fixed(value) | Test::Pattern(value) => Some(literal::has_pattern(at.node, value)),
            Test::Among(values) => Some(at.node.text().is_some_and(|text| values.contains(&text))),
            Test::Url(url) => Some(at.node.child_text("url") == Some(url)),
            Test::In(set) => self.context.is_member(at.node, set),
            Test::Is(names) => Some(names.iter().any(|name| match at.node.info().is_resource() {
                true => at.node.is(name),
                false => at.node.type_name() == *name,
            })),
            Test::Conforms(urls) => any(urls.iter().map(|url| self.conforms_to(at, url))),
            Test::Position(from, to) => Some((*from..*to).contains(&place)),
            Test::Meets(rules) => self.trial(|run, trail| run.item(rules, at, trail), at),
            Test::Otherwise => Some(false),
            Test::Undecidable => None,
        }))
    }

    /// A target that is not at hand can still be told apart by the type in its reference.
    fn target_passes(self, tests: &'static [Test], at: Located<'a>, place: usize) -> Option<bool> {
        let Some(reference) = at.node.text().or_else(|| at.node.child_text("reference")) else {
            return at.node.child("identifier").is_none().then_some(false);
        };
        if let Some(target) = self.context.resolve(reference, at.scope) {
            return self.passes(tests, target, place);
        }
        let named = self.context.named_type(reference)?;
        all(tests.iter().map(|test| match test {
            Test::Is(names) => Some(
                names
                    .iter()
                    .any(|name| [named, "Resource", "DomainResource"].contains(name)),
            ),
            Test::Conforms(urls) => any(urls
                .iter()
                .map(|url| (self.context.definition(url)?.r#type != named).then_some(false))),
            _ => None,
        }))
    }
}

impl<'a> Run<'a, '_> {
    #[inline(never)]
    pub(super) fn slices(&mut self, slicing: &'static Slicing, group: &Group<'a, '_>) {
        let checker = self.checker;
        let classes = &*checker.context.arena.alloc_slice_fill_iter(
            group
                .items
                .iter()
                .map(|(place, at)| checker.classify(*at, *place, slicing)),
        );
        self.placement(slicing, group, classes);
        let mut members = bumpalo::collections::Vec::new_in(checker.context.arena);
        for (index, slice) in slicing
            .slices
            .iter()
            .enumerate()
            .filter(|(_, slice)| !slice.rules.is_empty())
        {
            members.clear();
            let mut doubtful = group.doubtful;
            for (item, class) in group.items.iter().zip(classes) {
                match class {
                    Class::In(found) if *found == index => members.push(*item),
                    Class::Unknown if checker.passes(slice.tests, item.1, item.0).is_none() => {
                        doubtful += 1
                    }
                    _ => {}
                }
            }
            self.group(
                slice.rules,
                &Group {
                    slice: slice.name,
                    tests: slice.tests,
                    items: &members,
                    doubtful,
                    ..*group
                },
            );
        }
    }

    /// An accessor sorts items with what is compiled in and nothing else, and must find one in this slice.
    #[inline(never)]
    pub(super) fn promise(&mut self, group: &Group<'a, '_>) {
        let settings = self.context.settings;
        let is_found = |(_, at): &(usize, Located)| {
            settings.terminology.is_none()
                || super::slice_members(
                    Settings::new(settings.catalog),
                    at.node,
                    &[at.node],
                    group.tests,
                ) == [true]
        };
        let is_plainly_missing = group.items.is_empty() && group.doubtful == 0;
        if !is_plainly_missing && !group.items.iter().any(is_found) {
            let finding = Finding::error(IssueCode::Required).about(group.field.name, group.slice);
            self.report.add(finding, group.owner, || format!("the profile's type needs {}, and what is compiled in cannot tell whether it is there", group.label()));
        }
    }

    /// Checks that each item is in one slice at most, and where the slicing wants it.
    fn placement(&mut self, slicing: &'static Slicing, group: &Group<'a, '_>, classes: &[Class]) {
        let mut latest = 0;
        let mut outsider = false;
        for (item, class) in group.items.iter().zip(classes) {
            let problem = match *class {
                Class::Unknown => {
                    let finding = Finding::not_checked(Severity::Error).about(group.field.name, "");
                    let message = || {
                        format!(
                            "cannot tell which slice of {} this is, so none was checked",
                            group.label()
                        )
                    };
                    self.report.add(finding, &group.trail(item), message);
                    continue;
                }
                Class::Outside if slicing.openness == Openness::Closed => {
                    let names: Vec<_> = slicing.slices.iter().map(|slice| slice.name).collect();
                    format!(
                        "fits none of the slices of {}, which are closed: {}",
                        group.label(),
                        names.join(", ")
                    )
                }
                Class::Outside => {
                    outsider = true;
                    continue;
                }
                Class::In(index) => {
                    let name = slicing.slices[index].name;
                    let before = std::mem::replace(&mut latest, index);
                    let mut later = slicing.slices[index + 1..].iter();
                    if let Some(other) = later.find(|slice| {
                        self.checker.passes(slice.tests, item.1, item.0) == Some(true)
                    }) {
                        format!("fits both the slices '{name}' and '{}'", other.name)
                    } else if slicing.ordered && index < before {
                        format!(
                            "is in the slice '{name}', which must come before '{}'",
                            slicing.slices[before].name
                        )
                    } else if outsider && slicing.openness == Openness::OpenAtEnd {
                        format!(
                            "is in the slice '{name}', which must come before items that are in no slice"
                        )
                    } else {
                        continue;
                    }
                }
            };
            self.report.add(
                Finding::error(IssueCode::Slicing),
                &group.trail(item),
                || problem,
            );
        }
    }
}
