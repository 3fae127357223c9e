//! What builders share: their state, and completing a model with what its profile fixes.

use crate::model::reflect::{Item, Kind, Node};
use crate::model::rules::Literal;
use crate::validate::literal;

use Fill::*;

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
}

/// `value` with the steps applied.
pub fn filled<T: Item>(mut value: T, steps: &[Fill]) -> T {
    apply(value.node_mut(), steps);
    value
}

/// `resource` with `url` in its `meta.profile`.
pub fn claiming<T: Item>(mut resource: T, url: &'static str) -> T {
    claim(resource.node_mut(), url);
    resource
}

fn claim(resource: &mut dyn Node, url: &'static str) {
    include(resource, "meta", &Literal::Object(&[]));
    if let Some(meta) = resource
        .info()
        .position("meta")
        .and_then(|index| resource.slot_mut(index).get_mut(0))
    {
        include(meta, "profile", &Literal::Text(url));
    }
}

fn apply(node: &mut dyn Node, steps: &[Fill]) {
    for step in steps {
        match step {
            Value(value) => merge(node, value),
            Include(name, value) => include(node, name, value),
            IfType(name, steps) if node.type_name() == *name => apply(node, steps),
            IfType(..) => {}
            Each(name, steps) => {
                let Some(index) = node.info().position(name) else {
                    continue;
                };
                let (slot, mut place) = (node.slot_mut(index), 0);
                while let Some(item) = slot.get_mut(place) {
                    apply(item, steps);
                    place += 1;
                }
            }
            UnitFromCode => {
                let code = node
                    .child_text("code")
                    .filter(|_| node.child("unit").is_none())
                    .map(str::to_owned);
                if let (Some(code), Some(index)) = (code, node.info().position("unit")) {
                    if let Some(unit) = node.slot_mut(index).add("") {
                        unit.set_text(&code);
                    }
                }
            }
        }
    }
}

fn merge(node: &mut dyn Node, value: &Literal) {
    match value {
        Literal::Typed(name, value) if node.type_name() == *name => merge(node, value),
        Literal::Text(text) if node.text().is_none() => _ = node.set_text(text),
        Literal::Object(members) => {
            for (name, value) in *members {
                match node.info().kind {
                    Kind::Primitive(_) if *name == "value" => merge(node, value),
                    _ => include(node, name, value),
                }
            }
        }
        _ => {}
    }
}

fn include(node: &mut dyn Node, name: &str, value: &Literal) {
    let Some(index) = node.info().position(name) else {
        return;
    };
    if node
        .children(name)
        .any(|item| literal::has_pattern(item, value))
    {
        return;
    }
    let single = !node.info().fields[index].repeats && node.child(name).is_some();
    let type_name = if let Literal::Typed(type_name, _) = value {
        type_name
    } else {
        ""
    };
    let slot = node.slot_mut(index);
    if let Some(item) = if single {
        slot.get_mut(0)
    } else {
        slot.add(type_name)
    } {
        merge(item, value);
    }
}

/// In a builder's state, a required element that has been set.
#[derive(Clone, Debug)]
pub enum Given {}

/// Defines a builder's state: a tuple with, for each required element, its marker until it is [`Given`].
/// Setters name the next state through `State`, so that one more required element changes no other setter.
#[doc(hidden)]
#[macro_export]
macro_rules! needs {
    ($($element:ident),*) => {
        /// The required elements that a builder has yet to be given.
        pub mod needs {
            $(
                /// The builder still needs this element.
                #[derive(Clone, Debug)]
                pub enum $element {}
            )*
            /// The state of a new builder.
            pub type All = ($($element,)*);
            /// The state in which `build` can be called.
            pub type Nothing = ($($crate::needs!(@given $element),)*);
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
