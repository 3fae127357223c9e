//! Holds what `diff` says of code to rustc.
//!
//! A program uses each item of the old crate on a line of its own, and is built on the new crate. Each item that `diff`
//! reports must have a line that fails, and each line that fails must be of an item that `diff` reports.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;
use fhirforge::harness::callers::{self, Caller};
use fhirforge::{Generator, Release};
use serde_json::Value;

use super::{Case, Options, Package, edits, guides};
use crate::scratch::{self, Program, quoted};

const CRATE: &str = "changed";

/// This repository's own definitions that are edited too: profiles, logical models, Questionnaires and views.
const OWN: [&str; 4] = [
    "tests/definitions/before.json",
    "tests/definitions/clinic.json",
    "tests/definitions/forms.json",
    "xtask/views",
];
/// The named expressions among them.
const EXPRESSIONS: &str = "tests/definitions/forms.toml";

pub(super) fn run(generator: &Generator, data: &Path, options: &Options) -> Result<Vec<Case>> {
    println!("  Cargo is meant to refuse the callers on each new crate.");
    let packages = guides::packages(data)?;
    let family = |package: &Package| {
        package
            .name
            .rsplit_once('-')
            .map(|(name, _)| name.to_owned())
    };
    let mut cases = Vec::new();
    for pair in packages.windows(2) {
        if let [new, old] = pair
            && family(new) == family(old)
        {
            cases.extend(versions(generator, old, new)?);
        }
    }
    let latest = packages
        .iter()
        .find(|package| package.release == Release::R4);
    cases.extend(edited(generator, latest, options.seed)?);
    Ok(cases)
}

/// One crate, which is generated first from the old definitions and then from the new.
struct Trial<'t> {
    generator: &'t Generator,
    label: String,
    release: Release,
    folder: PathBuf,
}

fn versions(generator: &Generator, old: &Package, new: &Package) -> Result<Vec<Case>> {
    let trial = Trial::new(
        generator,
        format!("{} to {}", old.name, new.name),
        old.release,
    )?;
    let listed = |package: &Package| format!("packages = [{}]", quoted(&package.archive));
    let callers = trial.callers(&listed(old))?;
    let mut diff = Command::new(scratch::fhirforge()?);
    diff.arg("diff")
        .args([&old.archive, &new.archive])
        .args(["--fhir", old.release.as_str()]);
    trial.manifest(&listed(new))?;
    trial.judge(&callers, &reported(&mut diff)?)
}

fn edited(generator: &Generator, package: Option<&Package>, seed: u64) -> Result<Vec<Case>> {
    let trial = Trial::new(generator, "seeded edits".to_owned(), Release::R4)?;
    let mut sources = Vec::from(OWN.map(|path| scratch::root().join(path)));
    sources.extend(
        package
            .map(|package| scratch::unpacked(&package.archive))
            .transpose()?,
    );
    let definitions = edits::definitions_in(&sources)?;
    let expressions = scratch::read(&scratch::root().join(EXPRESSIONS))?;
    let keys = |expressions: &str| format!("packages = [\"./definitions\"]\n{expressions}");

    trial.write_definitions(&definitions)?;
    let callers = trial.callers(&keys(&expressions))?;
    let tree = trial.git_tree()?;

    let mut random = Rng::with_seed(seed);
    let changed = definitions
        .into_iter()
        .filter_map(|definition| edits::edited(definition, &mut random));
    trial.write_definitions(&Vec::from_iter(changed))?;
    let manifest = trial.manifest(&keys(&edits::edited_expressions(&expressions, &mut random)))?;
    let mut diff = Command::new(scratch::fhirforge()?);
    diff.args(["diff", "--since", &tree, "--manifest"])
        .arg(manifest);
    let reported = reported(&mut diff)?;
    ensure!(
        !reported.is_empty(),
        "the edits break nothing, so they show nothing"
    );
    trial.judge(&callers, &reported)
}

/// Each item that `diff` says is broken, with the change that it gives as the cause.
fn reported(diff: &mut Command) -> Result<BTreeMap<String, String>> {
    let output = diff.args(["--format", "json"]).output()?;
    let report: Value = serde_json::from_slice(&output.stdout)
        .with_context(|| format!("diff failed: {}", String::from_utf8_lossy(&output.stderr)))?;
    let mut items = BTreeMap::new();
    for change in report["changes"].as_array().into_iter().flatten() {
        for item in change["items"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str)
        {
            items.insert(
                item.to_owned(),
                format!("{} {}", change["element"], change["description"]),
            );
        }
    }
    Ok(items)
}

impl<'t> Trial<'t> {
    fn new(generator: &'t Generator, label: String, release: Release) -> Result<Self> {
        let folder = scratch::folder("changes");
        let _ = fs::remove_dir_all(&folder);
        fs::create_dir_all(&folder)?;
        Ok(Self {
            generator,
            label,
            release,
            folder,
        })
    }

    fn manifest(&self, keys: &str) -> Result<PathBuf> {
        let core = quoted(scratch::release_crate(self.generator, self.release)?);
        scratch::manifest(
            &self.folder,
            CRATE,
            self.release,
            &format!("core = {{ path = {core} }}\n{keys}"),
        )
    }

    fn write_definitions(&self, definitions: &[Value]) -> Result<()> {
        let folder = self.folder.join("definitions");
        let _ = fs::remove_dir_all(&folder);
        for (place, definition) in definitions.iter().enumerate() {
            scratch::write(
                &folder.join(format!("{place}.json")),
                definition.to_string(),
            )?;
        }
        Ok(())
    }

    /// The manifest, its lock and the definitions as they are now.
    fn git_tree(&self) -> Result<String> {
        let git = |arguments: &[&str]| -> Result<String> {
            let output = Command::new("git")
                .args(arguments)
                .current_dir(&self.folder)
                .output()?;
            ensure!(
                output.status.success(),
                "git failed: {}",
                String::from_utf8_lossy(&output.stderr)
            );
            Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
        };
        git(&["init", "--quiet"])?;
        git(&[
            "add",
            "definitions",
            &format!("{CRATE}.toml"),
            &format!("{CRATE}.lock"),
        ])?;
        git(&["write-tree"])
    }

    /// Generates the old crate, and gives its callers once they are known to compile on it.
    fn callers(&self, keys: &str) -> Result<Vec<Caller>> {
        let manifest = self.manifest(keys)?;
        self.generator.update(&manifest)?;
        let callers = callers::callers(self.generator, &manifest)?;
        if let Some(said) = self.refusals(&callers)?.into_values().next() {
            bail!(
                "{}: a caller does not compile on its own crate\n{said}",
                self.label
            );
        }
        Ok(callers)
    }

    /// What rustc says against each caller that it refuses, by its place. It stops at the first phase that has errors, so
    /// those callers are taken out until the rest builds.
    fn refusals(&self, callers: &[Caller]) -> Result<BTreeMap<usize, String>> {
        let path = quoted(self.folder.join(CRATE));
        let dependency =
            format!("guide = {{ package = \"{CRATE}\", path = {path}, features = [\"search\"] }}");
        let program = Program::new(self.generator, "callers", self.release, &dependency)?;
        let mut refusals = BTreeMap::new();
        loop {
            let kept = Vec::from_iter(
                callers
                    .iter()
                    .enumerate()
                    .filter(|(place, _)| !refusals.contains_key(place)),
            );
            let lines =
                String::from_iter(kept.iter().map(|(_, caller)| format!("{}\n", caller.code)));
            let named = kept
                .iter()
                .filter_map(|(_, caller)| caller.must_be_named.as_ref());
            let body = String::from_iter(
                named.map(|name| format!("std::hint::black_box({name} as *const ());")),
            );
            let items = format!("#![allow(warnings)]\n{}\n{lines}", callers::PRELUDE);
            let built = program.build_bare(&items, &body, &[])?;
            if built.program.is_some() {
                return Ok(refusals);
            }
            let before = refusals.len();
            let first_line = items.lines().count() - kept.len() + 1;
            for (_, said) in &built.complaints {
                let mentions = said.split("--> src/main.rs:").skip(1);
                let lines =
                    mentions.filter_map(|rest| rest.split(':').next()?.parse::<usize>().ok());
                for (place, _) in lines.filter_map(|line| kept.get(line.checked_sub(first_line)?)) {
                    refusals.entry(*place).or_insert_with(|| said.clone());
                }
            }
            if refusals.len() == before {
                return built.program().map(|_| refusals);
            }
        }
    }

    /// Generates the new crate from the manifest as it now is.
    fn judge(&self, callers: &[Caller], reported: &BTreeMap<String, String>) -> Result<Vec<Case>> {
        self.generator
            .update(self.folder.join(format!("{CRATE}.toml")))?;
        let refusals = self.refusals(callers)?;
        let label = &self.label;
        let mut cases = Vec::new();
        let refused = BTreeSet::from_iter(refusals.keys().map(|place| &callers[*place].item));
        for (item, change) in reported {
            let failure =
                (!refused.contains(item)).then(|| format!("its callers compile after {change}"));
            cases.push(Case::new(
                &format!("{label}, reported items that rustc refuses"),
                item,
                failure,
            ));
        }
        for (place, said) in refusals {
            let caller = &callers[place];
            let is_reported = caller
                .needs
                .iter()
                .chain([&caller.item])
                .any(|item| reported.contains_key(item));
            let group = format!("{label}, refused callers that are reported");
            cases.push(Case::new(
                &group,
                &caller.item,
                (!is_reported).then_some(said),
            ));
        }
        println!("  {label}: {} callers", callers.len());
        Ok(cases)
    }
}
