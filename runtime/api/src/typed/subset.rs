//! The parts of a resource that `_summary` and `_elements` ask for.

use fhirforge_engine::validate::complete::include;
use fhirforge_model::Release;
use fhirforge_model::reflect::{Kind, Node, TypeInfo, bits, copy};
use fhirforge_model::rules::Literal;

/// What `_summary` or `_elements` asks for. Each keeps `id`, `meta`, and what is required or a modifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Subset<'s> {
    /// `_summary=true`: the elements that the specification marks as summary, at every depth.
    Summary,
    /// `_summary=text`: the narrative.
    Text,
    /// `_summary=data`: all but the narrative.
    Data,
    /// `_elements`: the top-level elements of these names. A name that the type lacks is passed over.
    Elements(&'s [&'s str]),
}

fn named(info: &TypeInfo, names: &[&str]) -> u128 {
    let members = names.iter().filter_map(|name| {
        info.member(name.trim_end_matches("[x]"))
            .map(|(index, _)| index)
            .or(info.position(name.trim_end_matches("[x]")))
    });
    members.fold(0, |mask, index| mask | 1 << index)
}

/// The fields that are copied whole, since without any part of them the rest could mean something else.
fn whole_fields(info: &TypeInfo) -> u128 {
    info.modifiers
        | if info.is_resource() {
            named(info, &["id", "meta"])
        } else {
            0
        }
}

fn has_summary(node: &dyn Node) -> bool {
    let look = node.look();
    let has_one = |index| node.slot(index).items().any(has_summary);
    !look.text.is_empty()
        || look.info.is_resource()
        || look.present & (look.info.required | look.info.modifiers) != 0
        || bits(look.present & look.info.summary).any(has_one)
}

/// Fills the empty node `to`. A resource that is not compiled in is copied whole.
pub fn copy_subset(from: &dyn Node, to: &mut dyn Node, subset: Subset, release: Release) {
    let look = from.look();
    let info = from.info();
    if matches!(info.kind, Kind::Primitive(_) | Kind::Other) {
        return copy(from, to);
    }
    let asked = match subset {
        Subset::Summary => info.summary,
        Subset::Text => named(info, &["text"]),
        Subset::Data => !named(info, &["text"]),
        Subset::Elements(names) => named(info, names),
    };
    let whole = whole_fields(info);
    for index in bits(look.present & (asked | whole | info.required)) {
        let is_thinned = subset == Subset::Summary && whole >> index & 1 == 0;
        for item in from.slot(index).items() {
            let is_primitive = matches!(item.info().kind, Kind::Primitive(_));
            let thins = is_thinned && has_summary(item);
            if (thins || !is_thinned || is_primitive || info.fields[index].required)
                && let Some(target) = to.slot_mut(index).add(item.type_name())
            {
                if thins {
                    copy_subset(item, target, subset, release)
                } else {
                    copy(item, target)
                }
            }
        }
    }
    if info.is_resource() {
        tag(to, release);
    }
}

fn tag(resource: &mut dyn Node, release: Release) {
    const fn label(system: &'static str) -> [(&'static str, Literal); 2] {
        [
            ("system", Literal::Text(system)),
            ("code", Literal::Text("SUBSETTED")),
        ]
    }
    static LABELS: [[(&str, Literal); 2]; 2] = [
        label("http://hl7.org/fhir/v3/ObservationValue"),
        label("http://terminology.hl7.org/CodeSystem/v3-ObservationValue"),
    ];
    if let Some(meta) = resource.child_or_add("meta") {
        include(
            meta,
            "tag",
            &Literal::Object(&LABELS[usize::from(release > Release::Stu3)]),
        );
    }
}
