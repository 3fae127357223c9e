//! One commit of a git repository, of which only the files that are asked for are downloaded.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::scratch;

pub(super) struct Repository {
    folder: TempDir,
    /// The hash of each file's content, by its path.
    blobs: BTreeMap<String, String>,
}

impl Repository {
    pub fn at_commit(url: &str, commit: &str) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let git = |arguments: &[&str]| git(folder.path(), arguments, "");
        // A relative folder is meant from here, and git runs elsewhere.
        let local = Path::new(url).canonicalize();
        let url = local
            .as_ref()
            .map_or(url.into(), |path| path.to_string_lossy());
        git(&["init", "--bare"])?;
        git(&["remote", "add", "--", "origin", &url])?;
        git(&[
            "fetch",
            "--depth=1",
            "--filter=blob:none",
            "--no-tags",
            "origin",
            commit,
        ])?;
        let listing = git(&[
            "ls-tree",
            "-r",
            "-z",
            "--format=%(objectname) %(path)",
            commit,
        ])?;
        let listing = String::from_utf8_lossy(&listing);
        let entries = listing
            .split('\0')
            .filter_map(|entry| entry.split_once(' '));
        let blobs = entries
            .map(|(hash, path)| (path.to_owned(), hash.to_owned()))
            .collect();
        Ok(Self { folder, blobs })
    }

    /// The file with this path, or the files below it if it ends in `/`.
    pub fn files_at(&self, wanted: &str) -> Result<Vec<&str>> {
        let is_wanted =
            |path: &&str| *path == wanted || wanted.ends_with('/') && path.starts_with(wanted);
        let files = Vec::from_iter(self.blobs.keys().map(String::as_str).filter(is_wanted));
        ensure!(!files.is_empty(), "it has no {wanted}");
        Ok(files)
    }

    /// Gets these files in one request, where reading would make one for each.
    pub fn download<'p>(&self, paths: impl Iterator<Item = &'p str>) -> Result<()> {
        let hashes = String::from_iter(paths.map(|path| format!("{}\n", self.blobs[path])));
        let fetch = [
            "-c",
            "fetch.negotiationAlgorithm=noop",
            "fetch",
            "--filter=blob:none",
            "--no-tags",
            "--no-write-fetch-head",
            "--stdin",
            "origin",
        ];
        git(self.folder.path(), &fetch, &hashes).map(drop)
    }

    /// The bytes as they were committed, whatever this machine does to line endings.
    pub fn read(&self, path: &str) -> Result<Vec<u8>> {
        git(
            self.folder.path(),
            &["cat-file", "blob", &self.blobs[path]],
            "",
        )
    }
}

/// Runs git in a folder, and gives what it prints.
pub(super) fn git(folder: &Path, arguments: &[&str], input: &str) -> Result<Vec<u8>> {
    let mut command = Command::new("git");
    command.current_dir(folder).args(arguments);
    // A hook that runs this has these set for another repository.
    command
        .env_remove("GIT_DIR")
        .env_remove("GIT_WORK_TREE")
        .env_remove("GIT_INDEX_FILE");
    let output =
        scratch::output_with_input(&mut command, input.as_bytes()).context("cannot run git")?;
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "git failed: {}", said.trim());
    Ok(output.stdout)
}
