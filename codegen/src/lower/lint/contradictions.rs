//! An element that nothing can meet, where its counts, its bounds, its bindings or an invariant show that.

use fhirforge_engine::terminology::Coding;

use super::spot::Spot;
use super::values::number;
use super::{Linter, Site};
use crate::definition::{Constraint, Element, Max, unversioned};
use crate::lint::Lint;
use crate::lower::fhirpath::{self, Step, Syntax, Tree};
use crate::snapshot::Node;

fn of_counts(node: &Node) -> Option<String> {
    let element = &node.element;
    let needed = node.least_in_slices();
    if Max::Count(needed) > element.most() {
        let most = element.most();
        return Some(format!(
            "its slices need {needed} items, and it may have {most}"
        ));
    }
    let is_closed = element.slicing.as_ref()?.rules.as_deref() == Some("closed");
    let room = node
        .slices
        .iter()
        .try_fold(0, |room: u32, slice| match slice.element.most() {
            Max::Count(most) => Some(room.saturating_add(most)),
            Max::Many => None,
        })?;
    let least = element.least();
    (is_closed && !element.is_choice() && room < least)
        .then(|| format!("it needs {least} items, and its closed slices have room for {room}"))
}

fn of_bounds(element: &Element) -> Option<String> {
    if let Some((least, most)) = element
        .min_length
        .zip(element.max_length)
        .filter(|(least, most)| least > most)
    {
        return Some(format!(
            "its least length, {least}, is above its greatest, {most}"
        ));
    }
    let [least, most] = [&element.min_value, &element.max_value];
    let is_inverted = match (number(least), number(most)) {
        (Some(least), Some(most)) => least > most,
        _ => is_a_later_day(
            least.as_ref()?.value().text()?,
            most.as_ref()?.value().text()?,
        ),
    };
    is_inverted.then(|| "its minimum value is above its maximum".to_owned())
}

/// Dates of one precision, without a time and so without a zone, have the order of their texts.
fn is_a_later_day(one: &str, other: &str) -> bool {
    let is_day = |text: &str| text.len() == "2000-01-01".len() && text.as_bytes()[4] == b'-';
    is_day(one) && is_day(other) && one > other
}

/// Whether the path always gives an item, or never does.
fn is_present(path: &Tree, focus: &Spot) -> Option<bool> {
    let mut spot = focus.clone();
    let mut is_certain = true;
    for step in fhirpath::steps_of(path)? {
        let Step::Field(name) = step else { return None };
        spot = spot.child(&name)?;
        if spot.is_prohibited() {
            return Some(false);
        }
        is_certain &= spot.element.least() > 0;
    }
    is_certain.then_some(true)
}

/// What an expression gives for every instance, if cardinalities alone settle that.
fn truth(tree: &Tree, focus: &Spot) -> Option<bool> {
    match &tree.node {
        Syntax::Call(Some(subject), name, arguments) if arguments.is_empty() => match name.as_str()
        {
            "exists" => is_present(subject, focus),
            "empty" => is_present(subject, focus).map(|is_there| !is_there),
            "not" => truth(subject, focus).map(|holds| !holds),
            _ => None,
        },
        Syntax::Binary(left, operator, right) => {
            let [left, right] = [left, right].map(|side| truth(side, focus));
            match *operator {
                "and" => fhirforge_model::all([left, right]),
                "or" => fhirforge_model::any([left, right]),
                "implies" => fhirforge_model::any([left.map(|holds| !holds), right]),
                "xor" => Some(left? != right?),
                "=" => Some(left? == right?),
                "!=" => Some(left? != right?),
                _ => None,
            }
        }
        _ => None,
    }
}

fn always_fails(invariant: &Constraint, focus: &Spot) -> bool {
    let tree = invariant
        .expression
        .as_deref()
        .and_then(|source| fhirpath::parse(source).ok());
    invariant.is_error && tree.is_some_and(|tree| truth(&tree, focus) == Some(false))
}

impl Linter<'_, '_> {
    /// Why nothing can meet the element, if that can be shown.
    fn contradiction(&self, node: &Node, spot: &Spot) -> Option<String> {
        let of_invariants = || {
            let of_type = self.only_type_of(&node.element);
            let of_type = of_type
                .iter()
                .flat_map(|def| &def.node().element.constraints);
            let failing = node
                .element
                .constraints
                .iter()
                .chain(of_type)
                .find(|rule| always_fails(rule, spot))?;
            let source = failing.expression.as_deref()?;
            Some(format!(
                "its cardinalities break the invariant {}, `{source}`",
                failing.key
            ))
        };
        of_counts(node)
            .or_else(|| of_bounds(&node.element))
            .or_else(of_invariants)
            .or_else(|| self.of_bindings(spot))
    }

    /// A concept may have a coding for each of its value sets. Any other type has one code for all of them.
    fn of_bindings(&self, spot: &Spot) -> Option<String> {
        let key = &spot.element.only_type()?.code;
        let value_sets = spot.required_value_sets(key);
        let (own, others) = value_sets.split_first()?;
        let members = self.oracle.members(own);
        let own = unversioned(own);
        if !members.is_complete() {
            return None;
        }
        if members.len() == 0 {
            return Some(format!("it must have a code of {own}, which has none"));
        }
        let has_none_of_them = |other: &&String| {
            members.codings().all(|(system, code)| {
                let system = (key == "Coding").then_some(system);
                self.oracle.rules_out(
                    other,
                    Coding {
                        system,
                        ..Coding::bare(code)
                    },
                )
            })
        };
        let has_one_code = matches!(key.as_str(), "code" | "Coding");
        let other = others.iter().find(has_none_of_them)?;
        has_one_code.then(|| {
            format!(
                "no code of {own} is in {}, to which it is bound too",
                unversioned(other)
            )
        })
    }

    /// What the profile's parent has already is that one's mistake.
    pub(super) fn contradictions(&self, node: &Node, spot: &Spot, site: &Site) {
        let Some(reason) = self.contradiction(node, spot) else {
            return;
        };
        let of_parent = spot.snapshot.parent.as_ref().and_then(|parent| {
            let inherited = Spot::new(self.snapshots, parent, &spot.id)?;
            self.contradiction(parent.root.at(&spot.id)?, &inherited)
        });
        if of_parent.is_none() {
            self.warn(site.warning(
                Lint::Unsatisfiable,
                format!("nothing can meet {}, since {reason}", spot.id),
            ));
        }
    }
}
