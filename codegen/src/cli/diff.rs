//! The command `diff`.

use std::path::PathBuf;

use clap::Args;
use fhirforge_cli::ClaimedVersion;

use super::{ManifestFile, print};
use crate::diagnostic::Result;
use crate::review::{self, Format, Stored};
use crate::{Generator, Release};

#[derive(Args)]
pub(super) struct DiffRequest {
    /// A file, a folder or a package archive
    #[arg(required_unless_present = "since")]
    old: Option<PathBuf>,
    /// The same, after the change
    #[arg(required_unless_present = "since")]
    new: Option<PathBuf>,
    /// The FHIR release
    #[arg(long, value_enum, required_unless_present = "since")]
    fhir: Option<Release>,
    /// A file, folder or package archive with definitions that are needed
    #[arg(long, value_name = "PATH")]
    with: Vec<PathBuf>,
    /// Compare the manifest's crates with what this git revision has
    #[arg(long, value_name = "REVISION", conflicts_with_all = ["old", "fhir", "with"])]
    since: Option<String>,
    #[command(flatten)]
    file: ManifestFile,
    /// Markdown suits a pull request
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Also name the resources in this file or folder that are valid before the change and invalid after it
    #[arg(long, value_name = "INPUT")]
    data: Vec<PathBuf>,
    /// With --data: hold each resource to this profile too
    #[arg(long, value_name = "URL_OR_NAME", requires = "data")]
    profile: Vec<String>,
    /// With --data: what a claim means that names a version of a profile which is not at hand
    #[arg(long, value_enum, default_value = "any-version", requires = "data")]
    claims: ClaimedVersion,
}

impl DiffRequest {
    /// Says whether anything breaks.
    pub fn execute(&self, generator: &Generator, is_quiet: bool) -> Result<bool> {
        let stored = Stored {
            inputs: &self.data,
            profiles: &self.profile,
            claims: self.claims.into(),
            is_quiet,
        };
        let stored = (!self.data.is_empty()).then_some(&stored);
        let comparison = match (&self.old, &self.new, self.fhir) {
            (Some(old), Some(new), Some(release)) => {
                review::diff(generator, [old, new], release, &self.with, stored)?
            }
            _ => {
                let revision = self.since.as_deref().unwrap_or("HEAD");
                review::diff_since(generator, &self.file.manifest, revision, stored)?
            }
        };
        print(comparison.render(self.format).as_bytes())?;
        Ok(comparison.is_breaking())
    }
}
