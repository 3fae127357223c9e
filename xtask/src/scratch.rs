//! Cargo workspaces under `target/`, in which suites and benchmarks compile what they generate.

use std::fs;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::OnceLock;

use anyhow::{Context, Result, bail};
use fhirforge::{Generator, Release};
use serde::de::DeserializeOwned;
use serde_json::Value;

/// Only some of the cases run here, so optimising would take more time than it saves. The crate that makes samples is
/// the exception, since it may draft thousands of instances for one.
const PROFILE: &str = "
[profile.dev]
debug = false
incremental = false
package.fhirforge-sample.opt-level = 2
";

pub fn root() -> &'static Path {
    let xtask = Path::new(env!("CARGO_MANIFEST_DIR"));
    xtask.parent().unwrap_or(xtask)
}

pub fn folder(name: &str) -> PathBuf {
    root().join("target").join("scratch").join(name)
}

/// Text as a string in TOML, in which JSON's escapes are valid.
pub fn quoted(path: impl AsRef<Path>) -> String {
    Value::from(path.as_ref().to_string_lossy()).to_string()
}

/// Leaves an unchanged file alone, so that cargo does not rebuild it.
pub fn write(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == content.as_ref()) {
        return Ok(());
    }
    fs::create_dir_all(path.parent().context("a file needs a folder")?)?;
    fs::write(path, content).with_context(|| format!("cannot write {}", path.display()))
}

pub fn read(file: &Path) -> Result<String> {
    fs::read_to_string(file).with_context(|| format!("cannot read {}", file.display()))
}

pub fn read_json<T: DeserializeOwned>(file: &Path) -> Result<T> {
    serde_json::from_str(&read(file)?).with_context(|| format!("cannot use {}", file.display()))
}

/// Copies a folder with all that is in it. The copy can be written to, even if the original cannot.
pub fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for path in entries(from) {
        let copy = to.join(name(&path));
        if path.is_dir() {
            copy_folder(&path, &copy)?;
        } else {
            write(&copy, fs::read(&path)?)?;
        }
    }
    Ok(())
}

/// Runs a program on this input.
pub fn output_with_input(command: &mut Command, input: &[u8]) -> io::Result<Output> {
    let mut file = tempfile::tempfile()?;
    file.write_all(input)?;
    file.rewind()?;
    command.stdin(file).output()
}

/// The entries of a folder in order, or none if it is absent.
pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}

pub fn name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

/// Writes a manifest for one crate in `folder`, with these further keys, and gives its path.
pub fn manifest(folder: &Path, name: &str, release: Release, keys: &str) -> Result<PathBuf> {
    let path = folder.join(format!("{name}.toml"));
    let fhir = release.as_str();
    write(
        &path,
        format!(
            "registries = []\n[[crate]]\nname = \"{name}\"\npath = \"{name}\"\nfhir = \"{fhir}\"\n{keys}\n"
        ),
    )?;
    Ok(path)
}

/// The folder of a release's crate. One that is not checked in is generated.
pub fn release_crate(generator: &Generator, release: Release) -> Result<PathBuf> {
    let fhir = release.as_str();
    let checked_in = root().join("generated").join(fhir);
    if checked_in.exists() {
        return Ok(checked_in);
    }
    let manifest = folder("releases").join(format!("{fhir}.toml"));
    let runtime = quoted(root().join("runtime"));
    write(
        &manifest,
        format!(
            "registries = []\nruntime = {{ path = {runtime} }}\n[[crate]]\nname = \"fhirforge-{fhir}\"\npath = \"{fhir}\"\nfhir = \"{fhir}\"\nother-releases = [\"stu3\", \"r4\", \"r5\"]\n"
        ),
    )?;
    let summary = generator.generate(&manifest)?;
    for rule in summary.not_checked().iter() {
        eprintln!("not checked: {rule}");
    }
    Ok(folder("releases").join(fhir))
}

pub fn cargo(folder: &Path) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.current_dir(folder);
    // Cargo sets these for xtask itself. The build script of `ring` watches them, so it would be built again.
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            command.env_remove(&name);
        }
    }
    command
}

/// What a build made and said.
pub struct Built {
    pub program: Option<PathBuf>,
    /// Each error or warning, with the file that it is about.
    pub complaints: Vec<(String, String)>,
    /// The crates that Cargo could not take from an earlier build.
    pub compiled: Vec<String>,
}

impl Built {
    pub fn program(self) -> Result<PathBuf> {
        let said: Vec<_> = self
            .complaints
            .iter()
            .take(5)
            .map(|(_, text)| text.as_str())
            .collect();
        self.program
            .with_context(|| format!("the build failed\n{}", said.join("\n")))
    }
}

pub fn build(mut command: Command) -> Result<Built> {
    let output = command
        .args(["--quiet", "--message-format=json"])
        .stderr(Stdio::inherit())
        .output()
        .context("cannot run cargo")?;
    let mut built = Built {
        program: None,
        complaints: Vec::new(),
        compiled: Vec::new(),
    };
    for message in serde_json::Deserializer::from_slice(&output.stdout)
        .into_iter::<Value>()
        .flatten()
    {
        if message["fresh"] == false {
            built
                .compiled
                .extend(message["target"]["name"].as_str().map(str::to_owned));
        }
        built.program = message["executable"]
            .as_str()
            .map(PathBuf::from)
            .or(built.program);
        if let (Some(file), Some(text)) = (
            message["message"]["spans"][0]["file_name"].as_str(),
            message["message"]["rendered"].as_str(),
        ) {
            built.complaints.push((file.to_owned(), text.to_owned()));
        }
    }
    built.program.take_if(|_| !output.status.success());
    Ok(built)
}

/// Builds a program of this repository's own workspace.
pub fn workspace_binary(arguments: &[&str]) -> Result<PathBuf> {
    let mut command = cargo(root());
    command.arg("build").args(arguments);
    build(command)?.program()
}

/// The `fhirforge` command of this checkout.
pub fn fhirforge() -> Result<&'static Path> {
    static BUILT: OnceLock<PathBuf> = OnceLock::new();
    if let Some(built) = BUILT.get() {
        return Ok(built);
    }
    // Other builds may replace the original while this one is in use.
    let copy = folder("commands").join(format!("fhirforge{}", std::env::consts::EXE_SUFFIX));
    fs::create_dir_all(folder("commands"))?;
    let _ = fs::remove_file(&copy);
    fs::copy(workspace_binary(&["--bin=fhirforge"])?, &copy)?;
    Ok(BUILT.get_or_init(|| copy))
}

/// A script that stands in for the binary of a manifest's crate, and runs `fhirforge` on its definitions.
pub fn loaded_command_line(
    manifest: &Path,
    name: &str,
    variables: &[(&str, &Path)],
) -> Result<PathBuf> {
    let word = |path: &Path| format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"));
    let exports = String::from_iter(
        variables
            .iter()
            .map(|(name, value)| format!("export {name}={}\n", word(value))),
    );
    let script = folder("commands").join(name);
    let command = format!(
        "exec {} \"$@\" --manifest {} --crate {name}",
        word(fhirforge()?),
        word(manifest)
    );
    write(&script, format!("#!/bin/sh\n{exports}{command}\n"))?;
    #[cfg(unix)]
    fs::set_permissions(&script, std::os::unix::fs::PermissionsExt::from_mode(0o755))?;
    Ok(script)
}

/// A program with the driver and a release crate, which it knows as `release`.
pub struct Program {
    pub folder: PathBuf,
}

impl Program {
    /// `more` is further dependencies, and may go on with further tables.
    pub fn new(generator: &Generator, name: &str, release: Release, more: &str) -> Result<Self> {
        let folder = folder(name);
        let fhir = release.as_str();
        let core = quoted(release_crate(generator, release)?);
        let driver = quoted(root().join("xtask/driver"));
        let dependencies = format!(
            "fhirforge-{fhir} = {{ path = {core}, features = [\"cli\", \"regex\", \"serde\", \"views\"] }}\ndriver = {{ package = \"fhirforge-driver\", path = {driver} }}\n{more}"
        );
        write(
            &folder.join("Cargo.toml"),
            format!(
                "[workspace]\n[package]\nname = \"{name}\"\nedition = \"2024\"\n[dependencies]\n{dependencies}\n{PROFILE}"
            ),
        )?;
        if !folder.join("Cargo.lock").exists() {
            fs::copy(root().join("Cargo.lock"), folder.join("Cargo.lock"))?;
        }
        Ok(Self { folder })
    }

    /// Builds `items` and a `main` with this body. All programs share one target folder.
    pub fn build(
        &self,
        release: Release,
        items: &str,
        body: &str,
        flags: &[&str],
    ) -> Result<Built> {
        let head = format!(
            "#![allow(dead_code, unused_imports)]\nuse fhirforge_{} as release;\n{items}",
            release.as_str()
        );
        self.build_bare(&head, body, flags)
    }

    /// The same, where `items` are the file from its first line on.
    pub fn build_bare(&self, items: &str, body: &str, flags: &[&str]) -> Result<Built> {
        write(
            &self.folder.join("src/main.rs"),
            format!(
                "{items}\nfn main() -> Result<(), Box<dyn std::error::Error>> {{\n{body}\nOk(())\n}}\n"
            ),
        )?;
        self.compile(flags)
    }

    fn compile(&self, flags: &[&str]) -> Result<Built> {
        let mut command = cargo(&self.folder);
        command
            .arg("build")
            .args(flags)
            .arg("--target-dir")
            .arg(folder("target"));
        build(command)
    }
}

/// Builds the binary of a generated crate from its own `main.rs`.
///
/// The release crate has the features that it has in every other program here, so that it is compiled only once.
pub fn command_line(
    generator: &Generator,
    name: &str,
    place: &Path,
    release: Release,
) -> Result<Built> {
    let mut keys = String::new();
    if place != release_crate(generator, release)? {
        keys += &format!(
            "{name} = {{ path = {}, features = [\"cli\"] }}\n",
            quoted(place)
        );
    }
    keys += &format!(
        "[[bin]]\nname = \"{name}\"\npath = {}",
        quoted(place.join("src/main.rs"))
    );
    Program::new(generator, &format!("run-{name}"), release, &keys)?.compile(&[])
}

/// Runs a program that prints pairs of an id and a result.
pub fn results(program: &Path) -> Result<Vec<(String, Value)>> {
    let output = Command::new(program).stderr(Stdio::inherit()).output()?;
    if !output.status.success() {
        bail!("{} ended with {}", program.display(), output.status);
    }
    Ok(serde_json::Deserializer::from_slice(&output.stdout)
        .into_iter()
        .collect::<Result<_, _>>()?)
}

/// Unpacks an archive once, and gives its `package` folder.
pub fn unpacked(archive: &Path) -> Result<PathBuf> {
    let size = fs::metadata(archive)
        .with_context(|| format!("cannot read {}", archive.display()))?
        .len();
    let place = folder("packages").join(format!("{}-{size}", name(archive).replace('#', "-")));
    if !place.join("done").exists() {
        tar::Archive::new(flate2::read::GzDecoder::new(fs::File::open(archive)?)).unpack(&place)?;
        write(&place.join("done"), "")?;
    }
    Ok(place.join("package"))
}
