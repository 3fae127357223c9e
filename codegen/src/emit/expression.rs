//! Compiled FHIRPath as Rust expressions.

use proc_macro2::{Literal, TokenStream};
use quote::quote;

use super::tokens::{ident, number};
use crate::lower::ir::{Argument, Comparison, Expression, Simple};

/// A chain of calls that starts from `this`.
pub(crate) fn general(expression: &Expression) -> TokenStream {
    let Expression::Call(subject, method, arguments) = expression else {
        return quote!(this);
    };
    let subject = general(subject);
    let method = ident(method);
    let arguments = arguments.iter().map(argument);
    quote!(#subject.#method(#(#arguments),*))
}

fn argument(value: &Argument) -> TokenStream {
    match value {
        Argument::Items(items) => general(items),
        Argument::Lambda(body) => [quote!(&|this|), general(body)].into_iter().collect(),
        Argument::Lazy(body) => [quote!(&||), general(body)].into_iter().collect(),
        Argument::Optional(None) => quote!(None),
        Argument::Optional(Some(given)) => {
            let given = argument(given);
            quote!(Some(#given))
        }
        Argument::Keys(keys) => {
            let (descending, bodies): (Vec<bool>, Vec<_>) = keys
                .iter()
                .map(|(descending, body)| (*descending, general(body)))
                .unzip();
            quote!(&[#((#descending, &|this| #bodies)),*])
        }
        Argument::Text(text) => quote!(#text),
        Argument::Integer(value) => [proc_macro2::TokenTree::from(Literal::i64_unsuffixed(
            *value,
        ))]
        .into_iter()
        .collect(),
        Argument::Boolean(value) => quote!(#value),
    }
}

/// A condition on `subject`, which is an `rt::Subject`.
pub(super) fn simple(condition: &Simple, subject: &TokenStream) -> TokenStream {
    let operand = |part: &Simple, enclosed: bool| {
        let code = simple(part, subject);
        if enclosed { quote!((#code)) } else { code }
    };
    let is_compound = |part: &Simple| {
        !matches!(part, Simple::Present(..))
            && !matches!(part, Simple::Not(inner) if matches!(**inner, Simple::Present(..)))
    };
    let (condition, yes) = if let Simple::Not(inner) = condition {
        (&**inner, false)
    } else {
        (condition, true)
    };
    let (not, equals) = if yes {
        (quote!(), quote!(==))
    } else {
        (quote!(!), quote!(!=))
    };
    match condition {
        Simple::Not(_) | Simple::And(_) | Simple::Or(_) if !yes => {
            simple(&condition.clone().negated(), subject)
        }
        Simple::Not(inner) => simple(&inner.clone().negated(), subject),
        Simple::And(parts) => {
            let parts = parts
                .iter()
                .map(|part| operand(&flat(part), matches!(flat(part), Simple::Or(_))));
            quote!(#(#parts)&&*)
        }
        Simple::Or(parts) => {
            let parts = parts
                .iter()
                .map(|part| operand(&flat(part), matches!(flat(part), Simple::And(_))));
            quote!(#(#parts)||*)
        }
        // `!a == b` reads better as `a != b`.
        Simple::Same(left, right) if is_negative(left) || is_negative(right) => {
            let (flipped, other) = if is_negative(left) {
                (left, right)
            } else {
                (right, left)
            };
            let same = Simple::Same(Box::new(flipped.clone().negated()), other.clone());
            simple(&if yes { same.negated() } else { same }, subject)
        }
        Simple::Same(left, right) => {
            let left = operand(left, is_compound(left));
            let right = operand(right, is_compound(right));
            quote!(#left #equals #right)
        }
        Simple::Present(field) => quote!(#not #subject.has(#field)),
        Simple::Any(field, inner) if yes => {
            let each = simple(inner, &quote!(item));
            quote!(#subject.any(#field, |item| #each))
        }
        Simple::Any(field, inner) => {
            let each = simple(&inner.clone().negated(), &quote!(item));
            quote!(#subject.all(#field, |item| #each))
        }
        Simple::Count(field, comparison, count) => {
            let operator = match if yes {
                *comparison
            } else {
                comparison.negated()
            } {
                Comparison::Equal => quote!(==),
                Comparison::Unequal => quote!(!=),
                Comparison::Less => quote!(<),
                Comparison::AtMost => quote!(<=),
                Comparison::Greater => quote!(>),
                Comparison::AtLeast => quote!(>=),
            };
            let count = number(*count);
            quote!(#subject.count(#field) #operator #count)
        }
        Simple::InOrder(first, second) => quote!(#not #subject.in_order(#first, #second)),
        Simple::HasValue => quote!(#not #subject.has_value()),
        Simple::Equals(text) => quote!(#subject.text() #equals #text),
        Simple::StartsWith(prefix) => quote!(#not #subject.text().starts_with(#prefix)),
    }
}

/// Whether its code starts with `!`.
fn is_negative(condition: &Simple) -> bool {
    matches!(condition, Simple::Not(inner) if matches!(**inner, Simple::Present(_) | Simple::HasValue | Simple::StartsWith(_)))
}

/// The condition with a negation pushed inside, so that its outermost operator shows.
fn flat(condition: &Simple) -> Simple {
    condition.clone().negated().negated()
}

/// An expression in the form that a rule carries.
pub(super) fn compiled(expression: &Expression) -> TokenStream {
    let body = general(expression);
    quote!(&rt::FhirPath::Native(|this| #body))
}
