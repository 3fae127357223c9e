//! A Questionnaire: the types of its responses and of their drafts, and its rules.

mod accessors;
mod builders;

use accessors::{Receiver, Stage, accessors};
use builders::builder;
use proc_macro2::{Literal, TokenStream};
use quote::quote;

use super::module::Module;
use super::tokens::ident;
use super::{codes, docs, expression, profiles};
use crate::lower::ir::{AnswerEnum, FormExpression, Path, Questionnaire, Section};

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
    let draft = draft(questionnaire);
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
        #wrapper #draft #(#enums)* #(#sections)*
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
    let name = ident(&questionnaire.name);
    let draft = ident(&questionnaire.draft);
    let model = response();
    let doc = docs::lines([
        docs::prose(&questionnaire.summary),
        String::new(),
        format!(
            "A valid response to {} that has every required answer.",
            docs::url(&questionnaire.identity.url)
        ),
    ]);
    let definition = response_type(questionnaire, Stage::Finished);
    let builder = builder(top, &quote!(#model), &quote!(self.0.item));
    let [start, subject, authored, with] = [
        "Starts a builder. Its `build` does not compile until each required answer is given.",
        "Whom the answers are about.",
        "When the answers were given.",
        "Changes the model directly.",
    ]
    .map(|line| docs::lines([line]));
    let [build, to_draft] = [
        "Names the Questionnaire, calls the response completed, and validates.",
        "The same for a response that is in progress, and so may lack required answers.",
    ]
    .map(|line| {
        docs::lines([
            line,
            "",
            "# Errors",
            "The model and every issue, if it breaks a rule.",
        ])
    });
    let unfinished = ident(&top.unfinished);
    quote! {
        #doc #definition
        impl #name {
            #start
            pub fn builder() -> Builder { Builder(Default::default(), std::marker::PhantomData) }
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
            #to_draft
            pub fn #unfinished(self) -> Result<#draft, rt::Rejected<#model>> { rt::forms::draft(self.0) }
        }
    }
}

fn draft(questionnaire: &Questionnaire) -> TokenStream {
    let name = ident(&questionnaire.draft);
    let doc = docs::lines([format!(
        "A [`{}`] that may lack required answers while it is not completed.",
        questionnaire.name
    )]);
    let definition = response_type(questionnaire, Stage::Draft);
    let to_builder = ident(&questionnaire.top.to_builder);
    let go_on = docs::lines([
        "A builder with its answers. Whether it has all that are required is checked by `build`.",
    ]);
    quote! {
        #doc #definition
        impl #name {
            #go_on
            pub fn #to_builder(&self) -> Builder<needs::Nothing> { Builder(rt::forms::reopened(&self.0), std::marker::PhantomData) }
        }
        static DRAFT: Definition = Definition { rules: &[Rule::Drafts(&FORM)], usage: Usage::Profile, ..DEFINITION };
    }
}

fn response() -> Path {
    Path::new(&["fhir", "QuestionnaireResponse"])
}

/// The struct around a response, with its traits and its accessors.
fn response_type(questionnaire: &Questionnaire, stage: Stage) -> TokenStream {
    let Questionnaire { top, draft, .. } = questionnaire;
    let (name, rules) = match stage {
        Stage::Finished => {
            let draft = ident(draft);
            (&questionnaire.name, quote!(DEFINITION, CATALOG, [#draft]))
        }
        Stage::Draft => (draft, quote!(DRAFT, CATALOG)),
    };
    let model = response();
    let methods = top.items.iter().map(|item| item.name.as_str());
    let as_resource = profiles::as_resource(name, &model, model.name(), methods);
    let name = ident(name);
    let url = &questionnaire.identity.url;
    let receiver = Receiver::response();
    let accessors = top
        .items
        .iter()
        .map(|item| accessors(item, &receiver, stage));
    quote! {
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        pub struct #name(#model);
        rt::profile!(#name(#model), #url, #rules);
        #as_resource
        impl #name { #(#accessors)* }
    }
}

fn section(section: &Section, item: &Path) -> TokenStream {
    let name = ident(&section.names.builder);
    let states = ident(&section.names.states);
    let draft_view = ident(&section.names.draft_view);
    let views = [Stage::Finished, Stage::Draft].map(|stage| view(section, stage));
    let builder = builder(section, &quote!(Vec<#item>), &quote!(self.0));
    let [start, do_without, go_on] = [
        "Starts a builder.",
        "Lets a setter take it while it lacks required answers, as a draft may.",
        "A builder with its answers.",
    ]
    .map(|line| docs::lines([line]));
    let unfinished = ident(&section.unfinished);
    let to_builder = ident(&section.to_builder);
    quote! {
        #(#views)*
        impl #draft_view<'_> {
            #go_on
            pub fn #to_builder(self) -> #name<#states::Nothing> { #name(self.0.items(), std::marker::PhantomData) }
        }
        #builder
        impl #name {
            #start
            #[allow(clippy::new_without_default)]
            pub fn new() -> Self { Self(Vec::new(), std::marker::PhantomData) }
        }
        impl<S> #name<S> {
            #do_without
            pub fn #unfinished(self) -> #name<#states::Nothing> { #name(self.0, std::marker::PhantomData) }
        }
    }
}

fn view(section: &Section, stage: Stage) -> TokenStream {
    let name = stage.view(&section.names);
    let whose = match stage {
        Stage::Finished => "The items",
        Stage::Draft => "A draft's items",
    };
    let doc = docs::lines([format!("{whose} below: {}", docs::prose(&section.summary))]);
    let receiver = Receiver::view();
    let accessors = section
        .items
        .iter()
        .map(|item| accessors(item, &receiver, stage));
    quote! {
        #doc
        #[derive(Clone, Copy, Debug)]
        pub struct #name<'a>(#[doc(hidden)] pub rt::forms::Holder<'a>);
        #[allow(clippy::needless_lifetimes)]
        impl<'a> #name<'a> { #(#accessors)* }
    }
}
