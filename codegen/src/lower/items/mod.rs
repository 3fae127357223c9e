//! The items of a crate, each put together from the jobs before this one.

mod models;
mod other_releases;
mod profiles;
mod search;

pub(super) use models::{bases, model};
pub(super) use profiles::profile;
pub(super) use search::{own_parameters, search};

pub(super) use other_releases::other_release;
