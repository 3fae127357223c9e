//! Compiled FHIRPath as Rust expressions.

use proc_macro2::{Literal, TokenStream};
use quote::quote;

use super::tokens::{ident, number};
use crate::lower::ir::{Argument, Card, Expression, Simple};

/// A chain of calls that starts from `this`.
pub(super) fn general(expression: &Expression) -> TokenStream {
    let Expression::Call(subject, method, arguments) = expression else {
        return quote!(this);
    };
    let (subject, method, arguments) = (
        general(subject),
        ident(method),
        arguments.iter().map(argument),
    );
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

/// A condition on `subject`.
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
    let some = if yes {
        quote!(is_some)
    } else {
        quote!(is_none)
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
            let (left, right) = (
                operand(left, is_compound(left)),
                operand(right, is_compound(right)),
            );
            quote!(#left #equals #right)
        }
        Simple::Present(field, card) => match (ident(field), card) {
            (field, Card::One) => quote!(#not rt::conditions::is_set(&#subject.#field)),
            (field, Card::Optional) => quote!(#subject.#field.#some()),
            (field, Card::Many) if yes => quote!(!#subject.#field.is_empty()),
            (field, Card::Many) => quote!(#subject.#field.is_empty()),
        },
        Simple::Any(field, card, inner) => {
            let (field, inner) = (
                ident(field),
                if yes {
                    (**inner).clone()
                } else {
                    inner.clone().negated()
                },
            );
            let each = simple(&inner, &quote!(item));
            match (card, yes) {
                (Card::One, _)
                    if needs_content(if yes {
                        inner.clone()
                    } else {
                        inner.clone().negated()
                    }) =>
                {
                    let direct = simple(&inner, &quote!(#subject.#field));
                    quote!(#direct)
                }
                (Card::One, true) => {
                    quote!(rt::conditions::if_set(&#subject.#field).is_some_and(|item| #each))
                }
                (Card::One, false) => {
                    quote!(rt::conditions::if_set(&#subject.#field).is_none_or(|item| #each))
                }
                (Card::Optional, true) => {
                    quote!(#subject.#field.as_ref().is_some_and(|item| #each))
                }
                (Card::Optional, false) => {
                    quote!(#subject.#field.as_ref().is_none_or(|item| #each))
                }
                (Card::Many, true) => quote!(#subject.#field.iter().any(|item| #each)),
                (Card::Many, false) => quote!(#subject.#field.iter().all(|item| #each)),
            }
        }
        Simple::Count(field, operator, count) => {
            let operator = match (*operator, yes) {
                ("=", true) | ("!=", false) => quote!(==),
                ("=", false) | ("!=", true) => quote!(!=),
                ("<", true) | (">=", false) => quote!(<),
                ("<=", true) | (">", false) => quote!(<=),
                (">", true) | ("<=", false) => quote!(>),
                _ => quote!(>=),
            };
            let (field, count) = (ident(field), number(*count));
            quote!(#subject.#field.len() #operator #count)
        }
        Simple::InOrder(first, second) => {
            let (first, second) = (ident(first), ident(second));
            quote!(#not rt::conditions::in_order(#subject.#first.as_deref(), #subject.#second.as_deref()))
        }
        Simple::HasValue => quote!(#subject.value().#some()),
        Simple::Equals(text) => quote!(#subject.as_str() #equals #text),
        Simple::StartsWith(prefix) => quote!(#not #subject.starts_with(#prefix)),
    }
}

/// Whether its code starts with `!`.
fn is_negative(condition: &Simple) -> bool {
    match condition {
        Simple::Not(inner) => matches!(
            **inner,
            Simple::Present(_, Card::One) | Simple::StartsWith(_)
        ),
        other => matches!(other, Simple::Present(_, Card::Many)),
    }
}

/// Whether a condition is one term that an empty element fails, so that a required field can be tested
/// without first asking whether it is there.
fn needs_content(condition: Simple) -> bool {
    matches!(
        condition,
        Simple::Present(..)
            | Simple::Any(..)
            | Simple::HasValue
            | Simple::Equals(_)
            | Simple::StartsWith(_)
    )
}

/// The condition with a negation pushed inside, so that its outermost operator shows.
fn flat(condition: &Simple) -> Simple {
    condition.clone().negated().negated()
}
