//! A slice that is none, and slices that take each other's items.

use std::rc::Rc;

use super::{Linter, Site};
use crate::definition::{Element, Max, Style};
use crate::lint::Lint;
use crate::lower::ir::{Card, Literal, Test};
use crate::lower::rules::RuleWriter;
use crate::lower::schema::{FieldDef, TypeDef};
use crate::snapshot::{Node, Snapshot};

/// Whether whatever has the value `known` matches the pattern.
fn has_pattern(known: &Literal, pattern: &Literal) -> bool {
    match (known, pattern) {
        (Literal::Typed(own, known), Literal::Typed(other, pattern)) => {
            own == other && has_pattern(known, pattern)
        }
        (Literal::Object(_), Literal::Object(wanted)) => wanted.iter().all(|(name, pattern)| {
            let mut members = known.members(name).into_iter();
            members.any(|member| has_pattern(member, pattern))
        }),
        _ => known == pattern,
    }
}

/// Whether an item that passes `known` surely passes `wanted`.
fn implies(known: &[Test], wanted: &[Test]) -> bool {
    let follows_from = |wanted: &Test, known: &Test| match (known, wanted) {
        (Test::Undecidable | Test::Otherwise, _) => false,
        (Test::At(own, known), Test::At(other, wanted)) => own == other && implies(known, wanted),
        (Test::Resolve(known), Test::Resolve(wanted)) => implies(known, wanted),
        (Test::Fixed(known) | Test::Pattern(known), Test::Pattern(pattern)) => {
            has_pattern(known, pattern)
        }
        (Test::Pattern(known @ Literal::Text(_)), Test::Fixed(wanted)) => known == wanted,
        (Test::Is(known), Test::Is(wanted)) => known.iter().all(|name| wanted.contains(name)),
        _ if known == wanted => true,
        (Test::Any(options), _) => options
            .iter()
            .all(|option| implies(option, std::slice::from_ref(wanted))),
        _ => false,
    };
    wanted.iter().all(|wanted| match wanted {
        Test::Any(options) if options.iter().any(|option| implies(known, option)) => true,
        _ => known.iter().any(|known| follows_from(wanted, known)),
    })
}

impl Linter<'_, '_> {
    /// For an element that is no slice. A name on it makes none, unless it has a slicing.
    pub(super) fn label(&self, snapshot: &Snapshot, node: &Node, field: &FieldDef, site: &Site) {
        // STU3's tools name single elements as a matter of course.
        let is_usual = snapshot.structure.style == Style::Renaming && field.card != Card::Many;
        if let Some(name) = &node.element.slice_name
            && field.choice.is_none()
            && !is_usual
        {
            self.no_slicing(&node.element.path, name, site);
        }
    }

    /// An id may pass through a slice that nothing defines, and then the path counts.
    pub(super) fn slices_in_id(&self, snapshot: &Snapshot, stated: &Element, site: &Site) {
        if let Some((path, name)) = undefined_slice(snapshot, stated) {
            self.no_slicing(path, name, site);
        }
    }

    fn no_slicing(&self, path: &str, name: &str, site: &Site) {
        let problem =
            format!("{path} has no slicing, so the rules of `{name}` hold for all of its items");
        self.warn(site.warning(Lint::SliceWithoutSlicing, problem));
    }

    /// `is_stated` tells the slices that the definition itself speaks of.
    pub(super) fn overlaps(
        &self,
        snapshot: &Rc<Snapshot>,
        (def, field): (&TypeDef, &FieldDef),
        sliced: &Node,
        is_stated: &dyn Fn(&Node) -> bool,
    ) {
        if sliced.slices.len() < 2 || sliced.element.slicing.is_none() {
            return;
        }
        let mut linker = self.linker.borrow_mut();
        let mut writer = RuleWriter::new(self.schema, &mut linker, &snapshot.structure, def);
        let slicing = sliced.element.slicing.as_ref();
        let with_tests = |slice| (slice, writer.slice_tests(sliced, slice, field, slicing));
        let slices = Vec::from_iter(sliced.slices.iter().map(with_tests));
        for (narrow, known) in slices
            .iter()
            .filter(|(slice, _)| slice.element.most() != Max::NONE)
            .rev()
        {
            let takes_its_items = |(wide, wanted): &&(&Node, Vec<Test>)| {
                let is_later_twin = implies(wanted, known)
                    && wide.element.place.offset > narrow.element.place.offset;
                !std::ptr::eq(*wide, *narrow)
                    && implies(known, wanted)
                    && !(is_later_twin && is_stated(wide))
            };
            let Some((wide, _)) = slices.iter().find(takes_its_items) else {
                continue;
            };
            if let Some(blamed) = [narrow, wide].into_iter().find(|slice| is_stated(slice)) {
                let problem = format!(
                    "each item of {} fits the slice `{}` too, and may be in only one",
                    narrow.element.id,
                    wide.slice_name()
                );
                let site = Site::new(&snapshot.structure.name, &blamed.element.place);
                self.warn(site.warning(Lint::IndistinctSlices, problem));
            }
        }
    }
}

/// The path of an element without slicing, and the name of a slice of it that an id passes through.
fn undefined_slice<'e>(snapshot: &'e Snapshot, stated: &'e Element) -> Option<(&'e str, &'e str)> {
    let mut colons = stated.id.match_indices(':').map(|(place, _)| place);
    colons.find_map(|place| {
        let (sliced, rest) = stated.id.split_at(place);
        let element = &snapshot.root.at(sliced)?.element;
        let is_unsliced = sliced.contains('.')
            && element.slicing.is_none()
            && element.slice_name.is_none()
            && element.most().repeats();
        is_unsliced.then_some((element.path.as_str(), rest[1..].split('.').next()?))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pattern(members: &[(&str, &str)]) -> Vec<Test> {
        let member =
            |(name, text): &(&str, &str)| (name.to_string(), Literal::Text(text.to_string()));
        vec![Test::Pattern(Literal::Object(
            members.iter().map(member).collect(),
        ))]
    }

    #[test]
    fn a_longer_pattern_implies_a_shorter_one_and_doubt_implies_nothing() {
        let short = pattern(&[("system", "urn:a")]);
        let long = pattern(&[("system", "urn:a"), ("use", "old")]);
        let either = [Test::Any(vec![
            short.clone(),
            pattern(&[("system", "urn:b")]),
        ])];
        assert!(implies(&long, &short) && implies(&long, &either) && implies(&either, &either));
        assert!(!implies(&short, &long) && !implies(&either, &short));
        assert!(!implies(&[Test::Undecidable], &[Test::Undecidable]));
    }
}
