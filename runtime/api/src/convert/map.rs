//! The rows of a map between two releases.
//!
//! A row is a line of words. The older release is on the left:
//!
//! ```text
//! resource BodySite = BodyStructure
//! element DocumentReference.class = DocumentReference.category
//! element DocumentReference.masterIdentifier > DocumentReference.identifier
//! element Observation.related(type=has-member).target = Observation.hasMember
//! element Consent.policy = -
//! code Claim.use#complete = Claim.use#claim
//! system http://hl7.org/fhir/observation-category = http://terminology.hl7.org/CodeSystem/observation-category
//! values Immunization(status=completed,notGiven=true) = Immunization(status=not-done)
//! ```
//!
//! `=` holds both ways, and `>` and `<` only in their direction. `-` says that an element has no counterpart, though the
//! other release has one of its name. A step with brackets is made once for each item, with the values in them.
//! `values` joins fields that only say the same together. A name without a value there asks only that the field is present,
//! and `combination` has two more forms.

use super::sides::{Both, Side};

/// A profile belongs to one release, so no claim stays a claim.
const OF_EVERY_MAP: &str = "element Meta.profile = -";

/// What stands in a row for no element.
pub(super) const NOTHING: &str = "-";

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Kind {
    Resource,
    Element,
    Code,
    System,
    Values,
}

#[derive(Clone, Copy)]
pub(super) struct Row {
    pub kind: Kind,
    pub names: Both<&'static str>,
    /// Whether it holds for a value of that side.
    pub leads_from: Both<bool>,
    pub line: &'static str,
}

#[derive(Default)]
pub(super) struct Map {
    resources: Vec<Row>,
    pub elements: Vec<Row>,
    pub codes: Vec<Row>,
    systems: Vec<Row>,
    pub values: Vec<Row>,
}

/// One name in a row's path.
#[derive(Clone, PartialEq, Debug)]
pub(super) struct Step {
    pub name: &'static str,
    /// If it has brackets, each path and value in them.
    pub fixed: Option<Vec<(&'static str, &'static str)>>,
}

impl Row {
    pub fn parse(line: &'static str) -> Option<Self> {
        let [kind, older, way, newer] = Vec::from_iter(line.split(' ')).try_into().ok()?;
        let kind = match kind {
            "resource" => Kind::Resource,
            "element" => Kind::Element,
            "code" => Kind::Code,
            "system" => Kind::System,
            "values" => Kind::Values,
            _ => return None,
        };
        let leads_from = Both {
            older: matches!(way, "=" | ">"),
            newer: matches!(way, "=" | "<"),
        };
        (leads_from.older || leads_from.newer).then_some(Self {
            kind,
            names: Both { older, newer },
            leads_from,
            line,
        })
    }

    pub fn is_two_way(&self) -> bool {
        self.leads_from.older && self.leads_from.newer
    }

    /// Whether both say where one and the same thing goes.
    fn competes_with(&self, other: &Self) -> bool {
        Side::BOTH.into_iter().any(|side| {
            self.names[side] == other.names[side]
                && self.names[side] != NOTHING
                && self.leads_from[side]
                && other.leads_from[side]
        })
    }
}

impl Map {
    /// A row of the user's takes the place of each built-in one that is about the same thing. The error is a line that is
    /// no row.
    pub fn new(own: &[&'static str], built_in: &'static str) -> Result<Self, &'static str> {
        let parse = |line: &'static str| Row::parse(line).ok_or(line);
        let own: Vec<_> = own.iter().copied().map(parse).collect::<Result<_, _>>()?;
        let mut map = Self::default();
        for row in &own {
            map.rows_of(row.kind).push(*row);
        }
        for line in built_in
            .lines()
            .chain([OF_EVERY_MAP])
            .filter(|line| !line.is_empty())
        {
            let row = parse(line)?;
            if !own.iter().any(|own| own.competes_with(&row)) {
                map.rows_of(row.kind).push(row);
            }
        }
        Ok(map)
    }

    fn rows_of(&mut self, kind: Kind) -> &mut Vec<Row> {
        match kind {
            Kind::Resource => &mut self.resources,
            Kind::Element => &mut self.elements,
            Kind::Code => &mut self.codes,
            Kind::System => &mut self.systems,
            Kind::Values => &mut self.values,
        }
    }

    /// The name that a resource type of the side `from` has on the other, if it has another.
    pub fn resource(&self, from: Side, name: &str) -> Option<&'static str> {
        look_up(&self.resources, from, name)
    }

    /// Whether a resource of the type `original` becomes a `name` on the side `side`.
    pub fn is_origin(&self, side: Side, name: &str, original: &str) -> bool {
        self.resource(side.other(), original) == Some(name)
    }

    pub fn system<'u>(&self, from: Side, url: &'u str) -> &'u str {
        look_up(&self.systems, from, url).unwrap_or(url)
    }
}

pub(super) fn look_up(rows: &[Row], from: Side, name: &str) -> Option<&'static str> {
    let is_it = |row: &&Row| row.leads_from[from] && row.names[from] == name;
    Some(rows.iter().find(is_it)?.names[from.other()])
}

/// What stands between brackets: each name, and its value if it has one.
pub(super) fn terms(
    list: &'static str,
) -> impl Iterator<Item = (&'static str, Option<&'static str>)> {
    let terms = list.split(',').filter(|term| !term.is_empty());
    terms.map(|term| {
        term.split_once('=')
            .map_or((term, None), |(name, value)| (name, Some(value)))
    })
}

/// The steps of a path. A value in brackets may have dots.
pub(super) fn steps(mut path: &'static str) -> Option<Vec<Step>> {
    let mut steps = Vec::new();
    while !path.is_empty() {
        let (name, mut rest) = path.split_at(path.find(['.', '(']).unwrap_or(path.len()));
        let mut fixed = None;
        if let Some(opened) = rest.strip_prefix('(') {
            let (list, after) = opened.split_once(')')?;
            let pairs = terms(list).map(|(path, value)| Some((path, value?)));
            fixed = Some(pairs.collect::<Option<_>>()?);
            rest = after;
        }
        steps.push(Step { name, fixed });
        path = rest.strip_prefix('.').unwrap_or(rest);
    }
    Some(steps)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_in_brackets_keeps_its_dots() {
        let found = steps("A.b(c.d=http://e.org,f=g).h").unwrap();
        assert_eq!(
            Vec::from_iter(found.iter().map(|step| step.name)),
            ["A", "b", "h"]
        );
        assert_eq!(
            found[1].fixed,
            Some(vec![("c.d", "http://e.org"), ("f", "g")])
        );
        assert_eq!(steps("A.b(c"), None);
    }

    #[test]
    fn a_row_of_the_user_replaces_those_about_the_same_thing() {
        let built_in = "resource A = B\nresource C > B\nresource D = E";
        let map = Map::new(&["resource A = F"], built_in).unwrap();
        assert_eq!(map.resource(Side::Older, "A"), Some("F"));
        assert_eq!(map.resource(Side::Older, "C"), Some("B"));
        assert_eq!(map.resource(Side::Newer, "B"), None);
        assert_eq!(map.resource(Side::Newer, "E"), Some("D"));
        assert_eq!(Map::new(&["resource A"], "").err(), Some("resource A"));
    }
}
