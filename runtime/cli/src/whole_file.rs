//! Writes a file whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// What `fill` writes takes the file's place only once it is all there, so a failure leaves the file as it was.
pub fn write(
    path: &Path,
    fill: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>,
) -> io::Result<()> {
    let failed =
        |error: io::Error| io::Error::other(format!("cannot write {}: {error}", path.display()));
    let fill_at = |place: &Path| {
        let mut file = BufWriter::new(File::create(place).map_err(failed)?);
        fill(&mut file)?;
        file.flush().map_err(failed)
    };
    // A device or a pipe cannot be replaced.
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return fill_at(path);
    }
    // If the program is killed this file stays, and readers of a folder pass over one whose name starts with a dot.
    let name = path.file_name().unwrap_or_default().display();
    let beside = path.with_file_name(format!(".{name}.{}.tmp", std::process::id()));
    fill_at(&beside)
        .and_then(|()| fs::rename(&beside, path).map_err(failed))
        .inspect_err(|_| _ = fs::remove_file(&beside))
}
