//! The links between the fields of two types: those that the map names, and those that share a name.

use fhirforge_model::reflect::Field;

use super::combination::Combination;
use super::element::{Type, is_nested};
use super::link::{End, Link};
use super::map::{self, Map, NOTHING, Row, Step};
use super::nest::{Nest, Slot};
use super::sides::{Both, Side};
use super::types::links_through_wrappers;

/// What every element has, and so says nothing of whether two types are alike.
const COMMON_FIELDS: [&str; 3] = ["id", "extension", "modifierExtension"];

pub(super) struct Plan {
    pub nests: Both<Nest>,
    pub links: Vec<Link>,
    pub combinations: Vec<Combination>,
    /// The rows that keep two fields of one name apart.
    pub separations: Vec<&'static str>,
    /// By group and then by field, the numbers of the links that lead from there.
    exits: Both<Vec<Vec<Vec<usize>>>>,
}

/// A row about fields of the two types, with its paths from there on. A side that names nothing has no steps.
struct Course {
    row: Row,
    steps: Both<Vec<Step>>,
}

impl Course {
    fn new(row: &Row, prefixes: Both<&str>) -> Option<Self> {
        let steps = Both::try_from_fn(|side| match row.names[side] {
            NOTHING => Some(Vec::new()),
            name => map::steps(name.strip_prefix(prefixes[side])?.strip_prefix('.')?),
        })?;
        Some(Self { row: *row, steps })
    }

    /// Whether it is about fields inside those of `outer`, so that it belongs to the plan for their types.
    fn is_inside(&self, outer: &Self) -> bool {
        Side::BOTH.into_iter().all(|side| {
            let (own, outer) = (&self.steps[side], &outer.steps[side]);
            let starts_alike = own
                .iter()
                .zip(outer)
                .all(|(own, outer)| own.name == outer.name && own.fixed.is_none());
            !outer.is_empty() && own.len() > outer.len() && starts_alike
        })
    }

    fn is_inside_one_field(&self) -> bool {
        matches!(
            (&self.steps.older[..], &self.steps.newer[..]),
            ([one, _, ..], [other, _, ..]) if one == other && one.fixed.is_none()
        )
    }

    /// The one field that it says has no counterpart.
    fn separated(&self) -> Option<&'static str> {
        match (&self.steps.older[..], &self.steps.newer[..]) {
            ([only], []) | ([], [only]) => Some(only.name),
            _ => None,
        }
    }
}

/// The field of each step, with the type that has it.
fn fields_along(root: Type, steps: &[Step]) -> Option<Vec<(Type, &'static Field)>> {
    let mut nest = Nest::new(root);
    let last = nest.reach(steps.iter().map(|step| step.name))?;
    let chain = nest.chain(last);
    let mut fields = Vec::from_iter(chain.map(|slot| (nest.owner(slot), nest.field(slot))));
    fields.reverse();
    Some(fields)
}

/// Which step of a path has one item for each of the other side's.
fn list_step(steps: &[Step], fields: &[(Type, &Field)], other_repeats: bool) -> usize {
    let with_brackets = steps.iter().position(|step| step.fixed.is_some());
    let last_repeating = fields.iter().rposition(|(_, field)| field.repeats);
    let last = steps.len() - 1;
    let list = with_brackets
        .or(last_repeating.filter(|_| other_repeats))
        .unwrap_or(last);
    // The parts of a CodeableReference are two forms of one value.
    let is_part = list > 0 && fields[list].0.info.name == "CodeableReference";
    list - usize::from(is_part)
}

impl Plan {
    /// The map's rows name the fields of each type after its prefix.
    pub fn new(map: &Map, types: Both<Type>, prefixes: Both<&str>) -> Self {
        let rows = map.elements.iter();
        let courses = Vec::from_iter(rows.filter_map(|row| Course::new(row, prefixes)));
        let mut plan = Self {
            nests: Both::from_fn(|side| Nest::new(types[side])),
            links: Vec::new(),
            combinations: map
                .values
                .iter()
                .filter_map(|row| Combination::new(row, types))
                .collect(),
            separations: Vec::new(),
            exits: Both::from_fn(|_| Vec::new()),
        };
        for course in &courses {
            let is_deeper =
                course.is_inside_one_field() || courses.iter().any(|outer| course.is_inside(outer));
            if !is_deeper {
                plan.add_row(course, &courses, prefixes);
            }
        }
        for field in types.older.info.fields {
            plan.add_namesakes(field.name, &courses, prefixes);
        }
        plan.add_codes_and_wrappers(map);
        plan.index_exits();
        plan
    }

    /// A row that does not fit the types is passed over, and leaves no group behind.
    fn add_row(&mut self, course: &Course, all: &[Course], prefixes: Both<&str>) -> Option<()> {
        let steps = &course.steps;
        let fields = Both::try_from_fn(|side| fields_along(self.nests[side].root(), &steps[side]))?;
        let mut nests = self.nests.clone();
        let ends = Both::try_from_fn(|side| {
            let other_repeats = fields[side.other()].iter().any(|(_, field)| field.repeats);
            let list = list_step(&steps[side], &fields[side], other_repeats);
            if list > 0 && self.moves_whole(side, steps[side][0].name, all) {
                return None;
            }
            End::of_steps(&mut nests[side], &steps[side], list, prefixes[side])
        })?;
        self.nests = nests;
        self.links.push(Link {
            ends,
            leads_from: course.row.leads_from,
            codes: Vec::new(),
            line: Some(course.row.line),
            joins_namesakes: course.row.is_two_way()
                && steps.older.len() == 1
                && steps.older == steps.newer,
        });
        Some(())
    }

    /// Whether the field has a counterpart as a whole, so that it cannot also be opened as a group.
    fn moves_whole(&self, side: Side, name: &str, courses: &[Course]) -> bool {
        let holds_nested = |side: Side| {
            let root = self.nests[side].root();
            let held = root
                .info
                .position(name)
                .and_then(|field| root.held(field, ""));
            held.is_some_and(is_nested)
        };
        let is_about_it =
            |course: &&Course| matches!(&course.steps[side][..], [only] if only.name == name);
        match courses.iter().find(is_about_it) {
            Some(course) => course.separated().is_none(),
            None => holds_nested(Side::Older) && holds_nested(Side::Newer),
        }
    }

    /// Links the fields of this name, unless a row has another use for one of them.
    fn add_namesakes(
        &mut self,
        name: &str,
        courses: &[Course],
        prefixes: Both<&str>,
    ) -> Option<()> {
        let slots = Both::try_from_fn(|side| self.nests[side].own_slot(name))?;
        if let Some(course) = courses
            .iter()
            .find(|course| course.separated() == Some(name))
        {
            self.separations.push(course.row.line);
            return None;
        }
        let is_taken = |side: Side| {
            let gives_it_away = |link: &Link| {
                let end = &link.ends[side];
                let joins_both = link.ends[side.other()].slot == slots[side.other()];
                // A choice may have been split, and keep its name for one of its types.
                let takes_all = link.leads_from[side] && end.wrapper.is_none() && !end.is_choice();
                end.slot == slots[side] && (joins_both || takes_all)
            };
            self.nests[side].group_in(slots[side]).is_some() || self.links.iter().any(gives_it_away)
        };
        if !Side::BOTH.into_iter().any(is_taken) {
            self.links.push(Link {
                ends: Both::from_fn(|side| End::at(&self.nests[side], slots[side], prefixes[side])),
                leads_from: Both::from_fn(|_| true),
                codes: Vec::new(),
                line: None,
                joins_namesakes: true,
            });
        }
        Some(())
    }

    /// A link through a wrapper is for one type, so it comes before the one that would take any.
    fn add_codes_and_wrappers(&mut self, map: &Map) {
        for mut link in std::mem::take(&mut self.links) {
            let of_link = |row: &Row| {
                let code = |side| {
                    let end: &End = &link.ends[side];
                    row.names[side].strip_prefix(&end.path)?.strip_prefix('#')
                };
                let names = Both::try_from_fn(code)?;
                Some(Row { names, ..*row })
            };
            link.codes = map.codes.iter().filter_map(of_link).collect();
            self.links.extend(links_through_wrappers(&link));
            self.links.push(link);
        }
    }

    fn index_exits(&mut self) {
        for (number, link) in self.links.iter().enumerate() {
            for side in Side::BOTH.into_iter().filter(|side| link.leads_from[*side]) {
                let Slot { group, field } = link.ends[side].slot;
                grown_to(grown_to(&mut self.exits[side], group), field).push(number);
            }
        }
    }

    /// The links that an item of this slot may take, the preferred one first.
    pub fn links_from(&self, side: Side, slot: Slot) -> impl Iterator<Item = &Link> {
        let of_group = self.exits[side].get(slot.group);
        let numbers = of_group.and_then(|fields| fields.get(slot.field));
        numbers
            .into_iter()
            .flatten()
            .map(|number| &self.links[*number])
    }

    /// Whether the two types have anything in common that not all types have.
    pub fn joins_content(&self) -> bool {
        let mut ways = self.links.iter().map(|link| link.ends.older.way.as_str());
        ways.any(|way| !COMMON_FIELDS.contains(&way))
    }
}

fn grown_to<T: Default>(list: &mut Vec<T>, index: usize) -> &mut T {
    if list.len() <= index {
        list.resize_with(index + 1, T::default);
    }
    &mut list[index]
}
