//! In each crate of the runtime, a module imports only those that `lib.rs` declares before it.

use std::fs;
use std::path::{Path, PathBuf};

const RUNTIME: &str = env!("CARGO_MANIFEST_DIR");

/// The crates that are made of layers. `cli` and `sample` are one job each.
const LAYERED: [&str; 4] = ["text", "model", "engine", "api"];

fn files(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries
            .flat_map(|entry| files(&entry.unwrap().path()))
            .collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// The first name of each `crate::` path. `$crate::` is left out, since a macro's paths serve generated code.
fn imports(source: &str) -> Vec<String> {
    let code = source
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"));
    let code = code.collect::<String>().replace("$crate::", "");
    assert!(
        !code.contains("crate::{"),
        "import from one layer at a time"
    );
    let first_name = |path: &str| {
        path.chars()
            .take_while(|c| c.is_alphanumeric() || *c == '_')
            .collect()
    };
    code.split("crate::").skip(1).map(first_name).collect()
}

#[test]
fn no_layer_imports_a_later_one() {
    for part in LAYERED {
        let source = Path::new(RUNTIME).join(part).join("src");
        let root = fs::read_to_string(source.join("lib.rs")).unwrap();
        let declarations = root
            .lines()
            .filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "));
        let layers = Vec::from_iter(declarations.map(|name| name.trim_end_matches(';')));
        for file in files(&source)
            .into_iter()
            .filter(|file| !file.ends_with("lib.rs"))
        {
            let module = file.strip_prefix(&source).unwrap().with_extension("");
            let height = layers
                .iter()
                .position(|layer| module.starts_with(layer))
                .unwrap();
            for import in imports(&fs::read_to_string(&file).unwrap()) {
                assert!(
                    layers[..=height].contains(&import.as_str()),
                    "{} imports crate::{import}",
                    file.display()
                );
            }
        }
    }
}
