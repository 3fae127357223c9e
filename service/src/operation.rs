//! The operation `$validate`: which resource is to be held to which profiles.

use fhirforge_api::bulk::moved_to;
use fhirforge_cli::lasting::{LastingJudge, ProfileFault};
use fhirforge_model::outcome::Outcome;
use fhirforge_text::{Position, encoding};
use hyper::StatusCode;

use crate::envelope::{self, Parameter, Wrapped};
use crate::reply::Refusal;

const PARAMETERS: [&str; 3] = ["resource", "profile", "mode"];
/// The query parameters that FHIR allows in every interaction. They do not bear on the verdict.
const ABOUT_THE_REPLY: [&str; 4] = ["_format", "_pretty", "_summary", "_elements"];
const MOST_PROFILES: usize = 100;

/// What the address says.
pub struct Asked {
    pub type_name: Option<String>,
    pub query: Vec<(String, String)>,
}

/// The parameters of the query and of the body together.
#[derive(Default)]
struct Arguments<'t> {
    resources: Vec<Wrapped<'t>>,
    profiles: Vec<String>,
    modes: Vec<String>,
}

impl<'t> Arguments<'t> {
    /// No parameter is passed over. It might be a misspelt `profile`, whose rules would then go unchecked.
    fn add(&mut self, parameter: Parameter<'t>) -> Result<(), Refusal> {
        let Parameter {
            name,
            values,
            resources,
        } = parameter;
        let has_only_values = !values.is_empty() && resources.is_empty();
        match &*name {
            "resource" if values.is_empty() => self.resources.extend(resources),
            "profile" if has_only_values => self.profiles.extend(values),
            "mode" if has_only_values => self.modes.extend(values),
            _ => {
                return Err(Refusal::bad(
                    "$validate takes only `resource` with a resource, and `profile` and `mode` with a value",
                ));
            }
        }
        if self.profiles.len() > MOST_PROFILES {
            return Err(
                Refusal::bad(format!("a request may name {MOST_PROFILES} profiles"))
                    .of_type("too-costly"),
            );
        }
        Ok(())
    }

    fn check_modes(&self) -> Result<(), Refusal> {
        self.modes.iter().try_for_each(|mode| match &**mode {
            "profile" if self.profiles.is_empty() => Err(Refusal::bad("the mode `profile` needs a profile")),
            "create" | "update" | "profile" => Ok(()),
            _ => Err(Refusal::bad(
                "the service stores nothing, so its only modes are `create`, `update` and `profile`",
            )
            .of_type("not-supported")),
        })
    }
}

pub fn validate(judge: &LastingJudge, asked: Asked, body: &[u8]) -> Result<Outcome, Refusal> {
    let catalog = judge.validator().settings.catalog;
    let addressed = asked
        .type_name
        .as_deref()
        .filter(|name| *name != "Resource");
    if addressed.is_some_and(|name| !catalog.has_resource_type(name)) {
        let message = format!(
            "the address names no resource type of FHIR {}",
            catalog.release.name()
        );
        return Err(Refusal::new(StatusCode::NOT_FOUND, message));
    }
    let mut arguments = Arguments::default();
    for (name, value) in asked
        .query
        .into_iter()
        .filter(|(name, _)| !ABOUT_THE_REPLY.contains(&name.as_str()))
    {
        arguments.add(Parameter {
            name,
            values: vec![value],
            resources: Vec::new(),
        })?;
    }

    // What cannot be decoded or has no type goes to the validator as it is, which says what is wrong with it.
    let decoded = encoding::to_utf8(body).unwrap_or_default();
    let text = str::from_utf8(&decoded).unwrap_or_default();
    let type_name = envelope::type_of(text);
    let parameters = match type_name.as_deref() {
        Some("Parameters") => operation_parameters(text, addressed)?,
        _ => None,
    };
    let is_wrapped = parameters.is_some();
    parameters
        .into_iter()
        .flatten()
        .try_for_each(|parameter| arguments.add(parameter))?;
    arguments.check_modes()?;

    let hearing = judge.against(&arguments.profiles).map_err(about_profile)?;
    match &arguments.resources[..] {
        [] if !is_wrapped => {
            check_type(addressed, type_name)?;
            Ok(hearing.verdict(body))
        }
        [wrapped] => {
            check_type(addressed, envelope::type_of(&wrapped.text))?;
            let outcome = wrapped.without_insertion(hearing.verdict(wrapped.text.as_bytes()));
            Ok(moved_to(outcome, position(text, wrapped.offset)))
        }
        _ => {
            Err(Refusal::bad("the Parameters must have exactly one `resource`").of_type("required"))
        }
    }
}

fn position(text: &str, offset: usize) -> Position {
    Position::START.after(&text.as_bytes()[..offset.min(text.len())])
}

/// `None` if the Parameters are themselves the resource to validate.
fn operation_parameters<'t>(
    text: &'t str,
    addressed: Option<&str>,
) -> Result<Option<Vec<Parameter<'t>>>, Refusal> {
    let parameters = envelope::parameters(text).map_err(|offset| {
        let message = format!("the Parameters are malformed at {}", position(text, offset));
        Refusal::bad(message).of_type("structure")
    })?;
    let is_for_another_type = addressed.is_some_and(|name| name != "Parameters");
    let has_one_of_ours = parameters
        .iter()
        .any(|found| PARAMETERS.contains(&&*found.name));
    Ok((is_for_another_type || has_one_of_ours).then_some(parameters))
}

fn check_type(addressed: Option<&str>, found: Option<String>) -> Result<(), Refusal> {
    match addressed.zip(found) {
        Some((addressed, found)) if addressed != found => Err(Refusal::bad(format!(
            "the address is for the type {addressed}, and the resource is of another"
        ))),
        _ => Ok(()),
    }
}

fn about_profile(fault: ProfileFault) -> Refusal {
    match fault {
        ProfileFault::Unknown(_) => Refusal::bad(fault.to_string()).of_type("not-supported"),
        ProfileFault::Broken(_) => {
            Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, fault.to_string())
        }
    }
}
