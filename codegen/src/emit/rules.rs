//! Rules and invariants as static data and functions.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::tokens::{ident, number};
use super::{docs, expression};
use crate::lower::ir::{Check, Fill, Invariant, Literal, Openness, Rule, Severity, Slice, Test};

pub(super) fn list<T: ToTokens>(items: &[T]) -> TokenStream {
    quote!(&[#(#items),*])
}

/// `Name(a, b)`, where `name` may be a path.
macro_rules! call {
    ($($name:ident)::+, $($argument:expr),*) => {{
        let arguments = [$($argument.to_token_stream()),*];
        let name = quote!($($name)::+);
        quote!(#name(#(#arguments),*))
    }};
}

impl ToTokens for Rule {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self {
            Self::Element(name, rules) => call!(Element, name, list(rules)),
            Self::Min(min) => call!(Min, number(*min)),
            Self::Max(max) => call!(Max, number(*max)),
            Self::Sliced { openness, ordered, slices } => {
                quote!(Sliced(Slicing { openness: #openness, ordered: #ordered, slices: &[#(#slices),*] }))
            }
            Self::Types(names) => call!(Types, list(names)),
            Self::When(name, rules) => call!(When, name, list(rules)),
            Self::Imposes(url) => call!(Rule::Imposes, url),
            Self::Promised => quote!(Rule::Promised),
            Self::DemandsCode => quote!(Rule::DemandsCode),
            Self::Replaces(parent) => quote!(Rule::Replaces(&#parent::DEFINITION)),
            Self::Profiles(urls) => call!(Profiles, list(urls)),
            Self::Targets(names) => call!(Targets, list(names)),
            Self::TargetProfiles(targets) => call!(TargetProfiles, list(&Vec::from_iter(targets.iter().map(|(name, url)| quote!((#name, #url)))))),
            Self::Aggregation(modes) => call!(Aggregation, list(modes)),
            Self::Required(set) => quote!(Required(&#set)),
            Self::Extensible(set) => quote!(Extensible(&#set)),
            Self::Maximum(set) => quote!(Rule::Maximum(&#set)),
            Self::Additional { rule, usage, is_for_any_item } => {
                quote!(Rule::Additional(&rt::rules::AdditionalBinding { rule: #rule, usage: &[#(#usage),*], is_for_any_item: #is_for_any_item }))
            }
            Self::Fixed(value) => call!(Fixed, value),
            Self::Pattern(value) => call!(Pattern, value),
            Self::MinLength(min) => call!(MinLength, number(*min)),
            Self::MaxLength(max) => call!(MaxLength, number(*max)),
            Self::MinValue(value) => call!(MinValue, value),
            Self::MaxValue(value) => call!(MaxValue, value),
            Self::MinCalculated(bound) => call!(Rule::MinCalculated, expression::compiled(bound)),
            Self::MaxCalculated(bound) => call!(Rule::MaxCalculated, expression::compiled(bound)),
            Self::Regex(pattern) => call!(Regex, pattern),
            Self::HasValue(alternatives) => call!(HasValue, list(alternatives)),
            Self::Holds(name) => {
                let name = ident(&name.to_uppercase());
                quote!(Holds(&#name))
            }
            Self::NotChecked { key, severity: Severity::Error, reason } => quote!(NotChecked(#key, rt::Severity::Error, #reason)),
            Self::NotChecked { key, reason, .. } => quote!(NotChecked(#key, rt::Severity::Warning, #reason)),
        });
    }
}

impl ToTokens for Openness {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let variant = ident(&format!("{self:?}"));
        tokens.extend(quote!(Openness::#variant));
    }
}

impl ToTokens for Slice {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let Self { name, tests, rules } = self;
        tokens.extend(quote!(Slice { name: #name, tests: &[#(#tests),*], rules: &[#(#rules),*] }));
    }
}

impl ToTokens for Test {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self {
            Self::At(name, tests) => call!(Test::At, name, list(tests)),
            Self::Absent(name) => call!(Test::Absent, name),
            Self::Lacks(tests) => call!(Test::Lacks, list(tests)),
            Self::Resolve(tests) => call!(Test::Resolve, list(tests)),
            Self::Any(options) => {
                call!(
                    Test::Any,
                    list(&Vec::from_iter(options.iter().map(|tests| list(tests))))
                )
            }
            Self::Fixed(value) => call!(Test::Fixed, value),
            Self::Pattern(value) => call!(Test::Pattern, value),
            Self::Among(values) => call!(Test::Among, list(values)),
            Self::Url(url) => call!(Test::Url, url),
            Self::In(set, _) => quote!(Test::In(&#set)),
            Self::Is(names) => call!(Test::Is, list(names)),
            Self::Conforms(urls) => call!(Test::Conforms, list(urls)),
            Self::Position(from, to) => call!(Test::Position, number(*from), number(*to)),
            Self::Meets(rules) => call!(Test::Meets, list(rules)),
            Self::Otherwise => quote!(Test::Otherwise),
            Self::Undecidable => quote!(Test::Undecidable),
        });
    }
}

impl ToTokens for Literal {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self {
            Self::Text(text) => call!(Text, text),
            Self::Object(members) => call!(
                Object,
                list(&Vec::from_iter(
                    members.iter().map(|(name, value)| quote!((#name, #value)))
                ))
            ),
            Self::Typed(name, value) => quote!(Typed(#name, &#value)),
        });
    }
}

impl ToTokens for Fill {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self {
            Self::Value(value) => call!(Fill::Value, value),
            Self::Each(name, fills) => call!(Fill::Each, name, list(fills)),
            Self::IfType(name, fills) => call!(Fill::IfType, name, list(fills)),
            Self::Include(name, value) => call!(Fill::Include, name, value),
            Self::Claim(canonical, u32::MAX) => quote!(Fill::Claim(#canonical, usize::MAX)),
            Self::Claim(canonical, most) => call!(Fill::Claim, canonical, number(*most)),
            Self::InSlice(name, tests) => call!(Fill::InSlice, name, list(tests)),
            Self::Sort(name, openness, ranks) => {
                let rank = |slices: &Vec<Vec<Test>>| {
                    list(&Vec::from_iter(slices.iter().map(|tests| list(tests))))
                };
                call!(
                    Fill::Sort,
                    name,
                    openness,
                    list(&Vec::from_iter(ranks.iter().map(rank)))
                )
            }
            Self::UnitFromCode => quote!(Fill::UnitFromCode),
            Self::OmitDisplay => quote!(Fill::OmitDisplay(|node| node
                .downcast_mut::<fhir::Coding>()
                .into_iter()
                .for_each(|coding| coding.display = None))),
        });
    }
}

impl ToTokens for Invariant {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let Self { key, human, .. } = self;
        let function = ident(&self.name);
        let name = ident(&self.name.to_uppercase());
        let doc = docs::lines([
            format!("{}: {}", docs::prose(key), docs::prose(human)),
            String::new(),
            docs::code(&self.source),
        ]);
        let (definition, check) = match &self.check {
            Check::Simple(parameter, condition) => {
                let parameter = ident(parameter);
                let body = expression::simple(condition, &quote!(#parameter));
                (
                    quote!(fn #function(#parameter: rt::Subject<'_>) -> bool { #body }),
                    quote!(Check::simple(#function)),
                )
            }
            Check::General(body) => {
                let body = expression::general(body);
                (
                    quote!(fn #function(this: Items<'_>) -> Items<'_> { #body }),
                    quote!(Check::General(&rt::FhirPath::Native(#function))),
                )
            }
        };
        let severity = if self.severity == Severity::Error {
            quote!(error)
        } else {
            quote!(warning)
        };
        let guard = self.only_with.iter();
        let surely = self.surely.iter().map(|condition| {
            let body = expression::simple(condition, &quote!(this));
            quote!(|this| #body)
        });
        tokens.extend(quote! {
            #doc
            #definition
            static #name: Invariant = Invariant::#severity(#key, #human, #check) #(.only_with(#guard))* #(.surely(#surely))*;
        });
    }
}
