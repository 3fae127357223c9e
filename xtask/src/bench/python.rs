//! The Python package, installed from its wheel outside the checkout, beside the command.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use super::binary::megabytes;
use super::inputs::Inputs;
use super::measure::{race, succeed, time};
use crate::scratch;

/// Its arguments are a package, a number of threads and an NDJSON file. With no threads, it makes a call for each line.
const PROGRAM: &str = r#"
import sys
import fhirforge

package, threads, file = sys.argv[1:]
validator = fhirforge.Validator(packages=[package], offline=True)
with open(file, "rb", buffering=1 << 20) as lines:
    outcomes = validator.validate_many(lines, threads=int(threads)) if int(threads) else map(validator.validate, lines)
    print(sum(outcome.is_valid for outcome in outcomes))
"#;

/// Gives the interpreter of a new environment in `folder`.
fn install(folder: &Path) -> Result<PathBuf> {
    succeed(Command::new("python3").args(["-m", "venv"]).arg(folder))?;
    let pip = || Command::new(folder.join("bin/pip"));
    succeed(
        pip()
            .args(["wheel", "--wheel-dir"])
            .arg(folder)
            .arg(scratch::root().join("python")),
    )?;
    succeed(
        pip()
            .args(["install", "--no-index", "fhirforge", "--find-links"])
            .arg(folder),
    )?;
    Ok(folder.join("bin/python"))
}

pub(super) fn run(fhirforge: &Path, files: &[PathBuf], package: &Path) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let interpreter = install(folder.path())?;
    let inputs = Inputs::read(files)?;
    println!(
        "\n| Input | Threads | `fhirforge validate` | `validate_many` | × the command | A call for each | × the command |"
    );
    println!("|---|---|---|---|---|---|---|");
    for times in [1, 10] {
        let export = inputs.one_file(times)?;
        let python = |threads: &str| {
            let mut command = Command::new(&interpreter);
            command
                .current_dir(&folder)
                .args(["-c", PROGRAM])
                .arg(package)
                .arg(threads)
                .arg(&export);
            command
        };
        let validate = |threads: &str| {
            let mut command = Command::new(fhirforge);
            command
                .args([
                    "validate",
                    "--offline",
                    "--quiet",
                    "--threads",
                    threads,
                    "--package",
                ])
                .arg(package)
                .arg(&export);
            command
        };
        // An exception would end Python with 1, which `time` takes for a verdict.
        for threads in ["0", "2"] {
            ensure!(
                succeed(&mut python(threads))?.trim().parse::<usize>()? > 0,
                "Python found no valid resource"
            );
        }
        for threads in ["1", "2"] {
            let [of_command, of_many, of_each] = race([
                &mut || time(validate(threads)),
                &mut || time(python(threads)),
                &mut || time(python("0")),
            ])?;
            let singly = match threads {
                "1" => format!("{of_each:.2} s | {:.2}", of_command / of_each),
                _ => "|".to_owned(),
            };
            let size = megabytes(&export)?;
            let ratio = of_command / of_many;
            println!(
                "| {size:.0} MB | {threads} | {of_command:.2} s | {of_many:.2} s | {ratio:.2} | {singly} |"
            );
        }
    }
    Ok(())
}
