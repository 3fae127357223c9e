//! `serde` for profiles: a profile is written as its model, and validated when it is read.

use fhirforge_model::serde_support::{transcribed_json, write_item};
use serde::{Deserializer, Serializer, de};

use crate::typed::Profile;

pub fn write_profile<P: Profile, S: Serializer>(profile: &P, to: S) -> Result<S::Ok, S::Error> {
    write_item(profile.as_model(), to)
}

pub fn read_profile<'de, P: Profile, D: Deserializer<'de>>(from: D) -> Result<P, D::Error> {
    P::read(transcribed_json(from)?).map_err(de::Error::custom)
}
