//! Layer 9: the typed API. Only this layer is generic over models and profiles.

mod extensible;
mod model;
mod profile;
mod reader;
mod resolver;
#[cfg(feature = "sample")]
pub(crate) mod sample;
mod validator;

pub use extensible::{Extensible, ExtensionProfile};
pub use model::{Model, ResourceType};
pub use profile::{Profile, Rejected};
pub use reader::Reader;
pub use resolver::MemoryResolver;
#[cfg(feature = "sample")]
pub use sample::SampleError;
pub use validator::{UnknownProfile, Validator};
