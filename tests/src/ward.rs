//! The command line of the test guide, as a generated crate's binary has it.

use fhirforge_r4::{rt, search};

fn main() -> std::process::ExitCode {
    rt::cli::main(
        "ward",
        "0",
        fhirforge_tests::ward::validator(),
        &search::PARAMETERS,
    )
}
