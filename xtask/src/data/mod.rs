//! `cargo xtask data`: fetches the public files, each from the commit that `evidence/lists/sources.tsv` pins.

mod list;
mod repository;

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use list::{Change, Source};
use repository::Repository;
use serde_json::Value;

use crate::evidence;
use crate::scratch::{entries, name, read, read_json, write};

/// In a fetched folder, a copy of the list that it was made from.
const LIST: &str = "sources.tsv";

#[derive(clap::Args)]
pub struct Options {
    /// The server or the folder that has the repositories, each as OWNER/NAME
    #[arg(long, value_name = "URL", default_value = "https://github.com")]
    from: String,
    /// The folder of the lists
    #[arg(long, value_name = "DIR", default_value_os_t = evidence::folder().join("lists"), hide_default_value = true)]
    lists: PathBuf,
    /// Where to put the files, in place of evidence/public
    #[arg(long, value_name = "DIR", default_value_os_t = evidence::public(), hide_default_value = true)]
    into: PathBuf,
}

pub fn run(options: &Options) -> Result<()> {
    let list_file = options.lists.join(LIST);
    let list = read(&list_file)?;
    let sources =
        list::parse(&list).with_context(|| format!("cannot use {}", list_file.display()))?;
    match read(&options.into.join(LIST)) {
        Ok(fetched) if fetched == list => {}
        Err(_) if !entries(&options.into).is_empty() => {
            bail!(
                "{} holds files that this command did not fetch",
                options.into.display()
            )
        }
        _ => fetch_all(options, &sources, &list)?,
    }
    add_lists(&options.lists, &options.into)?;
    println!("The data is in {}.", options.into.join("data").display());
    Ok(())
}

/// Everything is fetched beside its place first, so that a run which fails leaves the folder as it was.
fn fetch_all(options: &Options, sources: &[Source], list: &str) -> Result<()> {
    let into = std::path::absolute(&options.into)?;
    let parent = into.parent().context("the data cannot replace the root")?;
    fs::create_dir_all(parent)?;
    let work = tempfile::Builder::new()
        .prefix(".public-")
        .tempdir_in(parent)?;
    let staged = work.path().join("new");

    let mut by_commit = BTreeMap::<_, Vec<&Source>>::new();
    for source in sources {
        by_commit
            .entry((source.repository, source.commit))
            .or_default()
            .push(source);
    }
    for ((repository, commit), sources) in by_commit {
        println!("Fetching {repository}");
        let url = format!("{}/{repository}", options.from.trim_end_matches('/'));
        fetch_commit(&url, commit, &sources, &staged)
            .with_context(|| format!("cannot fetch {commit} of {url}"))?;
    }
    write(&staged.join(LIST), list)?;

    if into.exists() {
        fs::rename(&into, work.path().join("old"))?;
    }
    fs::rename(&staged, &into).with_context(|| format!("cannot write {}", into.display()))
}

fn fetch_commit(url: &str, commit: &str, sources: &[&Source], into: &Path) -> Result<()> {
    let repository = Repository::at_commit(url, commit)?;
    let mut wanted = Vec::new();
    for source in sources {
        for path in repository.files_at(source.path)? {
            // For a folder, this is the rest of the file's path. Otherwise it is empty.
            let below = &path[source.path.len()..];
            wanted.push((source, path, into.join(format!("{}{below}", source.file))));
        }
    }
    repository.download(wanted.iter().map(|(_, path, _)| *path))?;
    for (source, path, place) in wanted {
        let mut content = repository.read(path)?;
        if let Some(member) = source.member {
            content = unpack(&content, member)
                .with_context(|| format!("cannot read the archive {path}"))?;
        }
        if source.change == Some(Change::Unlink) {
            content = without_local_links(str::from_utf8(&content)?)?.into_bytes();
        }
        write(&place, &content)?;
    }
    Ok(())
}

fn unpack(archive: &[u8], member: &str) -> Result<Vec<u8>> {
    for entry in tar::Archive::new(flate2::read::GzDecoder::new(archive)).entries()? {
        let mut entry = entry?;
        if entry.path()? == Path::new(member) {
            let mut content = Vec::new();
            entry.read_to_end(&mut content)?;
            return Ok(content);
        }
    }
    bail!("it has no {member}")
}

/// JSON whose narratives have no link to a `#place`.
fn without_local_links(json: &str) -> Result<String> {
    let link = regex_lite::Regex::new(r##" href=\\"#[^"]*\\""##)?;
    Ok(link.replace_all(json, "").into_owned())
}

/// Puts each suite's list of cases, and each guide's `project.json`, among the files that they are about.
fn add_lists(lists: &Path, into: &Path) -> Result<()> {
    for file in entries(lists) {
        if let Some(suite) = name(&file).strip_suffix(".cases.json") {
            write(
                &into.join("data").join(suite).join("cases.json"),
                read(&file)?,
            )?;
        }
    }
    let guides: BTreeMap<String, Value> = read_json(&lists.join("guides.json"))?;
    for (guide, about) in guides {
        write(
            &into.join("projects").join(guide).join("project.json"),
            about.to_string(),
        )?;
    }
    Ok(())
}

#[cfg(test)]
mod tests;
