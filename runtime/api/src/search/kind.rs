//! The types of search parameters, as types. Each has the methods and takes the [values](super::Value) that fit it.

use std::marker::PhantomData;

use super::ParameterKind;

/// The type of a search parameter. Only this crate implements it.
pub trait Kind: sealed::Sealed {
    /// The same as a value.
    const KIND: ParameterKind;
}

/// A type whose values are compared with a prefix, such as `ge`.
pub trait Ordered: Kind {}

/// A type whose values are only equal or not.
pub trait Exact: Kind {}

mod sealed {
    pub trait Sealed {}
}

macro_rules! kinds {
    ($($(#[$doc:meta])* $name:ident $(: $class:ident)?,)*) => {$(
        $(#[$doc])*
        #[derive(Debug)]
        pub enum $name {}

        impl sealed::Sealed for $name {}

        impl Kind for $name {
            const KIND: ParameterKind = ParameterKind::$name;
        }

        $(impl $class for $name {})?
    )*};
}

kinds! {
    /// It takes an integer, an `f64`, or one of FHIR's numbers.
    Number: Ordered,
    /// It takes a `Date`, a `DateTime`, an `Instant`, or the text of one.
    Date: Ordered,
    /// It takes a number, or `(number, system, code)`.
    Quantity: Ordered,
    /// It takes text.
    String,
    /// It takes a code, `(system, code)`, a `&Coding`, an `&Identifier`, a member of an enum, or a `bool`.
    Token: Exact,
    /// It takes a `&Reference`, the text of one, or an id.
    Reference: Exact,
    /// It takes text.
    Uri: Exact,
    /// It takes text whose form the parameter's definition gives, and which is not escaped.
    Special: Exact,
}

/// It takes a tuple with a value for each of the types in `Parts`. If those are not known, it takes what [`Special`] does.
#[derive(Debug)]
pub struct Composite<Parts>(PhantomData<Parts>);

impl<Parts> sealed::Sealed for Composite<Parts> {}

impl<Parts> Kind for Composite<Parts> {
    const KIND: ParameterKind = ParameterKind::Composite;
}

impl<Parts> Exact for Composite<Parts> {}
