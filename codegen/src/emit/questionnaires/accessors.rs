//! The methods that read a response's answers.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};

use crate::emit::docs;
use crate::emit::tokens::ident;
use crate::lower::ir::{AnswerType, Card, FormItem, ItemContent, SectionNames};

/// Whether a type may rely on the required answers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Finished,
    Draft,
}

impl Stage {
    pub fn view(self, names: &SectionNames) -> Ident {
        ident(match self {
            Self::Finished => &names.view,
            Self::Draft => &names.draft_view,
        })
    }
}

/// How an accessor reaches the items of its level.
pub(super) struct Receiver {
    this: TokenStream,
    holder: TokenStream,
    lifetime: TokenStream,
    /// How a reference that lives as long is written.
    borrow: TokenStream,
}

impl Receiver {
    pub fn response() -> Self {
        Self {
            this: quote!(&self),
            holder: quote!(rt::forms::Holder::new(&self.0)),
            lifetime: quote!('_),
            borrow: quote!(&),
        }
    }

    pub fn view() -> Self {
        Self {
            this: quote!(self),
            holder: quote!(self.0),
            lifetime: quote!('a),
            borrow: quote!(&'a),
        }
    }
}

pub(super) fn accessors(
    item: &FormItem,
    Receiver {
        this,
        holder,
        lifetime,
        borrow,
    }: &Receiver,
    stage: Stage,
) -> TokenStream {
    let link_id = &item.link_id;
    let method = |name: &str, doc: TokenStream, value: TokenStream, all: TokenStream| {
        let (result, body) = match item.card {
            Card::One if stage == Stage::Finished => {
                (value, quote!(rt::accessors::proven(#all.next())))
            }
            Card::One | Card::Optional => (quote!(Option<#value>), quote!(#all.next())),
            Card::Many => (quote!(impl Iterator<Item = #value> + use<#lifetime>), all),
        };
        let name = ident(name);
        quote!(#doc pub fn #name(#this) -> #result { #body })
    };
    let of_section = |name: &str, doc, names: &SectionNames, holders: TokenStream| {
        let view = stage.view(names);
        method(
            name,
            doc,
            quote!(#view<#lifetime>),
            quote!(#holder.#holders(#link_id).map(#view)),
        )
    };
    let doc = docs::summary(&item.summary);
    let (answer, follow_up) = match &item.content {
        ItemContent::Group(names) => {
            return of_section(
                &item.name,
                doc,
                names,
                if item.is_conditional && stage == Stage::Finished {
                    quote!(answered_groups)
                } else {
                    quote!(groups)
                },
            );
        }
        ItemContent::Question(answer, follow_up) => (answer, follow_up),
    };

    let (value, all) = match answer {
        AnswerType::Element(path) => (quote!(#borrow #path), quote!(#holder.values(#link_id))),
        AnswerType::Choice(name) => (
            ident(name).into_token_stream(),
            quote!(#holder.choices(#link_id)),
        ),
        AnswerType::Open {
            answer,
            value,
            card: Card::One,
        } => (
            quote!(#borrow #value),
            quote!(#holder.whole_answers::<#answer>(#link_id).map(|answer| &answer.value)),
        ),
        AnswerType::Open { answer, value, .. } => (
            quote!(#borrow #value),
            quote!(#holder.whole_answers::<#answer>(#link_id).filter_map(|answer| answer.value.as_ref())),
        ),
    };
    let below = follow_up.iter().map(|below| {
        of_section(
            &below.accessor,
            docs::lines([format!(
                "The items below the answer to: {}",
                docs::prose(&item.summary)
            )]),
            &below.section,
            quote!(answers),
        )
    });
    std::iter::once(method(&item.name, doc, value, all))
        .chain(below)
        .collect()
}
