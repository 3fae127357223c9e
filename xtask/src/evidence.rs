//! Where the cases, the projects, the public data and HL7's validator are. `evidence/README.md` describes them.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::scratch;

pub fn folder() -> PathBuf {
    scratch::root().join("evidence")
}

/// Where `cargo xtask data` puts what it fetches.
pub fn public() -> PathBuf {
    folder().join("public")
}

/// The data that `--data` names, which must be there, or else the fetched data, which need not be.
pub fn data(named: Option<&Path>) -> Result<PathBuf> {
    match named {
        Some(data) => data
            .canonicalize()
            .with_context(|| format!("cannot read {}", data.display())),
        None => Ok(public().join("data")),
    }
}

/// The folder of the guides' projects, which is beside the data.
pub fn guides(data: &Path) -> PathBuf {
    data.with_file_name("projects")
}

/// The command that runs HL7's validator. Each of `packages` comes before those that it depends on.
pub fn reference_validator(packages: &[PathBuf]) -> Command {
    let mut command = Command::new(folder().join("reference/run"));
    for package in packages.iter().rev() {
        command.arg("--load").arg(package);
    }
    command
}
