//! The FHIR releases that can be generated.

use std::fmt;

/// A FHIR release.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    serde::Deserialize,
    serde::Serialize,
    clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Release {
    /// FHIR 3.0.2.
    Stu3,
    /// FHIR 4.0.1.
    R4,
    /// FHIR 4.3.0.
    R4b,
    /// FHIR 5.0.0.
    R5,
}

impl Release {
    /// Every release, oldest first.
    pub const ALL: &[Self] = &[Self::Stu3, Self::R4, Self::R4b, Self::R5];

    /// Its name in a manifest.
    pub fn as_str(self) -> &'static str {
        self.facts().0
    }

    /// Its version, such as `4.0.1`.
    pub fn version(self) -> &'static str {
        self.facts().1
    }

    /// The version without its patch, as the URL of a cross-version extension has it.
    pub(crate) fn short_version(self) -> &'static str {
        self.in_runtime().short_version()
    }

    /// The release that a `fhirVersion` belongs to.
    pub fn of_version(version: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|release| version.starts_with(release.short_version()))
    }

    pub(crate) fn in_runtime(self) -> fhirforge_model::Release {
        match self {
            Self::Stu3 => fhirforge_model::Release::Stu3,
            Self::R4 => fhirforge_model::Release::R4,
            Self::R4b => fhirforge_model::Release::R4b,
            Self::R5 => fhirforge_model::Release::R5,
        }
    }

    /// The packages that hold its definitions: the one on npm, and the one on a FHIR registry.
    pub(crate) fn packages(self) -> [&'static str; 2] {
        self.facts().2
    }

    /// Whether a package is the core of a release, under any of its names.
    pub(crate) fn is_core_package(name: &str) -> bool {
        name == "hl7.fhir.core"
            || Self::ALL
                .iter()
                .any(|release| release.packages().contains(&name))
    }

    fn facts(self) -> (&'static str, &'static str, [&'static str; 2]) {
        match self {
            Self::Stu3 => (
                "stu3",
                "3.0.2",
                ["hl7.fhir.r3.examples", "hl7.fhir.r3.core"],
            ),
            Self::R4 => ("r4", "4.0.1", ["hl7.fhir.r4.corexml", "hl7.fhir.r4.core"]),
            Self::R4b => ("r4b", "4.3.0", ["hl7.fhir.r4b.core"; 2]),
            Self::R5 => ("r5", "5.0.0", ["hl7.fhir.r5.core"; 2]),
        }
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.as_str().to_uppercase())
    }
}

impl std::str::FromStr for Release {
    type Err = crate::Error;

    fn from_str(name: &str) -> Result<Self, crate::Error> {
        let found = Self::ALL
            .iter()
            .copied()
            .find(|release| release.as_str() == name);
        found.ok_or_else(|| {
            crate::Diagnostic::error(format!("`{name}` is not one of stu3, r4, r4b and r5")).into()
        })
    }
}
