//! The typed API. Only this layer is generic over models and profiles.

mod evaluation;
mod extensible;
mod index;
mod lookup;
mod model;
mod profile;
mod reader;
mod resolver;
pub(crate) mod subset;
mod transaction;
mod validator;
mod walk;

pub use evaluation::EvaluationError;
pub use extensible::{Extensible, ExtensionProfile};
#[cfg(feature = "sample")]
pub use fhirforge_sample::SampleError;
pub use index::ReferenceIndex;
pub use lookup::UnknownProfile;
pub(crate) use model::lent;
pub use model::{Model, ResourceType};
pub(crate) use profile::read_profile;
pub use profile::{Profile, Rejected};
pub use reader::Reader;
pub use resolver::MemoryResolver;
pub use subset::Subset;
pub use transaction::Transaction;
pub use validator::Validator;
pub use walk::ElementPath;
