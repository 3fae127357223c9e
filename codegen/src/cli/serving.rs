//! `serve`: hands the loaded definitions to the service, and shows what is wrong with them.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use clap::ArgMatches;
use fhirforge_cli::Status;
use fhirforge_service::{Definitions, Server};

use super::loading::{diagnostics_to_show, report};
use super::{Flags, clear_progress, print, show, tell};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::{Loaded, Sources};

pub(super) fn execute(flags: &Flags, matches: &ArgMatches, loaded: Loaded) -> Result<Status> {
    let release = Sources::new().release(loaded.release()).registries([]);
    let definitions = Definitions {
        validator: loaded.validator(),
        whole_release: flags.generator().load(&release)?.validator(),
        fhir_version: loaded.release().version(),
        profiles: loaded.resource_profiles(),
        after_request: Box::new(showing_new_faults(loaded.clone())),
    };
    let failed = |error: std::io::Error| {
        let mut faults = loaded.faults();
        faults.push(Diagnostic::error(error.to_string()));
        Error(faults)
    };
    clear_progress();
    let server = Server::bind(matches, definitions).map_err(failed)?;
    let address = server.address();
    print(format!("http://{address}\n").as_bytes())?;
    if !address.ip().is_loopback() && !flags.quiet {
        tell(
            "warning: other machines can reach this address, and the service has neither TLS nor authentication",
        );
    }
    report(flags, diagnostics_to_show(flags, &loaded));
    server.run();
    Ok(Status::Clean)
}

/// A definition is loaded when a request first needs it, and its faults show only then.
fn showing_new_faults(loaded: Loaded) -> impl Fn() + Send + Sync {
    let shown = Mutex::new(HashSet::new());
    move || {
        if loaded.has_failed() {
            let mut shown = shown.lock().unwrap_or_else(PoisonError::into_inner);
            let mut faults = loaded.faults();
            faults.retain(|fault| shown.insert(fault.message().to_owned()));
            show(&faults);
        }
    }
}
