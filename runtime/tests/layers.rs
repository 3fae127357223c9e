//! Each folder of the runtime imports only those below it.

use std::fs;
use std::path::{Path, PathBuf};

const SOURCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src");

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
    let first_name = |path: &str| {
        path.chars()
            .take_while(|c| c.is_alphanumeric() || *c == '_')
            .collect()
    };
    code.split("crate::").skip(1).map(first_name).collect()
}

#[test]
fn no_layer_imports_a_later_one() {
    let root = fs::read_to_string(Path::new(SOURCE).join("lib.rs")).unwrap();
    let declarations = root
        .lines()
        .filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "));
    let layers: Vec<_> = declarations
        .map(|name| name.trim_end_matches(';'))
        .collect();
    assert_eq!(
        layers.len() + 1,
        fs::read_dir(SOURCE).unwrap().count(),
        "each file but lib.rs is in a layer"
    );
    for (height, layer) in layers.iter().enumerate() {
        for file in files(&Path::new(SOURCE).join(layer)) {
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
