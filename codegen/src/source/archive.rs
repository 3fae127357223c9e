//! Reads a package archive in memory. Nothing is ever unpacked, so no entry can land anywhere.

use std::io::{self, Read};

/// How the path of a Questionnaire starts that a guide publishes as an example, as most guides do with theirs.
pub(super) const EXAMPLE_QUESTIONNAIRE: &str = "example/Questionnaire-";

/// Calls `each` with the name and content of every file directly in the archive's `package` folder.
/// Examples and other material are in folders below it, and of those only Questionnaires are read.
pub(super) fn read(bytes: &[u8], limit: u64, each: &mut dyn FnMut(&str, &[u8])) -> io::Result<()> {
    let too_large = || {
        io::Error::other(format!(
            "it expands to more than the limit of {limit} bytes"
        ))
    };
    let mut archive =
        tar::Archive::new(flate2::read::MultiGzDecoder::new(bytes).take(limit.saturating_add(1)));
    let mut content = Vec::new();
    let mut long_name = None;
    let mut entries = || {
        for entry in archive.entries()? {
            let mut entry = entry?;
            if entry.raw_file_position().saturating_add(entry.size()) > limit {
                return Err(too_large());
            }
            // The tar crate follows these only under the usual magic, and some tools write another.
            let kind = entry.header().entry_type();
            if kind.is_gnu_longname() || kind.is_pax_local_extensions() {
                content.clear();
                entry.read_to_end(&mut content)?;
                long_name = if kind.is_gnu_longname() {
                    content.split(|byte| *byte == 0).next().map(<[u8]>::to_vec)
                } else {
                    pax_path(&content)
                };
                continue;
            }
            let path = long_name
                .take()
                .unwrap_or_else(|| entry.path_bytes().into_owned());
            let path = String::from_utf8_lossy(&path).replace('\\', "/");
            if path.starts_with('/') || path.split('/').any(|part| part == "..") {
                return Err(io::Error::other(format!(
                    "the entry {path} points outside the package"
                )));
            }
            let name = path
                .trim_start_matches("./")
                .strip_prefix("package/")
                .filter(|name| !name.contains('/') || name.starts_with(EXAMPLE_QUESTIONNAIRE));
            if let Some(name) = name.filter(|_| entry.header().entry_type().is_file()) {
                content.clear();
                entry.read_to_end(&mut content)?;
                each(name, &content);
            }
        }
        Ok(())
    };
    let result = entries();
    // The checksum comes after the last entry.
    let mut rest = archive.into_inner();
    let result = result.and_then(|()| io::copy(&mut rest, &mut io::sink()));
    if rest.limit() == 0 {
        Err(too_large())
    } else {
        result.map(drop)
    }
}

fn pax_path(records: &[u8]) -> Option<Vec<u8>> {
    let path = tar::PaxExtensions::new(records)
        .flatten()
        .find(|record| record.key_bytes() == b"path")?;
    Some(path.value_bytes().to_vec())
}
