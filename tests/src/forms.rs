//! The command line of the test forms and views.

use fhirforge_r4::{rt, search};

fn main() -> std::process::ExitCode {
    rt::cli::main(
        "forms",
        "0",
        fhirforge_tests::forms::validator(),
        &search::PARAMETERS,
    )
}
