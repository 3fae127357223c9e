//! The `fhirforge` command.

/// Results are made on one thread and freed on another, which the system's allocator is slow at.
#[cfg(feature = "allocator")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    fhirforge::cli::run(std::env::args_os())
}
