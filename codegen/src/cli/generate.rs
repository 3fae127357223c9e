//! The command `generate`.

use std::path::Path;

use clap::{Args, ValueEnum};
use fhirforge_cli::annotations::{Annotation, Dialect, Level};
use fhirforge_text::{Position, counted};

use super::{Flags, MANIFEST, ManifestFile, print, show, tell};
use crate::diagnostic::{Result, printable};
use crate::{Diagnostic, Drift, Summary, review};

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Sarif,
    Junit,
    /// Annotations in a GitHub workflow
    Github,
}

#[derive(Clone, Copy, ValueEnum)]
enum Denied {
    /// The warnings about your own definitions, but for those that the manifest allows
    Warnings,
}

#[derive(Args)]
pub(super) struct GenerateRequest {
    #[command(flatten)]
    file: ManifestFile,
    /// Write nothing, and exit with 1 if a file or the lock is stale
    #[arg(long)]
    check: bool,
    /// Fail if the packages in the lock would change
    #[arg(long)]
    locked: bool,
    /// Exit with 1 if there are any of these
    #[arg(long, value_enum, value_name = "WHAT")]
    deny: Option<Denied>,
    /// How to print the warnings, and the stale files that --check finds
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl Format {
    fn dialect(self) -> Option<Dialect> {
        match self {
            Self::Text => None,
            Self::Sarif => Some(Dialect::Sarif),
            Self::Junit => Some(Dialect::Junit),
            Self::Github => Some(Dialect::Github),
        }
    }
}

impl GenerateRequest {
    /// Says whether there is a finding. `remedy` is the command that a stale check should name.
    pub fn execute(&self, flags: &Flags, remedy: Option<&str>) -> Result<bool> {
        let manifest = &self.file.manifest;
        let summary = if self.check {
            let summary = flags.generator().check(manifest)?;
            flags.report(&summary);
            summary
        } else {
            let summary = flags.generator().locked(self.locked).generate(manifest)?;
            flags.report_written(&summary);
            summary
        };
        let mut warnings = summary.diagnostics().to_vec();
        warnings.retain(|warning| warning.name().is_some());
        let stale_files = if self.check { summary.drift() } else { &[] };
        let remedy = remedy.map_or_else(|| self.own_remedy(), str::to_owned);
        match self.format.dialect() {
            Some(dialect) => print(
                self.annotated(dialect, &warnings, stale_files, &remedy)
                    .as_bytes(),
            )?,
            None if !stale_files.is_empty() => print(stale(&summary, &remedy).as_bytes())?,
            None => {}
        }
        if self.check && stale_files.is_empty() {
            flags.say("Everything is up to date.");
        }
        let is_denied = self.deny.is_some() && !warnings.is_empty();
        if is_denied {
            if flags.quiet {
                show(&warnings);
            }
            tell(format!(
                "Denied: {}. Mend each, or list its name under `allow` in the manifest.",
                counted(warnings.len(), "warning")
            ));
        }
        Ok(is_denied || !stale_files.is_empty())
    }

    fn own_remedy(&self) -> String {
        let manifest = &self.file.manifest;
        if manifest == Path::new(MANIFEST) {
            return "fhirforge generate".to_owned();
        }
        format!(
            "fhirforge generate --manifest '{}'",
            printable(&manifest.to_string_lossy())
        )
    }

    fn annotated(
        &self,
        dialect: Dialect,
        warnings: &[Diagnostic],
        stale_files: &[Drift],
        remedy: &str,
    ) -> String {
        let manifest = self.file.manifest.display().to_string();
        let of_warnings = warnings.iter().map(|warning| {
            let annotation = Annotation {
                level: if self.deny.is_some() {
                    Level::Error
                } else {
                    Level::Warning
                },
                rule: warning.name().unwrap_or_default().to_owned(),
                message: warning.with_help_on_one_line(),
                position: warning
                    .place()
                    .map_or(Position::START, |place| place.position()),
            };
            (
                warning.file().unwrap_or(&manifest).to_owned(),
                Some(annotation),
            )
        });
        let of_files = stale_files.iter().map(|drift| {
            let annotation = Annotation {
                level: Level::Error,
                rule: "stale".to_owned(),
                message: format!("{drift}. Run `{remedy}` and commit the result."),
                position: Position {
                    line: drift.line(),
                    column: 1,
                },
            };
            (drift.path().display().to_string(), Some(annotation))
        });
        let of_manifest = [(manifest.clone(), None)].into_iter();
        review::annotated(dialect, of_manifest.chain(of_warnings).chain(of_files))
    }
}

fn stale(summary: &Summary, remedy: &str) -> String {
    const WITH_DIFF: usize = 5;
    const LISTED: usize = 40;
    let line = |(index, drift)| {
        if index < WITH_DIFF {
            format!("{drift:#}\n")
        } else {
            format!("{drift}\n")
        }
    };
    let lines: String = summary
        .drift()
        .iter()
        .take(LISTED)
        .enumerate()
        .map(line)
        .collect();
    format!(
        "{lines}Stale: {}. Run `{remedy}` and commit the result.\n",
        counted(summary.drift().len(), "file")
    )
}
