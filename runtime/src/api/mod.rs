//! Layer 9: the typed API. Only this layer is generic over models and profiles.

mod evaluation;
mod extensible;
mod index;
mod model;
mod profile;
mod reader;
mod resolver;
#[cfg(feature = "sample")]
pub(crate) mod sample;
pub(crate) mod subset;
mod transaction;
mod validator;
mod walk;

pub use evaluation::EvaluationError;
pub use extensible::{Extensible, ExtensionProfile};
pub use index::ReferenceIndex;
pub use model::{Model, ResourceType};
pub use profile::{Profile, Rejected};
pub use reader::Reader;
pub use resolver::MemoryResolver;
#[cfg(feature = "sample")]
pub use sample::SampleError;
pub use subset::Subset;
pub use transaction::Transaction;
pub use validator::{UnknownProfile, Validator};
pub use walk::ElementPath;
