//! The list of public files, `sources.tsv`. `evidence/README.md` gives its format.

use std::path::{Component, Path};

use anyhow::{Context, Result, bail, ensure};

pub(super) struct Source<'l> {
    /// Where it goes. A folder ends in `/`, and so does its `path`.
    pub file: &'l str,
    pub repository: &'l str,
    pub commit: &'l str,
    pub path: &'l str,
    /// The file that is wanted, if `path` is an archive.
    pub member: Option<&'l str>,
    pub change: Option<Change>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    /// Links to a place in a narrative are taken out.
    Unlink,
}

pub(super) fn parse(list: &str) -> Result<Vec<Source<'_>>> {
    let rows = (1..)
        .zip(list.lines())
        .skip(1)
        .filter(|(_, line)| !line.is_empty());
    rows.map(|(number, line)| parse_row(line).with_context(|| format!("line {number}")))
        .collect()
}

fn parse_row(line: &str) -> Result<Source<'_>> {
    let cells = Vec::from_iter(line.split('\t'));
    let [file, repository, commit, path, ref rest @ ..] = cells[..] else {
        bail!("a row needs a file, a repository, a commit and a path");
    };
    let change = match rest {
        [] | [""] => None,
        ["unlink"] => Some(Change::Unlink),
        other => bail!("{other:?} is not a known change"),
    };
    let stays_inside = Path::new(file)
        .components()
        .all(|part| matches!(part, Component::Normal(_)));
    ensure!(stays_inside, "{file} would be outside the data's folder");
    ensure!(
        file.ends_with('/') == path.ends_with('/'),
        "only one of {file} and {path} is a folder"
    );
    let is_whole_hash = commit.len() >= 40 && commit.bytes().all(|digit| digit.is_ascii_hexdigit());
    ensure!(
        is_whole_hash,
        "{commit} is not the whole hash of a commit, so it pins nothing"
    );
    let (path, member) = match path.split_once('!') {
        Some((archive, member)) => (archive, Some(member)),
        None => (path, None),
    };
    Ok(Source {
        file,
        repository,
        commit,
        path,
        member,
        change,
    })
}
