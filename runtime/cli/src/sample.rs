//! The command `sample`.

use std::io::{self, Write};

use clap::Args;
use fhirforge_api::Validator;
use fhirforge_model::rules::Definition;
use fhirforge_model::wire::write;
use fhirforge_model::wire::write::Layout;
use fhirforge_sample::{Extent, sample};
use fhirforge_text::Printable;

use super::Account;

#[derive(Args)]
pub(super) struct Request {
    /// A profile's canonical URL or name
    #[arg(required_unless_present = "all", conflicts_with = "all")]
    profile: Option<String>,
    /// Each resource profile of this crate
    #[arg(long)]
    all: bool,
    /// Only what is required, and not every must-support element
    #[arg(long)]
    minimal: bool,
    /// How many of each profile
    #[arg(long, value_name = "N", default_value_t = 1)]
    count: u64,
    /// The same seed gives the same samples
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

fn profiles(validator: &Validator, request: &Request) -> io::Result<Vec<&'static Definition>> {
    let catalog = validator.settings.catalog;
    let is_of_a_resource = |profile: &&Definition| catalog.has_resource_type(profile.r#type);
    let Some(name) = &request.profile else {
        return Ok(catalog
            .definitions_where(|_| true)
            .filter(is_of_a_resource)
            .collect());
    };
    let named = validator
        .clone()
        .with_profile(name)
        .map_err(io::Error::other)?
        .profiles;
    if !named.iter().all(is_of_a_resource) {
        return Err(io::Error::other(format!(
            "{name} is not a profile of a type of resource"
        )));
    }
    Ok(named)
}

pub(super) fn run(
    validator: &Validator,
    request: &Request,
    out: &mut dyn Write,
    account: &mut Account,
) -> io::Result<()> {
    let extent = if request.minimal {
        Extent::Minimal
    } else {
        Extent::MustSupport
    };
    for profile in profiles(validator, request)? {
        for number in 0..request.count {
            let wanted = fhirforge_sample::Request {
                catalog: validator.settings.catalog,
                profile,
                fresh: validator.resource,
                limits: validator.settings.limits,
                extent,
                seed: request.seed.wrapping_add(number),
            };
            match sample(wanted) {
                Ok(found) => {
                    if let Some(node) = found.held() {
                        writeln!(
                            out,
                            "{}",
                            write::json(node, Layout::Line).map_err(io::Error::other)?
                        )?;
                    }
                }
                Err(error) => {
                    account.add_finding();
                    let _ = writeln!(io::stderr(), "{}: {error}", Printable(profile.name));
                    break;
                }
            }
        }
    }
    Ok(())
}
