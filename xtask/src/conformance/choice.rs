//! Which guides a suite that asks HL7's validator runs on.

use std::fs;
use std::path::Path;

use anyhow::Result;

use super::Options;
use crate::evidence;
use crate::project::{self, Project};
use crate::scratch::{self, entries};

/// How many guides are taken when none is asked for. They are the smallest.
const USUAL: usize = 2;

fn size(path: &Path) -> u64 {
    if path.is_dir() {
        entries(path).iter().map(|entry| size(entry)).sum()
    } else {
        fs::metadata(path).map_or(0, |about| about.len())
    }
}

pub(super) fn guides(data: &Path, options: &Options) -> Result<Vec<Project>> {
    if options.project.is_empty() && !options.all {
        return usual_guides(data);
    }
    guides_where(data, |folder| options.takes(folder))
}

pub(super) fn usual_guides(data: &Path) -> Result<Vec<Project>> {
    let mut projects = guides_where(data, |_| true)?;
    projects.sort_by_cached_key(|project| {
        project
            .packages
            .iter()
            .map(|package| size(package))
            .sum::<u64>()
    });
    projects.truncate(USUAL);
    Ok(projects)
}

fn guides_where(data: &Path, is_wanted: impl Fn(&Path) -> bool) -> Result<Vec<Project>> {
    let folders = project::folders(&evidence::guides(data));
    let guides = folders
        .iter()
        .filter(|folder| project::is_guide(folder) && is_wanted(folder));
    guides.map(|folder| Project::read(folder)).collect()
}

/// The newest package of the data, as a project.
pub(super) fn latest_package(data: &Path) -> Result<Option<Project>> {
    let Some(package) = super::packages(data)?.into_iter().next() else {
        return Ok(None);
    };
    let examples = super::guides::files(&scratch::unpacked(&package.archive)?.join("example"));
    Ok(Some(Project {
        name: package.name.replace('.', "-"),
        release: package.release,
        packages: vec![package.archive],
        definitions: Vec::new(),
        examples,
    }))
}
