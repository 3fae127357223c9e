//! A Questionnaire: the type of its responses, with accessors and builders, and its rules.

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote};

use super::module::Module;
use super::tokens::ident;
use super::{codes, docs, expression};
use crate::lower::ir::{
    AnswerEnum, AnswerType, Card, FormExpression, FormItem, ItemContent, Path, Questionnaire,
    Section, SectionNames,
};

pub(super) fn home(questionnaires: &[Questionnaire]) -> Option<Module> {
    let exports = questionnaires.iter().map(|questionnaire| {
        let module = ident(&questionnaire.module);
        let name = ident(&questionnaire.name);
        quote!(#[doc(inline)] pub use self::#module::#name;)
    });
    let doc = "The Questionnaires, each as the type of its valid responses, and a module of its answers and builders.";
    (!questionnaires.is_empty()).then(|| {
        Module::new("questionnaires", doc, quote!(pub), exports.collect())
            .with(questionnaires.iter().map(file))
    })
}

fn file(questionnaire: &Questionnaire) -> Module {
    let Questionnaire {
        identity, content, ..
    } = questionnaire;
    let wrapper = wrapper(questionnaire);
    let enums = questionnaire.enums.iter().map(answer_enum);
    let sections = questionnaire
        .sections
        .iter()
        .map(|each| section(each, &questionnaire.item));
    let value_sets = questionnaire
        .value_sets
        .iter()
        .map(|(name, table)| quote!((#name, &#table)));
    let expressions = questionnaire.expressions.iter().map(
        |FormExpression {
             link_id,
             source,
             code,
         }| {
            let code = expression::compiled(code);
            quote!((#link_id, #source, #code))
        },
    );
    let body = quote! {
        use rt::rules::*;
        #wrapper #(#enums)* #(#sections)*
        #[doc(hidden)]
        pub static DEFINITION: Definition = Definition {
            #identity, r#type: "QuestionnaireResponse", parent: None, rules: &[Rule::Answers(&FORM)],
            must_support: &[], clues: &[], usage: Usage::Profile,
        };
        static FORM: rt::forms::Form = rt::forms::Form::new(#content, rt::reflect::fresh::<fhir::Questionnaire>(), &[#(#value_sets),*], &[#(#expressions),*]);
    };
    Module::new(
        &questionnaire.module,
        docs::prose(&questionnaire.summary),
        quote!(pub),
        body,
    )
}

fn answer_enum(AnswerEnum { codes, ordinals }: &AnswerEnum) -> TokenStream {
    let definition = codes::code_enum(codes, "From");
    let name = ident(&codes.name);
    let (result, weights): (_, Vec<_>) = match ordinals.iter().copied().collect::<Option<Vec<_>>>()
    {
        Some(all) => (
            quote!(f64),
            all.into_iter()
                .map(Literal::f64_unsuffixed)
                .map(|weight| quote!(#weight))
                .collect(),
        ),
        None if ordinals.iter().all(Option::is_none) => return definition,
        None => (
            quote!(Option<f64>),
            ordinals
                .iter()
                .map(|weight| {
                    weight
                        .map(Literal::f64_unsuffixed)
                        .map_or(quote!(None), |weight| quote!(Some(#weight)))
                })
                .collect(),
        ),
    };
    let doc = docs::lines(["Its weight in a score."]);
    quote!(#definition impl #name { #doc pub const fn ordinal(self) -> #result { [#(#weights),*][self as usize] } })
}

fn wrapper(questionnaire: &Questionnaire) -> TokenStream {
    let top = &questionnaire.top;
    let url = &questionnaire.identity.url;
    let name = ident(&questionnaire.name);
    let model = quote!(fhir::QuestionnaireResponse);
    let doc = docs::lines([
        docs::prose(&questionnaire.summary),
        String::new(),
        format!(
            "A valid response to {} that has every required answer.",
            docs::url(url)
        ),
    ]);
    let accessors = top.items.iter().map(|item| {
        accessors(
            item,
            &Receiver {
                this: quote!(&self),
                holder: quote!(rt::forms::Holder::new(&self.0)),
                lifetime: quote!('_),
                borrow: quote!(&),
            },
        )
    });
    let builder = builder(top, &model, &quote!(self.0.item));
    let [start, subject, authored, with] = [
        "Starts a builder. Its `build` does not compile until each required answer is given.",
        "Whom the answers are about.",
        "When the answers were given.",
        "Changes the model directly.",
    ]
    .map(|line| docs::lines([line]));
    let build = docs::lines([
        "Names the Questionnaire, calls the response completed, and validates.",
        "",
        "# Errors",
        "The model and every issue, if it breaks a rule.",
    ]);
    quote! {
        #doc
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        pub struct #name(#model);
        rt::profile!(#name(#model), #url, DEFINITION, CATALOG);
        rt::resource_profile!(#name(#model), "QuestionnaireResponse", fhir::Resource);
        impl #name {
            #start
            pub fn builder() -> Builder { Builder(Default::default(), std::marker::PhantomData) }
            #(#accessors)*
        }
        #builder
        impl<S> Builder<S> {
            #subject
            pub fn subject(self, subject: impl Into<fhir::Reference>) -> Self { self.with(|response| response.subject = Some(subject.into())) }
            #authored
            pub fn authored(self, authored: impl Into<fhir::DateTime>) -> Self { self.with(|response| response.authored = Some(authored.into())) }
            #with
            pub fn with(mut self, change: impl FnOnce(&mut #model)) -> Self {
                change(&mut self.0);
                self
            }
            #build
            pub fn build(self) -> Result<#name, rt::Rejected<#model>> where S: needs::Whole { rt::forms::build(self.0) }
        }
    }
}

fn section(section: &Section, item: &Path) -> TokenStream {
    let view = ident(&section.names.view);
    let name = ident(&section.names.builder);
    let doc = docs::lines([format!(
        "The items below: {}",
        docs::prose(&section.summary)
    )]);
    let accessors = section.items.iter().map(|item| {
        accessors(
            item,
            &Receiver {
                this: quote!(self),
                holder: quote!(self.0),
                lifetime: quote!('a),
                borrow: quote!(&'a),
            },
        )
    });
    let (builder, start) = (
        builder(section, &quote!(Vec<#item>), &quote!(self.0)),
        docs::lines(["Starts a builder."]),
    );
    quote! {
        #doc
        #[derive(Clone, Copy, Debug)]
        pub struct #view<'a>(#[doc(hidden)] pub rt::forms::Holder<'a>);
        #[allow(clippy::needless_lifetimes)]
        impl<'a> #view<'a> { #(#accessors)* }
        #builder
        impl #name {
            #start
            #[allow(clippy::new_without_default)]
            pub fn new() -> Self { Self(Vec::new(), std::marker::PhantomData) }
        }
    }
}

/// How an accessor reaches the items of its level.
struct Receiver {
    this: TokenStream,
    holder: TokenStream,
    lifetime: TokenStream,
    /// How a reference that lives as long is written.
    borrow: TokenStream,
}

fn accessors(
    item: &FormItem,
    Receiver {
        this,
        holder,
        lifetime,
        borrow,
    }: &Receiver,
) -> TokenStream {
    let link_id = &item.link_id;
    let method = |name: &str, doc: TokenStream, value: TokenStream, all: TokenStream| {
        let (result, body) = match item.card {
            Card::One => (value, quote!(rt::accessors::proven(#all.next()))),
            Card::Optional => (quote!(Option<#value>), quote!(#all.next())),
            Card::Many => (quote!(impl Iterator<Item = #value> + use<#lifetime>), all),
        };
        let name = ident(name);
        quote!(#doc pub fn #name(#this) -> #result { #body })
    };
    let of_section = |name: &str, doc, names: &SectionNames, holders: TokenStream| {
        let view = ident(&names.view);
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
                if item.is_conditional {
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

/// The struct that holds a `content`, its states and its setters. `items` is the list that they add to.
fn builder(section: &Section, content: &TokenStream, items: &TokenStream) -> TokenStream {
    let name = ident(&section.names.builder);
    let states = ident(&section.names.states);
    let order = ident(&section.names.order);
    let doc = docs::lines([
        format!("A builder of: {}", docs::prose(&section.summary)),
        String::new(),
        "A setter of a repeating item adds to it.".into(),
    ]);
    let needs = section
        .items
        .iter()
        .filter_map(|item| item.need.as_deref())
        .map(ident);
    let setters = section
        .items
        .iter()
        .map(|item| setters(&section.names, item, items));
    let link_ids = &section.order;
    let order =
        (!section.items.is_empty()).then(|| quote!(static #order: &[&str] = &[#(#link_ids),*];));
    quote! {
        #doc
        #[derive(Clone, Debug)]
        #[must_use]
        pub struct #name<S = #states::All>(#content, std::marker::PhantomData<S>);
        rt::needs!(#states: #(#needs),*);
        #order
        impl<S: #states::State> #name<S> { #(#setters)* }
    }
}

fn setters(names: &SectionNames, item: &FormItem, items: &TokenStream) -> TokenStream {
    let builder = ident(&names.builder);
    let order = ident(&names.order);
    let link_id = &item.link_id;
    let repeats = item.card == Card::Many;
    let method = |name: &str, parameters: TokenStream, store: TokenStream| {
        let (output, result) = match item.need.as_deref().map(ident) {
            Some(need) => (
                quote!(#builder<S::#need>),
                quote!(#builder(self.0, std::marker::PhantomData)),
            ),
            None => (quote!(Self), quote!(self)),
        };
        let doc = docs::summary(&item.summary);
        let name = ident(name);
        quote! {
            #doc
            pub fn #name(mut self, #parameters) -> #output {
                rt::forms::Position { order: #order, link_id: #link_id, repeats: #repeats }.#store;
                #result
            }
        }
    };
    let whole = |below: &SectionNames| {
        let builder = ident(&below.builder);
        let states = ident(&below.states);
        quote!(items: #builder<impl #states::Whole>)
    };
    let (answer, follow_up) = match &item.content {
        ItemContent::Group(below) => {
            return method(
                &item.name,
                whole(below),
                quote!(group(&mut #items, items.0)),
            );
        }
        ItemContent::Question(answer, follow_up) => (answer, follow_up.as_ref()),
    };
    let (input, value) = match answer {
        AnswerType::Element(path) | AnswerType::Open { value: path, .. } => (
            quote!(impl Into<#path>),
            quote!(Into::<#path>::into(answer)),
        ),
        AnswerType::Choice(name) => (
            ident(name).into_token_stream(),
            quote!(rt::forms::coding::<fhir::Coding>(answer)),
        ),
    };
    let alone = follow_up
        .is_none_or(|below| below.setter.is_some())
        .then(|| {
            method(
                &item.name,
                quote!(answer: #input),
                quote!(answer(&mut #items, &#value, Vec::new())),
            )
        });
    let with_items = follow_up.map(|below| {
        let parameter = whole(&below.section);
        method(
            below.setter.as_ref().unwrap_or(&item.name),
            quote!(answer: #input, #parameter),
            quote!(answer(&mut #items, &#value, items.0)),
        )
    });
    quote!(#alone #with_items)
}
