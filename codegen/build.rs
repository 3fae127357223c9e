//! Embeds the runtime's source, which the generator copies into each self-contained crate.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn collect(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            collect(&path, files)?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let root = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
    // `runtime/` holds links, which `cargo package` turns into copies. A checkout without links has the
    // runtime beside this crate.
    let (source, manifest) = match root.join("runtime/src").is_dir() {
        true => (root.join("runtime/src"), root.join("runtime/manifest.toml")),
        false => (
            root.join("../runtime/src"),
            root.join("../runtime/Cargo.toml"),
        ),
    };
    println!("cargo::rerun-if-changed={}", source.display());
    let mut files = Vec::new();
    collect(&source, &mut files)?;
    files.sort();
    let mut code = format!(
        "const MANIFEST: &str = include_str!({manifest:?});\nconst SOURCES: &[(&str, &str)] = &[\n"
    );
    for file in files {
        let name = file
            .strip_prefix(&source)?
            .to_string_lossy()
            .replace('\\', "/");
        writeln!(code, "    ({name:?}, include_str!({file:?})),")?;
    }
    fs::write(
        PathBuf::from(env::var("OUT_DIR")?).join("runtime.rs"),
        code + "];\n",
    )?;
    Ok(())
}
