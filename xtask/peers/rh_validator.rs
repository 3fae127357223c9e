//! Times rh-validator as it parses and validates NDJSON. Its arguments are a folder of definitions and a file.

use std::error::Error;
use std::time::Instant;

use rh_validator::{FhirValidator, FhirVersion};

fn main() -> Result<(), Box<dyn Error>> {
    let start = Instant::now();
    let [_, folder, file] = &Vec::from_iter(std::env::args())[..] else {
        return Err("give a folder and a file".into());
    };
    let validator = FhirValidator::new(FhirVersion::R4, Some(folder))?;
    let text = std::fs::read_to_string(file)?;
    let pass = |count: usize| -> Result<f64, Box<dyn Error>> {
        let start = Instant::now();
        for line in text.lines().take(count) {
            validator.validate_auto(&serde_json::from_str(line)?)?;
        }
        Ok(start.elapsed().as_secs_f64())
    };
    pass(1)?;
    let first_verdict = start.elapsed().as_secs_f64();
    let passes = [pass(usize::MAX)?, pass(usize::MAX)?];
    eprintln!(r#"{{"first_verdict_s":{first_verdict},"warm_passes_s":{passes:?}}}"#);
    Ok(())
}
