//! Works out which concepts meet a constraint.

use std::collections::BTreeSet;

use fhirforge_engine::terminology::Place;
use roaring::RoaringBitmap;

use super::constraint::{Constraint, Direction, Reach, Refinement};
use super::{IS_A_REFERENCE_SET, IS_ONLY_AN_EXTENSION, MEMBER};
use crate::supplied::releases::Index;
use crate::supplied::releases::index::Fact;
use crate::supplied::releases::release::HAS_HIERARCHY;

type Concepts = RoaringBitmap;

pub(super) fn members(index: &Index, constraint: &Constraint) -> Result<Concepts, String> {
    let each = |operands: &[Constraint]| -> Result<Vec<_>, String> {
        operands.iter().map(|one| members(index, one)).collect()
    };
    Ok(match constraint {
        Constraint::Concept(id) => {
            let place = index.locate(id);
            Concepts::from(
                [place.ok_or_else(|| format!("the edition at hand does not have {id}"))?],
            )
        }
        Constraint::Any => every_concept(index),
        Constraint::MembersOf(sets) => reference_set_members(index, sets)?,
        Constraint::Relatives(reach, focus) => {
            require_relationships(index)?;
            relatives(index, *reach, members(index, focus)?)
        }
        Constraint::And(operands) => {
            let operands = each(operands)?.into_iter();
            operands.reduce(|all, one| all & one).unwrap_or_default()
        }
        Constraint::Or(operands) => each(operands)?
            .into_iter()
            .fold(Concepts::new(), |all, one| all | one),
        Constraint::Minus(operands) => {
            members(index, &operands[0])? - members(index, &operands[1])?
        }
        Constraint::Refined(focus, refinement) => {
            require_relationships(index)?;
            let refinement = with_members(index, refinement)?;
            let meets_it =
                |place: &Place| is_met(&refinement, &Vec::from_iter(index.facts(*place)));
            members(index, focus)?.iter().filter(meets_it).collect()
        }
    })
}

fn require_relationships(index: &Index) -> Result<(), String> {
    let has_all = index.notes(HAS_HIERARCHY) && !index.notes(IS_ONLY_AN_EXTENSION);
    let fault = "the files at hand lack the relationships of a whole edition";
    has_all.then_some(()).ok_or(fault.to_owned())
}

/// A part of an edition may name concepts without defining them. Their identifiers are numbers, as no other text is.
fn every_concept(index: &Index) -> Concepts {
    let is_a_concept = |place: &Place| {
        index.status(*place).is_some()
            || index.text(*place).starts_with(|c: char| c.is_ascii_digit())
    };
    (0..index.places() as Place).filter(is_a_concept).collect()
}

fn reference_set_members(index: &Index, sets: &Constraint) -> Result<Concepts, String> {
    let is_at_hand = |set: &Place| index.values(*set, IS_A_REFERENCE_SET).next().is_some();
    let named = members(index, sets)?;
    let at_hand = Vec::from_iter(named.iter().filter(is_at_hand));
    // Many reference sets are defined in an edition and shipped apart from it.
    if let (Some(first), []) = (named.min(), &at_hand[..]) {
        let id = index.text(first);
        return Err(format!(
            "the members of the reference set {id} are not at hand"
        ));
    }
    Ok(at_hand
        .into_iter()
        .flat_map(|set| index.values(set, MEMBER))
        .collect())
}

fn relatives(index: &Index, reach: Reach, focus: Concepts) -> Concepts {
    let mut found = Concepts::new();
    let mut pending = Vec::from_iter(&focus);
    while let Some(next) = pending.pop() {
        let visit = |other: Place| {
            if found.insert(other) && !reach.is_one_step {
                pending.push(other);
            }
        };
        match reach.direction {
            Direction::Down => index.children(next).for_each(visit),
            Direction::Up => index.parents(next).for_each(visit),
        }
    }
    if reach.includes_self {
        found | focus
    } else {
        found
    }
}

fn with_members(
    index: &Index,
    refinement: &Refinement<Constraint>,
) -> Result<Refinement<Concepts>, String> {
    let each = |operands: &[Refinement<Constraint>]| -> Result<Vec<_>, String> {
        operands
            .iter()
            .map(|one| with_members(index, one))
            .collect()
    };
    Ok(match refinement {
        Refinement::Attribute {
            count,
            name,
            is_equal,
            value,
        } => Refinement::Attribute {
            count: count.clone(),
            name: members(index, name)?,
            is_equal: *is_equal,
            value: members(index, value)?,
        },
        Refinement::Group(count, inner) => {
            Refinement::Group(count.clone(), with_members(index, inner)?.into())
        }
        Refinement::And(operands) => Refinement::And(each(operands)?),
        Refinement::Or(operands) => Refinement::Or(each(operands)?),
    })
}

/// `facts` are those of a concept, or of one of its groups.
fn is_met(refinement: &Refinement<Concepts>, facts: &[Fact]) -> bool {
    match refinement {
        Refinement::Attribute {
            count,
            name,
            is_equal,
            value,
        } => {
            let fits = |fact: &&Fact| {
                name.contains(fact.property) && value.contains(fact.value) == *is_equal
            };
            count.contains(&facts.iter().filter(fits).count())
        }
        Refinement::Group(count, inner) => {
            let groups = facts
                .iter()
                .map(|fact| fact.group)
                .filter(|group| *group != 0);
            let meets_it = |group: &u32| {
                let of_group = facts.iter().copied().filter(|fact| fact.group == *group);
                is_met(inner, &Vec::from_iter(of_group))
            };
            count.contains(
                &BTreeSet::from_iter(groups)
                    .into_iter()
                    .filter(meets_it)
                    .count(),
            )
        }
        Refinement::And(operands) => operands.iter().all(|one| is_met(one, facts)),
        Refinement::Or(operands) => operands.iter().any(|one| is_met(one, facts)),
    }
}
