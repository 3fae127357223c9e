//! `fhirforge init`: a manifest, and a workspace around its crate.

mod sushi;

use std::fs;
use std::path::{Path, PathBuf};

use crate::Release;
use crate::diagnostic::{Diagnostic, Result};
use crate::source::{Manifest, Spec, atomic_file};

fn array(items: impl Iterator<Item = String>) -> String {
    format!(
        "[{}]",
        items
            .map(|item| serde_json::Value::from(item).to_string())
            .collect::<Vec<_>>()
            .join(", ")
    )
}

/// The folder's name as a crate's, unless cargo or Rust would refuse that.
fn crate_name(folder: &Path) -> String {
    let folder = folder.canonicalize().unwrap_or_else(|_| folder.to_owned());
    let name = heck::AsKebabCase(
        folder
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .replace(|c: char| !c.is_ascii(), ""),
    )
    .to_string();
    match name {
        _ if name.is_empty() => "fhir-profiles".to_owned(),
        // One word could be a keyword, or the name of a crate that the runtime depends on.
        name if name.starts_with(char::is_alphabetic)
            && name.contains('-')
            && !name.starts_with("fhirforge") =>
        {
            name
        }
        name => format!("fhir-{name}"),
    }
}

/// Paths on the command line are relative to the working directory, unless they exist only in the folder.
fn from_folder(folder: &Path, path: &Path) -> String {
    if path.is_relative() && path.exists() {
        Some(Manifest::relative(folder, path))
            .filter(|way| !way.is_empty())
            .unwrap_or(".".into())
    } else {
        path.to_string_lossy().replace('\\', "/")
    }
}

/// What a new project is to have.
#[derive(clap::Args)]
pub(crate) struct Request {
    /// The project's folder
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// The FHIR release [default: that of a SUSHI project in the folder]
    #[arg(long, value_enum)]
    fhir: Option<Release>,
    /// NAME@VERSION, npm:NAME@VERSION, or the path of an archive
    #[arg(long, value_name = "SPEC")]
    package: Vec<String>,
    /// A file or folder of your own definitions
    #[arg(long, value_name = "PATH")]
    definitions: Vec<PathBuf>,
    /// Make one small crate, whose validator knows only the types that your definitions use
    #[arg(long)]
    self_contained: bool,
}

fn entry(name: &str, release: Release) -> String {
    format!(
        "[[crate]]\nname = \"{name}\"\npath = \"generated/{name}\"\nfhir = \"{}\"\n",
        release.as_str()
    )
}

/// Gives the files that it wrote, and the crate's name.
pub(crate) fn init(request: &Request) -> Result<(Vec<PathBuf>, String)> {
    let Request {
        dir: folder,
        package: packages,
        definitions,
        ..
    } = request;
    let manifest = folder.join("fhirforge.toml");
    let workspace = folder.join("Cargo.toml");
    if manifest.exists() {
        return Err(
            Diagnostic::error(format!("{} is already there", manifest.display()))
                .help("edit it, and run `fhirforge generate`")
                .into(),
        );
    }
    let guide = sushi::read(folder)?;
    let release = request.fhir.or(guide.release).ok_or_else(|| {
        Diagnostic::error("the FHIR release is not known").help("give it with --fhir")
    })?;
    let package = |text: &String| match Spec::parse(text, Path::new(""))
        .or_else(|_| Spec::parse(text, folder))?
    {
        Spec::Path(_) => Ok(from_folder(folder, Path::new(text))),
        _ => Ok(text.clone()),
    };
    let packages = packages.iter().map(package).collect::<Result<Vec<_>>>()?;
    let definitions = if definitions.is_empty() {
        guide.definitions
    } else {
        definitions
            .iter()
            .map(|path| from_folder(folder, path))
            .collect()
    };
    let missing = definitions
        .iter()
        .map(|path| folder.join(path))
        .filter(|path| !path.exists() && path.extension().is_none());
    for path in missing.chain([folder.to_owned()]) {
        fs::create_dir_all(&path).map_err(|error| Diagnostic::io("create", &path, error))?;
    }
    let name = crate_name(folder);
    let mut text = entry(&name, release);
    // With no definitions, the crate is the release itself.
    if !packages.is_empty() || !definitions.is_empty() {
        if !request.self_contained {
            let core = format!("{name}-{}", release.as_str());
            text = format!(
                "{}\n{text}core = {{ path = \"generated/{core}\" }}\n",
                entry(&core, release)
            );
        }
        text += "naming = \"readable\"\n";
    }
    for (key, items) in [
        ("packages", packages),
        ("dependencies", guide.dependencies),
        ("definitions", definitions),
    ] {
        if !items.is_empty() {
            text += &format!("{key} = {}\n", array(items.into_iter()));
        }
    }
    let members = format!(
        "[workspace]\nresolver = \"3\"\nmembers = [\"generated/{name}\"]\ndefault-members = [\"generated/{name}\"]\n"
    );
    let files = Vec::from_iter(
        [(manifest, text)]
            .into_iter()
            .chain((!workspace.exists()).then_some((workspace, members))),
    );
    for (path, text) in &files {
        atomic_file(path, text.as_bytes())?
            .persist_noclobber(path)
            .map_err(|error| Diagnostic::io("write", path, error))?;
    }
    Ok((files.into_iter().map(|(path, _)| path).collect(), name))
}
