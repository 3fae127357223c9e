//! Flattening to CSV, beside helios-sof. Its makers publish it compiled as `pysof`, which saves a very long build.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use super::Bench;
use super::inputs::Inputs;
use super::measure::{race, reported_time};
use crate::scratch::{self, entries, name};

/// Each view is in a file that has the name of its resource type.
pub(super) fn folder() -> PathBuf {
    scratch::root().join("xtask/views")
}

pub(super) fn run(bench: &Bench) -> Result<()> {
    let peer = scratch::folder("peer-helios-sof");
    let mut install = Command::new("python3");
    install
        .args([
            "-m",
            "pip",
            "install",
            "--quiet",
            "--only-binary=:all:",
            "pysof==0.2.6",
            "--target",
        ])
        .arg(&peer);
    ensure!(
        peer.join("pysof").exists() || install.output()?.status.success(),
        "pip could not install pysof"
    );
    mend_openssl(&peer)?;
    let [our_rows, their_rows] = ["ours.csv", "theirs.csv"].map(|file| peer.join(file));
    println!("\n| View, one thread | Rows | × helios-sof |\n|---|---|---|");
    for view in entries(&folder()) {
        let kind = name(&view.with_extension(""));
        let files = Vec::from_iter(
            bench
                .files
                .iter()
                .filter(|file| name(file).starts_with(&format!("{kind}.")))
                .cloned(),
        );
        let input = Inputs::read(&files)?.one_file(3)?;
        let mut helios = Command::new("python3");
        helios
            .arg(scratch::root().join("xtask/peers/helios_sof.py"))
            .args([&view, &input, &their_rows]);
        helios
            .env("PYTHONPATH", &peer)
            .env("RAYON_NUM_THREADS", "1");
        let mut flatten = || {
            let mut command = bench.command(&["view", &format!("Flat{kind}")], 1, &input);
            let start = Instant::now();
            ensure!(
                command.stdout(File::create(&our_rows)?).status()?.success(),
                "the view of {kind} failed"
            );
            Ok(start.elapsed().as_secs_f64())
        };
        let [ours, theirs] = race([&mut flatten, &mut || reported_time(&mut helios)])?;
        let rows = rows_in(&our_rows)?;
        ensure!(
            rows == rows_in(&their_rows)?,
            "{} and {} have different rows",
            our_rows.display(),
            their_rows.display()
        );
        println!("| {kind} | {} | {:.0} |", rows.len() - 1, theirs / ours);
    }
    Ok(())
}

/// The copy of OpenSSL that comes with pysof needs glibc 2.38. If it does not load, the system's takes its place.
fn mend_openssl(peer: &Path) -> Result<()> {
    let mut import = Command::new("python3");
    import
        .args(["-c", "import pysof._pysof"])
        .env("PYTHONPATH", peer);
    if import.output()?.status.success() {
        return Ok(());
    }
    for bundled in entries(&peer.join("pysof.libs")) {
        if let Some((library @ ("libssl" | "libcrypto"), _)) = name(&bundled).split_once('-') {
            let found = Command::new("cc")
                .arg(format!("-print-file-name={library}.so.3"))
                .output()?;
            fs::copy(String::from_utf8(found.stdout)?.trim(), &bundled).with_context(|| {
                format!("pysof does not load, and the system has no {library}.so.3")
            })?;
        }
    }
    Ok(())
}

/// The two differ in how they end a line.
fn rows_in(file: &Path) -> Result<Vec<String>> {
    Ok(fs::read_to_string(file)?
        .lines()
        .map(str::to_owned)
        .collect())
}
