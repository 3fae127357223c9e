//! The commands that a generated binary has too. They differ only in where their definitions come from.

use std::path::{Path, PathBuf};

use clap::{ArgMatches, Args, FromArgMatches};
use fhirforge_cli::{Engine, Status};

use super::converting::{self, Ends};
use super::{Flags, MANIFEST, show, tables, tell};
use crate::diagnostic::{Error, Result, printable};
use crate::{Diagnostic, Level, Loaded, Release, Sources};

#[derive(Args)]
#[command(next_help_heading = "Definitions")]
pub(super) struct SourceFlags {
    /// The manifest [default: fhirforge.toml if there is one, and otherwise the base release]
    #[arg(long, value_name = "FILE", conflicts_with_all = ["fhir", "package", "definitions"])]
    pub manifest: Option<PathBuf>,
    /// The crate of the manifest [default: its last]
    #[arg(long = "crate", value_name = "NAME", conflicts_with_all = ["fhir", "package", "definitions"])]
    crate_name: Option<String>,
    /// The FHIR release [default: what a package says, and otherwise r4]
    #[arg(long, value_enum)]
    fhir: Option<Release>,
    /// NAME@VERSION, npm:NAME@VERSION, or the path of an archive
    #[arg(long, value_name = "SPEC")]
    package: Vec<String>,
    /// A file or a folder of your own definitions
    #[arg(long, value_name = "PATH")]
    definitions: Vec<PathBuf>,
}

pub(super) fn subcommands() -> impl Iterator<Item = clap::Command> {
    let all = fhirforge_cli::subcommands().into_iter();
    #[cfg(feature = "serve")]
    let all = all.chain([fhirforge_service::command()]);
    all.map(|command| match command.get_name() {
        "convert" => fhirforge_cli::releases::augment(Ends::augment_args(command))
            .about("Print resources in JSON or XML, or convert them into another release"),
        "view" => tables::augment(command),
        _ => command,
    })
    .map(SourceFlags::augment_args)
}

/// Runs the subcommand, whose own part of the command line is `own_matches`.
pub(super) fn execute(
    flags: &Flags,
    matches: &ArgMatches,
    own_matches: &ArgMatches,
) -> Result<Status> {
    let sources = SourceFlags::from_arg_matches(own_matches).unwrap_or_else(|error| error.exit());
    let loaded = sources.load(flags, sources.manifest())?;
    #[cfg(feature = "serve")]
    if matches.subcommand_name() == Some("serve") {
        return super::serving::execute(flags, own_matches, loaded);
    }
    if matches.subcommand_name() == Some("convert")
        && let Ok(Ends {
            into: Some(into),
            from,
        }) = Ends::from_arg_matches(own_matches)
    {
        return convert(flags, own_matches, loaded, (from.as_deref(), &into));
    }
    let engine = Engine {
        name: "fhirforge",
        validator: loaded.validator(),
        parameters: &|| loaded.parameters(),
    };
    super::clear_progress();
    let status = match tables::Destination::of(matches) {
        Some(destination) => destination.execute(own_matches, &loaded),
        None => fhirforge_cli::execute(matches, engine),
    };
    report(flags, diagnostics_to_show(flags, &loaded));
    Ok(status)
}

pub(super) fn diagnostics_to_show(flags: &Flags, loaded: &Loaded) -> Vec<Diagnostic> {
    if flags.quiet {
        loaded.faults()
    } else {
        loaded.diagnostics()
    }
}

fn convert(
    flags: &Flags,
    matches: &ArgMatches,
    own: Loaded,
    ends: (Option<&str>, &str),
) -> Result<Status> {
    let load = |release| load_loose(flags, Sources::new().release(release));
    let made = converting::converter(&own.validator(), ends, load);
    // A map that could not be read is the cause of whatever else went wrong.
    if own.has_failed() {
        return Err(Error(own.faults()));
    }
    let (converter, mut all) = made?;
    all.push(own);
    super::clear_progress();
    let status = fhirforge_cli::releases::execute(matches, converter);
    report(flags, all.iter().flat_map(Loaded::faults).collect());
    Ok(if all.iter().any(Loaded::has_failed) {
        Status::Failed
    } else {
        status
    })
}

fn load_loose(flags: &Flags, mut sources: Sources) -> Result<Loaded> {
    // With no manifest to say `registries = []`, this flag says it.
    if flags.offline {
        sources = sources.registries([]);
    }
    flags.generator().offline(false).load(&sources)
}

/// Warnings come with every run, so each takes one line unless the user asks for more.
pub(super) fn report(flags: &Flags, diagnostics: Vec<Diagnostic>) {
    let (errors, warnings): (Vec<_>, Vec<_>) = diagnostics
        .into_iter()
        .partition(|found| found.level() == Level::Error);
    if flags.verbose {
        show(&warnings);
    } else if !flags.quiet {
        for warning in &warnings {
            tell(printable(&on_one_line(warning)));
        }
    }
    show(&errors);
}

fn on_one_line(warning: &Diagnostic) -> String {
    match (warning.name(), warning.place()) {
        (Some(name), Some(place)) => format!(
            "warning[{name}]: {}:{}: {}",
            place.file.name,
            place.position(),
            warning.with_help_on_one_line()
        ),
        _ => format!("warning: {}", warning.with_help_on_one_line()),
    }
}

impl SourceFlags {
    fn manifest(&self) -> Option<&Path> {
        let usual = Path::new(MANIFEST);
        let is_loose =
            self.fhir.is_some() || !self.package.is_empty() || !self.definitions.is_empty();
        let is_meant = self.crate_name.is_some() || !is_loose && usual.exists();
        self.manifest.as_deref().or(is_meant.then_some(usual))
    }

    pub fn load(&self, flags: &Flags, manifest: Option<&Path>) -> Result<Loaded> {
        if let Some(manifest) = manifest {
            return flags
                .generator()
                .load_manifest(manifest, self.crate_name.as_deref());
        }
        let mut sources = self.package.iter().fold(Sources::new(), Sources::package);
        sources = self.definitions.iter().fold(sources, Sources::definitions);
        if let Some(release) = self.fhir {
            sources = sources.release(release);
        }
        load_loose(flags, sources)
    }
}
