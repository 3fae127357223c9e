//! A comparison that comes out the same for every instance, and a URL in FHIRPath that nothing defines.

use fhirforge_engine::terminology::Coding;

use super::spot::Spot;
use super::{Linter, Site};
use crate::definition::SearchParameter;
use crate::lint::Lint;
use crate::lower::fhirpath::{self, Claim, Compiler, Dialect, Family, Route, Start, Type};
use crate::source::{Entry, NamedExpression};

/// What an expression runs on.
pub(super) struct Focus<'s> {
    pub of_type: Type,
    /// Its element, if that is known.
    pub spot: Option<Spot<'s>>,
}

/// What to write in place of a comparison of these two.
fn advice(left: &Type, right: &Type, families: &[Family]) -> Option<&'static str> {
    let is_either = |key: &str| [left, right].contains(&&Type::fhir(&[key]));
    if !families.contains(&Family::Text) {
        return None;
    }
    Some(match () {
        _ if is_either("CodeableConcept") => "write `coding.exists(system = '…' and code = '…')`",
        _ if is_either("Coding") => "compare its `code`",
        _ if is_either("Reference") => "compare its `reference`",
        _ if is_either("Identifier") => "compare its `value`",
        _ if families.contains(&Family::Moment) => {
            "write a date with @ and without quotes, as in `@2020-01-01`"
        }
        _ if families.contains(&Family::Boolean) || families.contains(&Family::Number) => {
            "write a number or a boolean without quotes, and a code with them"
        }
        _ => return None,
    })
}

impl<'l, 's> Linter<'l, 's> {
    pub(super) fn compiler<'c>(&'c self, resource: &'c str) -> Compiler<'c> {
        Compiler::new(self.schema, resource, Dialect::Published).for_lints()
    }

    pub(super) fn focus_on(&self, of_type: Type) -> Focus<'s> {
        let spot = match of_type.items(self.schema) {
            fhirpath::Items::Elements(def) => Spot::of_type(self.snapshots, def),
            _ => None,
        };
        Focus { of_type, spot }
    }

    /// `site` is where the expression stands. One that cannot be parsed has had its error.
    pub(super) fn expression(
        &self,
        compiler: &Compiler,
        source: &str,
        focus: &Focus<'s>,
        site: &Site,
    ) {
        let Ok(tree) = fhirpath::parse(source) else {
            return;
        };
        let site_at = |offset| site.within(source, offset);
        for claim in compiler.claims(&tree, &focus.of_type) {
            match claim {
                Claim::Comparable {
                    left,
                    right,
                    offset,
                } => self.comparable(&left, &right, &site_at(offset)),
                Claim::OfType {
                    input,
                    wanted,
                    offset,
                } => self.of_type(&input, &wanted, &site_at(offset)),
                Claim::Equals(route, written) => {
                    if let Some(spot) = self.follow(&route, focus) {
                        self.equals(&spot, written.text, &site_at(written.offset));
                    }
                }
                Claim::Coding { system, code } => {
                    let system = Some(system);
                    self.code_in_system(
                        Coding {
                            system,
                            ..Coding::bare(code.text)
                        },
                        &site_at(code.offset),
                    );
                }
                Claim::Extension(holder, url) => {
                    let holder = holder.and_then(|route| self.follow(&route, focus));
                    self.extension_url(holder, url.text, &site_at(url.offset));
                }
                Claim::ValueSet(url) => self.value_set_url(url.text, &site_at(url.offset)),
                Claim::Profile(url) => self.profile_url(url.text, &site_at(url.offset)),
            }
        }
    }

    fn follow(&self, route: &Route, focus: &Focus<'s>) -> Option<Spot<'s>> {
        let start = match &route.start {
            Start::Focus => focus.spot.clone()?,
            Start::Resource => {
                let root = focus.spot.as_ref()?.root()?;
                self.schema.get(&root.id)?.is_resource().then_some(root)?
            }
            Start::Type(key) => Spot::of_type(self.snapshots, self.schema.get(key)?)?,
        };
        route
            .steps
            .iter()
            .try_fold(start, |spot, step| spot.after(step))
    }

    fn comparable(&self, left: &Type, right: &Type, site: &Site) {
        if left.is_apart_from(right, self.schema) {
            let problem = format!(
                "{} is compared with {}, and the two can never be equal",
                left.describe(),
                right.describe()
            );
            let families = Vec::from_iter(
                [left, right]
                    .into_iter()
                    .flat_map(|side| side.families(self.schema)),
            );
            let warning = site.warning(Lint::MismatchedTypes, problem);
            self.warn(match advice(left, right, &families) {
                Some(advice) => warning.help(advice),
                None => warning,
            });
        }
    }

    fn of_type(&self, input: &Type, wanted: &str, site: &Site) {
        if self
            .schema
            .get(wanted)
            .is_some_and(|def| input.excludes(def, self.schema))
        {
            let problem = format!("no item here can be of the type {wanted}");
            let types = Vec::from_iter(input.defs(self.schema).iter().map(|def| def.name.as_str()));
            let warning = site.warning(Lint::MismatchedTypes, problem);
            self.warn(warning.help(format!("it can be {}", types.join(", "))));
        }
    }

    fn equals(&self, spot: &Spot, text: &str, site: &Site) {
        let Some(only) = spot.element.only_type() else {
            return;
        };
        if self
            .schema
            .get(&only.code)
            .is_some_and(|def| def.is_primitive())
        {
            self.codes_in_binding(&[Coding::bare(text)], (spot, &only.code), site);
        }
        if let Some(fixed) = spot.stated_text().filter(|fixed| fixed != text) {
            let problem = format!(
                "{} is always `{fixed}`, and never `{text}`",
                spot.element.path
            );
            self.warn(site.warning(Lint::Unsatisfiable, problem));
        }
        if spot.element.name() == "code"
            && let Some(holder) = spot.parent()
        {
            self.code_of_coding(Coding::bare(text), &holder, site);
        }
    }

    pub(super) fn named_expression(&self, named: &NamedExpression) {
        let Some(on) = self.schema.get(&named.on.0) else {
            return;
        };
        let mut compiler = self.compiler(if on.is_resource() {
            &on.key
        } else {
            "Resource"
        });
        for ((variable, _), (type_name, _)) in &named.parameters {
            // A name that is taken has had its error.
            let _ = compiler.add_parameter(variable, type_name);
        }
        let (source, place) = &named.path;
        let site = Site::new(format!("the expression {}", named.name.0), place);
        self.expression(
            &compiler,
            source,
            &self.focus_on(Type::fhir(&[&on.key])),
            &site,
        );
    }

    pub(super) fn search_parameter(&self, entry: &Entry) {
        let Ok(parameter) = SearchParameter::read(entry) else {
            return;
        };
        let site = Site::new(
            format!("the search parameter {}", parameter.code),
            &parameter.place,
        );
        let focus = self.focus_on(Type::fhir(&parameter.bases));
        let source = parameter.expression.as_deref().unwrap_or_default();
        self.expression(&self.compiler("Resource"), source, &focus, &site);
    }
}
