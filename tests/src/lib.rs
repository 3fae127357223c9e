//! Profiles for the tests, which `build.rs` generates, and the tests that must not compile.
//!
//! A builder that lacks `subject` cannot build:
//!
//! ```compile_fail,E0277
//! use fhirforge_r4::prelude::*;
//! use fhirforge_r4_documents::*;
//! MentalHealthClinicalNotes::builder()
//!     .status(DocumentReferenceStatus::Current)
//!     .r#type(MentalHealthClinicalNoteTypes::MentalHealthProgressNote)
//!     .category(USCoreDocumentReferenceCategory::ClinicalNote)
//!     .content(Attachment::from_bytes("text/plain", b"Sleeping better."))
//!     .build();
//! ```
//!
//! A reference cannot be given a target of a type that its profile does not allow:
//!
//! ```compile_fail,E0080
//! let _ = fhirforge_tests::ward::Inpatient::builder().general_practitioner_to::<fhirforge_r4::Patient>("p1");
//! ```
//!
//! A profile cannot be made, changed or borrowed through the traits of a model, since nothing would validate it:
//!
//! ```compile_fail,E0080
//! let _ = fhirforge_tests::ward::Inpatient::default();
//! ```
//! ```compile_fail,E0080
//! use fhirforge_tests::ward::{Inpatient, prelude::*};
//! let _ = Inpatient::from_json("").map(|mut patient| patient.set_id("no id!"));
//! ```
//! ```compile_fail,E0080
//! use fhirforge_tests::ward::{Inpatient, prelude::*};
//! let _ = Inpatient::from_json("").map(|mut patient| patient.visit_mut::<HumanName>(|_, _| {}));
//! ```
//! ```compile_fail,E0080
//! use fhirforge_tests::ward::{Inpatient, prelude::*};
//! let _ = Bundle::default().resources::<Inpatient>().count();
//! ```
//!
//! A search parameter takes only its own modifiers and types of value, and joins only those of its own resource:
//!
//! ```compile_fail,E0599
//! let _ = fhirforge_r4::search::patient::BIRTHDATE.contains("1990");
//! ```
//! ```compile_fail,E0599
//! let _ = fhirforge_r4::search::patient::FAMILY.ge("1990");
//! ```
//! ```compile_fail,E0277
//! let _ = fhirforge_r4::search::patient::BIRTHDATE.ge(1990);
//! ```
//! ```compile_fail,E0308
//! use fhirforge_r4::search::{observation, patient};
//! let _ = patient::ACTIVE.is(true).and(observation::STATUS.is("final"));
//! ```
//!
//! These callers compile against the profiles before a change:
//!
//! ```
//! use fhirforge_tests::before::{prelude::*, *};
//! let _ = RaisedMinimum::builder().build();
//! let _ = |patient: LoweredMinimum| patient.gender().get();
//! let _ = LostType::builder().deceased(Boolean::from(true));
//! let _ = Shrinking::Cat;
//! let _ = |patient: NarrowerBinding| patient.marital_status_enum() == Some(Wide::Dog);
//! ```
//!
//! After it, each is broken, as `diff` says:
//!
//! ```compile_fail,E0277
//! let _ = fhirforge_tests::after::RaisedMinimum::builder().build();
//! ```
//! ```compile_fail,E0599
//! let _ = |patient: fhirforge_tests::after::LoweredMinimum| patient.gender().get();
//! ```
//! ```compile_fail,E0277
//! let _ = fhirforge_tests::after::LostType::builder().deceased(fhirforge_r4::Boolean::from(true));
//! ```
//! ```compile_fail,E0599
//! let _ = fhirforge_tests::after::Shrinking::Cat;
//! ```
//! ```compile_fail,E0308
//! use fhirforge_tests::after::*;
//! let _ = |patient: NarrowerBinding| patient.marital_status_enum() == Some(Wide::Dog);
//! ```

/// One profile for each kind of rule.
pub mod clinic {
    include!(concat!(env!("OUT_DIR"), "/clinic.rs"));
}

/// The profiles that the cases in `instances/` claim.
pub mod edges {
    include!(concat!(env!("OUT_DIR"), "/edges.rs"));
}

/// A guide with a global profile, and profiles that reach deep into their resources.
pub mod ward {
    include!(concat!(env!("OUT_DIR"), "/ward.rs"));
}

/// A Questionnaire, views and named expressions. A response cannot be built without a required answer:
///
/// ```compile_fail,E0277
/// let _ = fhirforge_tests::forms::Intake::builder().packs_a_week(2).build();
/// ```
pub mod forms {
    include!(concat!(env!("OUT_DIR"), "/forms.rs"));
}

/// Profiles before each kind of change.
pub mod before {
    include!(concat!(env!("OUT_DIR"), "/before.rs"));
}

/// The same profiles after it.
pub mod after {
    include!(concat!(env!("OUT_DIR"), "/after.rs"));
}

/// Version 9.0 of a small guide.
pub mod older {
    include!(concat!(env!("OUT_DIR"), "/older.rs"));
}

/// Version 10.0 of the same.
pub mod newer {
    include!(concat!(env!("OUT_DIR"), "/newer.rs"));
}

/// A named expression for each row of `functions.txt`.
pub mod functions {
    include!(concat!(env!("OUT_DIR"), "/functions.rs"));
}

/// Definitions with awkward names and hostile text.
pub mod awkward {
    include!(concat!(env!("OUT_DIR"), "/awkward.rs"));
}

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
#[doc = include_str!("../../docs/converting.md")]
#[doc = include_str!("../../docs/library.md")]
#[doc = include_str!("../../docs/no-build.md")]
#[doc = include_str!("../../docs/patches.md")]
#[doc = include_str!("../../docs/questionnaires.md")]
#[doc = include_str!("../../docs/expressions.md")]
#[doc = include_str!("../../docs/terminology.md")]
#[doc = include_str!("../../docs/views.md")]
#[doc = include_str!("../../docs/warnings.md")]
struct Manual;
