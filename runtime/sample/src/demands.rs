//! All that the rules ask of one element, gathered from profiles, types, slices and extensions.

use fhirforge_model::rules::{Definition, Literal, Openness, Rule, Test, ValueSet};

#[derive(Clone, Default)]
pub(super) struct Demands {
    pub rules: Vec<&'static Rule>,
    pub tests: Vec<&'static Test>,
    /// The must-support elements below it, each by the rest of its id.
    pub supported: Vec<&'static str>,
    /// The profiles that it is made to meet.
    pub profiles: Vec<&'static Definition>,
    /// Value sets that the element above passes down.
    pub sets: Vec<&'static ValueSet>,
    /// The text to use if no rule asks for another.
    pub suggestion: Option<String>,
    /// Whether the suggestion is only for an element that something else asks for.
    pub is_on_request: bool,
}

/// A slice, with what all the profiles of a chain ask of it.
pub(super) struct SliceDemands {
    pub name: &'static str,
    pub demands: Demands,
}

/// The rest of each id that starts with this element or slice.
fn below<'i>(
    ids: &'i [&'static str],
    name: &'i str,
    slice: Option<&'i str>,
) -> impl Iterator<Item = &'static str> + 'i {
    ids.iter().filter_map(move |id| {
        let after_name = id.strip_prefix(name)?;
        let mut rest = after_name.strip_prefix("[x]").unwrap_or(after_name);
        if let Some(slice) = slice {
            rest = rest.strip_prefix(':')?.strip_prefix(slice)?;
        }
        rest.strip_prefix('.').or(rest.is_empty().then_some(rest))
    })
}

impl Demands {
    pub fn add_profile(&mut self, profile: &'static Definition) {
        self.supported.extend(profile.must_support);
        let is_known = |link: &&Definition| {
            self.profiles
                .iter()
                .any(|known| std::ptr::eq(*known, *link))
        };
        let (known, new): (Vec<_>, Vec<_>) = profile.chain().partition(is_known);
        // Earlier rules are followed first, so a profile goes before the ancestors that are here already.
        let (place, place_of_rules) = if known.is_empty() {
            (self.profiles.len(), self.rules.len())
        } else {
            (0, 0)
        };
        self.rules.splice(
            place_of_rules..place_of_rules,
            new.iter().flat_map(|link| link.rules),
        );
        self.profiles.splice(place..place, new);
    }

    /// What is asked of every item of a child element.
    pub fn of_child(&self, name: &str, of_field: &'static [Rule]) -> Self {
        let stated = self.rules.iter().filter_map(|rule| match rule {
            Rule::Element(element, rules) if *element == name => Some(*rules),
            _ => None,
        });
        Self {
            rules: stated.chain([of_field]).flatten().collect(),
            supported: below(&self.supported, name, None).collect(),
            ..Self::default()
        }
    }

    /// The tests that some item of a child element must pass, if there must be one.
    pub fn tests_at(&self, name: &str) -> Option<Vec<&'static Test>> {
        let at = |test: &&'static Test| {
            if let Test::At(element, tests) = test {
                (*element == name).then_some(*tests)
            } else {
                None
            }
        };
        let found: Vec<_> = self.tests.iter().filter_map(at).collect();
        (!found.is_empty()).then(|| found.into_iter().flatten().collect())
    }

    pub fn rules_out(&self, name: &str) -> bool {
        self.tests
            .iter()
            .any(|test| matches!(test, Test::Absent(element) if *element == name))
    }

    /// The slices of the element `name`, of which these are the demands. `owner` has the must-support ids.
    pub fn slices(&self, owner: &Self, name: &str) -> Vec<SliceDemands> {
        let mut merged = Vec::<SliceDemands>::new();
        let slicings = self.rules.iter().filter_map(|rule| {
            if let Rule::Sliced(slicing) = rule {
                Some(slicing.slices)
            } else {
                None
            }
        });
        // An ancestor's slices come first, since a child may restate only some.
        for slice in slicings.rev().flatten() {
            let place = merged
                .iter()
                .position(|known| known.name == slice.name)
                .unwrap_or_else(|| {
                    let supported = below(&owner.supported, name, Some(slice.name)).collect();
                    merged.push(SliceDemands {
                        name: slice.name,
                        demands: Self {
                            supported,
                            ..Self::default()
                        },
                    });
                    merged.len() - 1
                });
            merged[place].demands.rules.extend(slice.rules);
            merged[place].demands.tests.extend(slice.tests);
        }
        merged
    }

    /// These demands on all items, with those of one slice.
    pub fn with(&self, slice: &Self) -> Self {
        let is_about_items =
            |rule: &&&Rule| !matches!(rule, Rule::Min(_) | Rule::Max(_) | Rule::Sliced(_));
        let mut both = self.clone();
        both.rules = slice
            .rules
            .iter()
            .chain(self.rules.iter().filter(is_about_items))
            .copied()
            .collect();
        both.tests.extend(&slice.tests);
        both.supported.extend(&slice.supported);
        both
    }

    pub fn least(&self) -> usize {
        self.rules
            .iter()
            .filter_map(|rule| {
                if let Rule::Min(min) = rule {
                    Some(*min)
                } else {
                    None
                }
            })
            .max()
            .unwrap_or(0)
    }

    pub fn most(&self) -> usize {
        self.rules
            .iter()
            .filter_map(|rule| {
                if let Rule::Max(max) = rule {
                    Some(*max)
                } else {
                    None
                }
            })
            .min()
            .unwrap_or(usize::MAX)
    }

    pub fn is_closed(&self) -> bool {
        self.rules.iter().any(
            |rule| matches!(rule, Rule::Sliced(slicing) if slicing.openness == Openness::Closed),
        )
    }

    pub fn is_supported(&self) -> bool {
        !self.supported.is_empty()
    }

    /// Each fixed value or pattern.
    pub fn values(&self) -> impl Iterator<Item = &'static Literal> {
        let of_rules = self.rules.iter().filter_map(|rule| {
            if let Rule::Fixed(value) | Rule::Pattern(value) = rule {
                Some(value)
            } else {
                None
            }
        });
        of_rules.chain(self.tests.iter().filter_map(|test| {
            if let Test::Fixed(value) | Test::Pattern(value) = test {
                Some(value)
            } else {
                None
            }
        }))
    }

    pub fn is_fixed(&self) -> bool {
        self.rules.iter().any(|rule| matches!(rule, Rule::Fixed(_)))
    }

    /// The value sets that its code must be in, and after them those that it should be in.
    pub fn value_sets(&self) -> (Vec<&'static ValueSet>, Vec<&'static ValueSet>) {
        let mut required = self.sets.clone();
        let mut extensible = Vec::new();
        required.extend(self.tests.iter().filter_map(|test| {
            if let Test::In(set) = test {
                Some(*set)
            } else {
                None
            }
        }));
        for rule in &self.rules {
            // A sample meets such a binding in every use, and with every item.
            let rule = match rule {
                Rule::Additional(binding) => &binding.rule,
                rule => rule,
            };
            match rule {
                Rule::Required(set) | Rule::Maximum(set) => required.push(set),
                Rule::Extensible(set) => extensible.push(*set),
                _ => {}
            }
        }
        (required, extensible)
    }

    /// The types that every rule allows, or `None` if no rule says.
    pub fn types(&self) -> Option<Vec<&'static str>> {
        let of_rules = self.rules.iter().filter_map(|rule| {
            if let Rule::Types(names) = rule {
                Some(names.to_vec())
            } else {
                None
            }
        });
        let of_tests = self.tests.iter().filter_map(|test| {
            if let Test::Is(names) = test {
                Some(names.to_vec())
            } else {
                None
            }
        });
        let of_values = self.values().filter_map(|value| {
            if let Literal::Typed(name, _) = value {
                Some(vec![*name])
            } else {
                None
            }
        });
        let narrowed = |mut kept: Vec<&'static str>, other: Vec<&'static str>| {
            if kept.iter().any(|name| other.contains(name)) {
                kept.retain(|name| other.contains(name));
            }
            kept
        };
        of_values.chain(of_tests).chain(of_rules).reduce(narrowed)
    }

    /// Whether this type of a choice has a binding, which shows that its author expects that type.
    pub fn binds_type(&self, type_name: &str) -> bool {
        self.rules.iter().any(|rule| {
            matches!(rule, Rule::When(name, rules) if *name == type_name && rules.iter().any(|rule| matches!(rule, Rule::Required(_) | Rule::Extensible(_) | Rule::Maximum(_))))
        })
    }

    /// Each list of profiles of which it must meet one.
    pub fn choices_of_profile(&self) -> Vec<&'static [&'static str]> {
        let of_rules = self.rules.iter().filter_map(|rule| match rule {
            Rule::Profiles(urls) => Some(*urls),
            Rule::Imposes(url) => Some(std::slice::from_ref(url)),
            _ => None,
        });
        let of_tests = self.tests.iter().filter_map(|test| match test {
            Test::Conforms(urls) => Some(*urls),
            Test::Url(url) => Some(std::slice::from_ref(url)),
            _ => None,
        });
        of_rules.chain(of_tests).collect()
    }

    /// Takes in the rules that hold for this type, and one of each set of alternative tests.
    pub fn settle(&mut self, type_name: &str, pick: usize) {
        let mut next = 0;
        while let Some(test) = self.tests.get(next) {
            match test {
                Test::Any(options) if !options.is_empty() => {
                    self.tests.extend(options[pick % options.len()])
                }
                Test::Meets(rules) => self.rules.extend(*rules),
                _ => {}
            }
            next += 1;
        }
        let applies = |rule: &&'static Rule| {
            if let Rule::When(name, rules) = rule {
                (*name == type_name).then_some(*rules)
            } else {
                None
            }
        };
        while let Some((place, rules)) = self
            .rules
            .iter()
            .enumerate()
            .find_map(|(place, rule)| Some((place, applies(rule)?)))
        {
            self.rules.splice(place..=place, rules);
        }
    }

    /// The type and the profile of each target that a reference may have. Either is empty if any will do.
    pub fn targets(&self) -> Vec<(&'static str, &'static str)> {
        fn of_tests(tests: &'static [Test]) -> Vec<(&'static str, &'static str)> {
            let of_test = |test: &'static Test| match test {
                Test::Is(names) => names.iter().map(|name| (*name, "")).collect(),
                Test::Conforms(urls) => urls.iter().map(|url| ("", *url)).collect(),
                Test::Any(options) => options.iter().flat_map(|tests| of_tests(tests)).collect(),
                _ => Vec::new(),
            };
            tests.iter().flat_map(of_test).collect()
        }
        let tested = self.tests.iter().filter_map(|test| {
            if let Test::Resolve(tests) = test {
                Some(of_tests(tests))
            } else {
                None
            }
        });
        let profiled = self.rules.iter().filter_map(|rule| {
            if let Rule::TargetProfiles(targets) = rule {
                Some(targets.to_vec())
            } else {
                None
            }
        });
        let typed = self.rules.iter().filter_map(|rule| {
            if let Rule::Targets(names) = rule {
                Some(names.iter().map(|name| (*name, "")).collect())
            } else {
                None
            }
        });
        let lists: Vec<Vec<_>> = typed.collect();
        let is_allowed = |(name, _): &(&str, &str)| {
            name.is_empty()
                || lists
                    .iter()
                    .all(|list| list.iter().any(|(allowed, _)| allowed == name))
        };
        let candidates = tested.chain(profiled).chain(lists.iter().cloned());
        candidates
            .map(|list| Vec::from_iter(list.into_iter().filter(is_allowed)))
            .find(|list| !list.is_empty())
            .unwrap_or_default()
    }

    /// Whether it is a reference that a required slice tells apart by its target.
    pub fn needs_its_target(&self) -> bool {
        self.least() > 0
            && self
                .tests
                .iter()
                .any(|test| matches!(test, Test::Resolve(_)))
    }

    pub fn must_be_contained(&self) -> bool {
        self.rules
            .iter()
            .any(|rule| matches!(rule, Rule::Aggregation(["contained"])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_below_an_element_are_told_from_those_of_its_slices_and_of_longer_names() {
        let ids = [
            "value[x]",
            "value[x].id",
            "valueSet.id",
            "value[x]:low",
            "value[x]:low.unit",
            "value[x]:lower.code",
            "value[x]:low/part.system",
        ];
        let found = |slice| Vec::from_iter(below(&ids, "value", slice));
        assert_eq!(found(None), ["", "id"]);
        assert_eq!(found(Some("low")), ["", "unit"]);
        assert_eq!(found(Some("low/part")), ["system"]);
    }
}
