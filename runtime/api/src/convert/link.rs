//! A link: a field of one release, and the field of the other that has the same values.

use fhirforge_model::reflect::{Field, Shape};
use fhirforge_model::rules::{Rule, ValueSet};

use super::element::Type;
use super::map::{Row, Step};
use super::nest::{Nest, Slot};
use super::sides::Both;

#[derive(Clone)]
pub(super) struct Link {
    pub ends: Both<End>,
    pub leads_from: Both<bool>,
    /// The rows for its codes, with only the codes as their names.
    pub codes: Vec<Row>,
    /// The line of the map that it comes from. Fields of the same name need none.
    pub line: Option<&'static str>,
    /// Whether it joins two fields of one name in both directions, as happens without a row.
    pub joins_namesakes: bool,
}

#[derive(Clone)]
pub(super) struct End {
    pub slot: Slot,
    /// What is around each value, if an item of the slot is more than the value.
    pub wrapper: Option<Wrapper>,
    /// The type that has the value's own field, and the index of that field.
    pub owner: Type,
    pub field: usize,
    /// The one type of a choice that the link is for.
    pub only: Option<Type>,
    pub demands: Demands,
    /// The way to the value from the element that the plan is for, such as `context.period`.
    pub way: String,
    /// The same, after the path of that element.
    pub path: String,
}

/// An element that holds a value, as a CodeableReference holds a concept.
#[derive(Clone)]
pub(super) struct Wrapper {
    pub nest: Nest,
    pub value: Slot,
    /// What it has to say besides, for the value to be that of the link.
    pub fixed: Vec<(Slot, &'static str)>,
}

/// What the rules of a field ask of a value, beyond its type.
#[derive(Clone, Copy, Default)]
pub(super) struct Demands {
    pub required: Option<&'static ValueSet>,
    pub extensible: Option<&'static ValueSet>,
    pub targets: Option<&'static [&'static str]>,
}

impl Demands {
    pub fn of(field: &Field) -> Self {
        let mut demands = Self::default();
        demands.add(field.rules);
        demands
    }

    fn add(&mut self, rules: &'static [Rule]) {
        for rule in rules {
            match rule {
                Rule::Required(set) => self.required = Some(set),
                Rule::Extensible(set) => self.extensible = Some(set),
                Rule::Targets(names) => self.targets = Some(names),
                Rule::When("Reference" | "CodeableConcept" | "Coding" | "code", inner)
                | Rule::Element("reference" | "concept", inner) => self.add(inner),
                _ => {}
            }
        }
    }

    /// The code systems that its value set draws on.
    pub fn systems(&self) -> impl Iterator<Item = &'static str> + use<> {
        let set = self.required.or(self.extensible);
        set.into_iter()
            .flat_map(|set| set.systems)
            .map(|system| system.url)
    }
}

impl End {
    /// The items of a slot as they are. `prefix` is the path of the nest's type.
    pub fn at(nest: &Nest, slot: Slot, prefix: &str) -> Self {
        let mut names = Vec::from_iter(nest.chain(slot).map(|step| nest.field(step).name));
        names.reverse();
        let way = names.join(".");
        Self {
            slot,
            wrapper: None,
            owner: nest.owner(slot),
            field: slot.field,
            only: None,
            demands: Demands::of(nest.field(slot)),
            path: format!("{prefix}.{way}"),
            way,
        }
    }

    /// The value at `inner` in each of these values, which have the type `of_type`.
    pub fn within(
        mut self,
        of_type: Type,
        inner: &[&str],
        fixed: &[(&str, &'static str)],
    ) -> Option<Self> {
        let (mut nest, mut way, mut all_fixed) = match self.wrapper.take() {
            // Only a field of one type can be opened, so a choice inside a wrapper has no wrapper of its own.
            Some(outer) => {
                let steps = outer.nest.chain(outer.value);
                let mut way = Vec::from_iter(steps.map(|step| outer.nest.field(step).name));
                way.reverse();
                (outer.nest, way, outer.fixed)
            }
            None => (Nest::new(of_type), Vec::new(), Vec::new()),
        };
        for (path, value) in fixed {
            let slot = nest.reach(way.iter().copied().chain(path.split('.')))?;
            all_fixed.push((slot, value));
        }
        way.extend(inner);
        let value = nest.reach(way)?;
        for step in nest.chain(value) {
            self.demands.add(nest.field(step).rules);
        }
        let rest = inner.join(".");
        Some(Self {
            owner: nest.owner(value),
            field: value.field,
            only: None,
            way: format!("{}.{rest}", self.way),
            path: format!("{}.{rest}", self.path),
            wrapper: Some(Wrapper {
                nest,
                value,
                fixed: all_fixed,
            }),
            ..self
        })
    }

    /// The end that a row's path names. Its step at `list` is the slot: those before are groups, and the rest a wrapper.
    pub fn of_steps(nest: &mut Nest, steps: &[Step], list: usize, prefix: &str) -> Option<Self> {
        let (outer, inner) = steps.split_at(list + 1);
        let slot = nest.reach(outer.iter().map(|step| step.name))?;
        let end = Self::at(nest, slot, prefix);
        if inner.is_empty() {
            return Some(end);
        }
        let of_type = end.only_type()?;
        let inner = Vec::from_iter(inner.iter().map(|step| step.name));
        end.within(
            of_type,
            &inner,
            outer[list].fixed.as_deref().unwrap_or_default(),
        )
    }

    pub fn value_field(&self) -> &'static Field {
        &self.owner.info.fields[self.field]
    }

    pub fn is_choice(&self) -> bool {
        self.value_field().shape == Shape::Choice
    }

    /// The type of its values, if they can have only one.
    pub fn only_type(&self) -> Option<Type> {
        match self.value_field().shape {
            Shape::Choice | Shape::Resource => self.only,
            _ => self.owner.held(self.field, ""),
        }
    }

    /// The type of this name, if a value can have it.
    pub fn holds(&self, type_name: &str) -> Option<Type> {
        let held = self
            .only
            .or_else(|| self.owner.held(self.field, type_name))?;
        (held.info.name == type_name).then_some(held)
    }
}
