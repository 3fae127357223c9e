//! The `fhirforge` command.

fn main() -> std::process::ExitCode {
    fhirforge::cli::run(std::env::args_os())
}
