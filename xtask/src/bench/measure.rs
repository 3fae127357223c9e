//! Times programs and samples their memory.

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, ensure};

use crate::scratch::entries;

pub(super) const ROUNDS: usize = 5;

/// Does its work once, and gives what it took of something, such as seconds.
pub(super) type Contestant<'c> = &'c mut dyn FnMut() -> Result<f64>;

/// The median of each contestant. They take turns, so that a slow spell of the machine falls on all.
pub(super) fn race<const N: usize>(mut contestants: [Contestant; N]) -> Result<[f64; N]> {
    let mut times = [[0.0; ROUNDS]; N];
    for round in 0..ROUNDS {
        for (contestant, times) in contestants.iter_mut().zip(&mut times) {
            times[round] = contestant()?;
        }
    }
    Ok(times.map(median))
}

pub(super) fn median(mut figures: [f64; ROUNDS]) -> f64 {
    *figures.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1
}

/// The seconds that a command of ours takes, with its output discarded. It may find invalid resources.
pub(super) fn time(mut command: Command) -> Result<f64> {
    let start = Instant::now();
    let status = command
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .status()?;
    ensure!(
        matches!(status.code(), Some(0 | 1)),
        "{command:?} ended with {status}"
    );
    Ok(start.elapsed().as_secs_f64())
}

/// For a program that times itself, and prints the seconds last.
pub(super) fn reported_time(command: &mut Command) -> Result<f64> {
    let output = command.output()?;
    let seconds = String::from_utf8_lossy(&output.stdout)
        .lines()
        .last()
        .and_then(|line| line.parse().ok());
    seconds.with_context(|| {
        format!(
            "{command:?} failed\n{}",
            String::from_utf8_lossy(&output.stderr)
        )
    })
}

pub(super) struct Run {
    pub succeeded: bool,
    pub seconds: f64,
    /// The peak of the process and all below it.
    pub megabytes: f64,
    /// Its standard error.
    pub said: String,
}

pub(super) fn watch(command: &mut Command) -> Result<Run> {
    let log = crate::scratch::folder("bench.log");
    crate::scratch::write(&log, "")?;
    let command = command
        .stdout(Stdio::null())
        .stderr(fs::File::create(&log)?);
    let start = Instant::now();
    let mut child = command
        .spawn()
        .with_context(|| format!("cannot run {command:?}"))?;
    let mut peak = 0.0;
    while child.try_wait()?.is_none() {
        peak = megabytes_of(&child).max(peak);
        thread::sleep((start.elapsed() / 200).min(Duration::from_millis(100)));
    }
    Ok(Run {
        succeeded: child.wait()?.success(),
        seconds: start.elapsed().as_secs_f64(),
        megabytes: peak,
        said: fs::read_to_string(log)?,
    })
}

/// The most memory that a command of ours takes, in MB.
pub(super) fn peak_memory(mut command: Command) -> Result<f64> {
    Ok(watch(&mut command)?.megabytes)
}

/// Runs a program that must not fail, and gives what it printed.
pub(super) fn succeed(command: &mut Command) -> Result<String> {
    let output = command
        .output()
        .with_context(|| format!("cannot run {command:?}"))?;
    ensure!(
        output.status.success(),
        "{command:?} failed\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The memory that a program has at present.
pub(super) fn megabytes_of(child: &Child) -> f64 {
    resident(&child.id().to_string()) as f64 * 1024.0 / 1e6
}

/// The resident memory of a process and all below it, in KiB. It is zero without Linux's `/proc`.
fn resident(process: &str) -> u64 {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let of_process = status
        .lines()
        .find_map(|line| {
            line.strip_prefix("VmRSS:")?
                .split_whitespace()
                .next()?
                .parse()
                .ok()
        })
        .unwrap_or(0);
    let children = entries(Path::new(&format!("/proc/{process}/task")))
        .into_iter()
        .filter_map(|task| fs::read_to_string(task.join("children")).ok());
    of_process
        + children
            .map(|list| list.split_whitespace().map(resident).sum::<u64>())
            .sum::<u64>()
}
