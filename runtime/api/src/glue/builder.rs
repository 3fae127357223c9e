//! What builders share: their state, and completing a model with what its profile fixes.

use Fill::*;
use fhirforge_engine::context::Settings;
use fhirforge_engine::terminology::Codes;
use fhirforge_engine::validate::complete::{include, meet, merge};
use fhirforge_engine::validate::{slice_members, slice_verdicts};
use fhirforge_model::outcome::IssueCode;
use fhirforge_model::reflect::{Item, Node, bits, copy};
use fhirforge_model::rules::{Literal, Openness, Test};
use fhirforge_model::{Catalog, split_version};

use crate::typed::{Profile, Rejected, ResourceType};

/// One step of completing an element. Steps never overwrite what the user set.
pub enum Fill {
    /// Adds what the element lacks of this fixed or pattern value.
    Value(Literal),
    /// Completes each item of a child element.
    Each(&'static str, &'static [Fill]),
    /// Completes the element if it has this type.
    IfType(&'static str, &'static [Fill]),
    /// Adds this value to a child element, unless an item already has it.
    Include(&'static str, Literal),
    /// Shows a Quantity's code as its unit.
    UnitFromCode,
    /// Where a Coding may have no display, calls this to drop one that only repeats its system's, as an enum's does.
    OmitDisplay(fn(&mut dyn Node)),
    /// Adds this canonical to `meta.profile`, unless that names the profile already or has this many items.
    Claim(&'static str, usize),
    /// Completes an item as the slice of this name demands, and objects if it is still not in the slice.
    InSlice(&'static str, &'static [Test]),
    /// Puts the items of a child element in the order of these ranks. An item's rank is the first of which it
    /// passes any slice's tests.
    Sort(
        &'static str,
        Openness,
        &'static [&'static [&'static [Test]]],
    ),
}

/// `value` with the steps applied.
pub fn filled<T: Item>(mut value: T, steps: &[Fill], catalog: &'static Catalog) -> T {
    apply(value.node_mut(), steps, catalog);
    value
}

/// Completes a model and validates it.
///
/// # Errors
/// The model and its issues, among them what a setter objected to.
pub fn build<P: Profile>(model: P::Model, steps: &[Fill]) -> Result<P, Rejected<P::Model>> {
    P::new(filled(model, steps, P::definition().1)).map_err(|mut rejected| {
        withdraw_objections(rejected.model_mut().node_mut());
        rejected
    })
}

fn withdraw_objections(node: &mut dyn Node) {
    if !node.look().unrecognized.is_empty() {
        node.unrecognized_mut().withdraw_objections();
    }
    for index in bits(node.look().present) {
        node.each_mut(node.info().fields[index].name, withdraw_objections);
    }
}

fn apply(node: &mut dyn Node, steps: &[Fill], catalog: &'static Catalog) {
    for step in steps {
        match step {
            Value(value) => merge(node, value),
            Include(name, value) => include(node, name, value),
            IfType(name, steps) if node.type_name() == *name => apply(node, steps, catalog),
            IfType(..) => {}
            Each(name, steps) => node.each_mut(name, |item| apply(item, steps, catalog)),
            UnitFromCode => unit_from_code(node),
            OmitDisplay(omit) if repeats_its_system(node, catalog) => omit(node),
            OmitDisplay(_) => {}
            Claim(canonical, most) => claim(node, canonical, *most),
            InSlice(name, tests) => put_in_slice(node, name, tests, catalog),
            Sort(name, openness, ranks) => sort(node, name, *openness, ranks, catalog),
        }
    }
}

fn repeats_its_system(coding: &dyn Node, catalog: &'static Catalog) -> bool {
    let [Some(system), Some(code), Some(display)] =
        ["system", "code", "display"].map(|name| coding.child_text(name))
    else {
        return false;
    };
    let codes = Codes {
        catalog,
        supplied: None,
    };
    codes.defines(system, None, code) == Some(true)
        && codes.better_display(system, code, display, None).is_none()
}

fn unit_from_code(quantity: &mut dyn Node) {
    if let Some(code) = quantity.child_text("code").map(str::to_owned)
        && let Some(unit) = quantity.field_mut("unit").and_then(|slot| slot.add(""))
    {
        unit.set_text(&code);
    }
}

fn claim(resource: &mut dyn Node, canonical: &'static str, most: usize) {
    let claims: Vec<_> = resource
        .children("meta")
        .flat_map(|meta| meta.children("profile"))
        .filter_map(|claim| claim.text())
        .collect();
    if claims.len() < most
        && !claims
            .iter()
            .any(|claim| split_version(claim).0 == split_version(canonical).0)
    {
        include(resource, "meta", &Literal::Object(&[]));
        resource.each_mut("meta", |meta| {
            include(meta, "profile", &Literal::Text(canonical))
        });
    }
}

/// An item that cannot be told by itself, such as a reference to a resource that is not at hand, is let through.
fn put_in_slice(
    item: &mut dyn Node,
    name: &str,
    tests: &'static [Test],
    catalog: &'static Catalog,
) {
    let verdict = |item: &dyn Node| slice_verdicts(Settings::new(catalog), item, &[item], tests)[0];
    if verdict(item) == Some(true) || tests.iter().any(|test| matches!(test, Test::Position(..))) {
        return;
    }
    meet(item, tests);
    if verdict(item) == Some(false) {
        item.unrecognized_mut().object(
            IssueCode::Slicing,
            format!(
                "was given as the slice '{name}', but does not have what tells that slice apart"
            ),
        );
    }
}

/// Items that are in no slice keep their places, unless they must come last.
fn sort(
    node: &mut dyn Node,
    name: &str,
    openness: Openness,
    ranks: &[&[&'static [Test]]],
    catalog: &'static Catalog,
) {
    let items: Vec<_> = node.children(name).collect();
    let mut found = vec![(openness == Openness::OpenAtEnd).then_some(ranks.len()); items.len()];
    for (rank, slices) in ranks.iter().enumerate().rev() {
        for tests in *slices {
            let members = slice_members(Settings::new(catalog), node, &items, tests);
            for (of_item, _) in found
                .iter_mut()
                .zip(members)
                .filter(|(_, is_member)| *is_member)
            {
                *of_item = Some(rank);
            }
        }
    }
    let places: Vec<_> = (0..found.len())
        .filter(|place| found[*place].is_some())
        .collect();
    let Some(slot) = node.field_mut(name) else {
        return;
    };
    // An insertion sort is stable, and a list has only `swap`.
    for end in 1..places.len() {
        for pair in places[..=end].windows(2).rev() {
            if found[pair[0]] <= found[pair[1]] {
                break;
            }
            found.swap(pair[0], pair[1]);
            slot.swap(pair[0], pair[1]);
        }
    }
}

/// The item of a primitive element that was set last. `needs_new` says whether a list gets another instead.
fn last_primitive<'n>(
    owner: &'n mut dyn Node,
    name: &str,
    needs_new: impl FnOnce(&dyn Node) -> bool,
) -> Option<&'n mut dyn Node> {
    let repeats = owner.info().fields[owner.info().position(name)?].repeats;
    let last = owner
        .children(name)
        .enumerate()
        .last()
        .filter(|(_, item)| !(repeats && needs_new(*item)))
        .map(|(place, _)| place);
    let slot = owner.field_mut(name)?;
    match last {
        Some(place) => slot.get_mut(place),
        None => slot.add(""),
    }
}

/// Sets a primitive, and keeps the extensions that were set before it.
pub fn set_primitive(owner: &mut impl Item, name: &str, value: &impl Item) {
    if let Some(item) = last_primitive(owner.node_mut(), name, |last| last.text().is_some()) {
        copy(value.node(), item);
    }
}

/// Adds an extension to the item of a primitive element that was set last.
pub fn extend_primitive(owner: &mut impl Item, name: &str, extension: &impl Item) {
    let item = last_primitive(owner.node_mut(), name, |_| false);
    if let Some(added) = item.and_then(|item| item.field_mut("extension")?.add("")) {
        copy(extension.node(), added);
    }
}

/// Called in a constant, this stops the build unless `T` is of one of the types.
pub const fn check_target<T: ResourceType>(mut allowed: &[&str]) {
    while let [name, rest @ ..] = allowed {
        if name.as_bytes().eq_ignore_ascii_case(T::NAME.as_bytes()) {
            return;
        }
        allowed = rest;
    }
    panic!("the profile does not let this reference point at that type of resource");
}

/// Gives the builder of an element its start, and lets setters take it once it is whole.
#[doc(hidden)]
#[macro_export]
macro_rules! part_builder {
    ($name:ident($model:ty), $states:ident) => {
        impl $name {
            /// Starts a builder.
            #[inline]
            #[allow(clippy::new_without_default)]
            pub fn new() -> Self {
                Self(
                    ::core::default::Default::default(),
                    ::core::marker::PhantomData,
                )
            }
        }

        impl<__S: $states::Whole> ::core::convert::From<$name<__S>> for $model {
            #[inline]
            fn from(builder: $name<__S>) -> Self {
                builder.0
            }
        }
    };
}

/// In a builder's state, a required element that has been set.
#[derive(Clone, Debug)]
pub enum Given {}

/// Only [`Given`] has this, so the compiler names each element that a builder lacks.
#[diagnostic::on_unimplemented(
    message = "the required element `{Self}` has not been set",
    label = "call its setter before this"
)]
pub trait IsGiven {}

impl IsGiven for Given {}

/// Defines a builder's state: a tuple with, for each required element, its marker until it is [`Given`].
/// Setters name the next state through `State`, so that one more required element changes no other setter.
#[doc(hidden)]
#[macro_export]
macro_rules! needs {
    ($module:ident: $($element:ident),*) => {
        /// The required elements that a builder has yet to be given.
        pub mod $module {
            $(
                /// The builder still needs this element.
                #[derive(Clone, Debug)]
                pub enum $element {}
            )*
            /// The state of a new builder.
            pub type All = ($($element,)*);
            /// The state in which `build` can be called.
            pub type Nothing = ($($crate::needs!(@given $element),)*);
            /// Only [`Nothing`] has this.
            pub trait Whole {}

            impl<$($element: $crate::builder::IsGiven),*> Whole for ($($element,)*) {}

            /// The states that follow from a state.
            pub trait State {
                $(
                    /// The state once this element is given.
                    type $element: State;
                )*
            }
            impl<$($element),*> State for ($($element,)*) {
                $crate::needs!(@next [] [$($element)*]);
            }
        }
    };
    (@given $element:ident) => { $crate::builder::Given };
    (@next [$($before:ident)*] []) => {};
    (@next [$($before:ident)*] [$element:ident $($after:ident)*]) => {
        type $element = ($($before,)* $crate::builder::Given, $($after,)*);
        $crate::needs!(@next [$($before)* $element] [$($after)*]);
    };
}
