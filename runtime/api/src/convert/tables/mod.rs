//! The built-in maps. `cargo xtask maps` writes them from HL7's ConceptMaps and our errata.

mod r4_r4b;
mod r4_r5;
mod stu3_r4;

pub(super) use r4_r4b::ROWS as R4_R4B;
pub(super) use r4_r5::ROWS as R4_R5;
pub(super) use stu3_r4::ROWS as STU3_R4;
