//! `fhirforge init`: a manifest, and a workspace around its crate.

mod settings;
mod sushi;

use std::fs;
use std::io::{self, Write};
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

/// What `init` did.
pub(crate) struct Started {
    pub files: Vec<PathBuf>,
    /// That of the crate.
    pub name: String,
    /// Whether the folder had a `Cargo.toml`, which does not list the crate yet.
    pub must_join_workspace: bool,
}

pub(crate) fn init(request: &Request) -> Result<Started> {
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
    let guide = sushi::read(folder, request.fhir)?;
    let release = guide.release.ok_or_else(|| {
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
    let mut not_a_member = format!("generated/{name}/runtime");
    // With no definitions, the crate is the release itself.
    if !packages.is_empty() || !definitions.is_empty() {
        if !request.self_contained {
            let core = format!("{name}-{}", release.as_str());
            text = format!(
                "{}\n{text}core = {{ path = \"generated/{core}\" }}\n",
                entry(&core, release)
            );
            not_a_member = format!("generated/{core}");
        }
        text += "naming = \"readable\"\n";
    }
    let other_releases = guide
        .other_releases
        .iter()
        .map(|other| other.as_str().to_owned());
    for (key, items) in [
        ("packages", packages),
        ("dependencies", guide.dependencies),
        ("other-releases", other_releases.collect()),
        ("definitions", definitions),
    ] {
        if !items.is_empty() {
            text += &format!("{key} = {}\n", array(items.into_iter()));
        }
    }
    let mut files = vec![(manifest, text)];
    let has_workspace = workspace.exists();
    if !has_workspace {
        files.push((workspace, workspace_text(&not_a_member)));
    }
    for (path, text) in &files {
        atomic_file(path, text.as_bytes())?
            .persist_noclobber(path)
            .map_err(|error| Diagnostic::io("write", path, error))?;
    }
    let mut files = Vec::from_iter(files.into_iter().map(|(path, _)| path));
    files.extend(ignore_build_output(folder)?);
    Ok(Started {
        files,
        name,
        must_join_workspace: has_workspace,
    })
}

/// Every member is built and tested by default, and so is each program that `cargo new` adds.
fn workspace_text(not_a_member: &str) -> String {
    format!(
        r#"[workspace]
resolver = "3"
members = ["generated/*"]
# A member is built whole. Of this, Cargo builds only what the members use.
exclude = ["{not_a_member}"]

# This shortens the first build. Remove it to step into dependencies with a debugger.
[profile.dev.package."*"]
debug = false
incremental = false

# This makes validation a little faster, and each release build of a program slower.
[profile.release]
lto = true
"#
    )
}

/// Has git pass over `target`, and gives the path of `.gitignore` if that took a change.
fn ignore_build_output(folder: &Path) -> Result<Option<PathBuf>> {
    let path = folder.join(".gitignore");
    let earlier = match fs::read(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        read => read.map_err(|error| Diagnostic::io("read", &path, error))?,
    };
    let is_for_target =
        |line: &str| line.trim().trim_start_matches("**").trim_matches('/') == "target";
    if String::from_utf8_lossy(&earlier).lines().any(is_for_target) {
        return Ok(None);
    }
    let is_at_line_start = earlier.is_empty() || earlier.ends_with(b"\n");
    let line = if is_at_line_start {
        "/target\n"
    } else {
        "\n/target\n"
    };
    let appended = fs::File::options().create(true).append(true).open(&path);
    appended
        .and_then(|mut file| file.write_all(line.as_bytes()))
        .map_err(|error| Diagnostic::io("write", &path, error))?;
    Ok(Some(path))
}
