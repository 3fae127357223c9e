//! The items of a crate, each put together from the jobs before this one.

mod functions;
mod maps;
mod models;
mod other_releases;
mod profiles;
mod questionnaire;
mod search;
mod views;

pub(super) use functions::function;
#[cfg(feature = "suites")]
pub(crate) use maps::map_rows;
pub(super) use maps::own_maps;
pub(super) use models::{bases, model};
pub(super) use other_releases::other_release;
pub(super) use profiles::profile;
pub(super) use questionnaire::questionnaire;
pub(super) use search::{own_parameters, search};
pub(super) use views::view;
