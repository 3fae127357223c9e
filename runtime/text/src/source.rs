//! The text of a crate as data, for the generator to copy into self-contained crates.
//!
//! Each crate embeds only its own files, since a package holds no others.

/// One crate of the runtime.
pub struct Source {
    /// Its `Cargo.toml`, which `cargo package` may have spelt differently.
    pub manifest: &'static str,
    pub src: include_dir::Dir<'static>,
}

/// Defines `SOURCE` for the crate that calls it, which must depend on `include_dir`.
#[macro_export]
macro_rules! embed_source {
    () => {
        #[doc(hidden)]
        pub static SOURCE: $crate::source::Source = $crate::source::Source {
            manifest: include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml")),
            src: include_dir::include_dir!("$CARGO_MANIFEST_DIR/src"),
        };
    };
}

impl Source {
    /// Each Rust file, by its path below `src` with `/` between its parts.
    pub fn files(&self) -> Vec<(String, &str)> {
        let mut files = Vec::new();
        let mut folders = vec![&self.src];
        while let Some(folder) = folders.pop() {
            folders.extend(folder.dirs());
            for file in folder.files() {
                let path = file.path().to_string_lossy().replace('\\', "/");
                if let (true, Some(text)) = (path.ends_with(".rs"), file.contents_utf8()) {
                    files.push((path, text));
                }
            }
        }
        files
    }
}
