//! `fhirforge tree`: the packages of each crate.

use std::path::Path;

use crate::Generator;
use crate::diagnostic::{Result, printable};
use crate::source::Library;

pub(crate) fn tree(generator: &Generator, manifest: &Path) -> Result<String> {
    let (manifest, packages) = generator.open_manifest(manifest)?;
    let mut text = String::new();
    for spec in &manifest.crates {
        let library = Library::of_crate(&packages, spec)?;
        text += &format!(
            "{} ({})\n{}",
            spec.name,
            spec.release,
            draw(&library.tree())
        );
        library.finish()?;
    }
    Ok(text)
}

fn draw(lines: &[(usize, String)]) -> String {
    let mut text = String::new();
    for (place, (depth, line)) in lines.iter().enumerate() {
        let goes_on = |level: usize| {
            lines[place + 1..]
                .iter()
                .take_while(|(later, _)| *later >= level)
                .any(|(later, _)| *later == level)
        };
        text.extend((0..*depth).map(|level| if goes_on(level) { "│  " } else { "   " }));
        text.extend([
            if goes_on(*depth) {
                "├─ "
            } else {
                "└─ "
            },
            &printable(line),
            "\n",
        ]);
    }
    text
}
