//! The digest by which the lock pins a package, and the keys of what is derived in the cache.

use std::collections::BTreeMap;

use sha2::{Digest, Sha256};

/// A digest of several parts, in which the end of each counts too.
#[derive(Default)]
pub(crate) struct Key(Sha256);

impl Key {
    pub fn with(self, part: impl AsRef<[u8]>) -> Self {
        let part = part.as_ref();
        Self(
            self.0
                .chain_update((part.len() as u64).to_le_bytes())
                .chain_update(part),
        )
    }

    /// Text that can name a file.
    pub fn finish(self) -> String {
        hex(&self.0.finalize()[..16])
    }
}

pub(super) fn digest(files: &BTreeMap<String, [Vec<u8>; 2]>, form: usize) -> String {
    let all = files.iter().fold(Sha256::new(), |all, (name, digests)| {
        all.chain_update(name)
            .chain_update([0])
            .chain_update(&digests[form])
    });
    format!("sha256:{}", hex(&all.finalize()))
}

/// Of a file as it is, and with LF for each CRLF.
pub(super) fn file_digests(bytes: &[u8]) -> [Vec<u8>; 2] {
    let as_it_is = Sha256::digest(bytes).to_vec();
    if !bytes.contains(&b'\r') {
        return [as_it_is.clone(), as_it_is];
    }
    let mut with_lf = Sha256::new();
    for line in bytes.split_inclusive(|byte| *byte == b'\n') {
        match line.strip_suffix(b"\r\n") {
            Some(content) => with_lf = with_lf.chain_update(content).chain_update(b"\n"),
            None => with_lf.update(line),
        }
    }
    [as_it_is, with_lf.finalize().to_vec()]
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
