//! A published package in the cache, in a form that opens at once: an index, and one file of all its texts.
//!
//! A text is read when it is first needed. If it is damaged by then, it comes from the package itself.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use serde::{Deserialize, Serialize};

use super::{Derived, Entry, Kind, Package, files};
use crate::Release;
use crate::diagnostic::{Place, Result, SourceFile};

const INDEX: &str = "index";
const TEXTS: &str = "texts";

#[derive(Serialize, Deserialize)]
struct Index {
    label: String,
    digests: Vec<String>,
    dependencies: Vec<(String, String)>,
    releases: Vec<Release>,
    content: String,
    rows: Vec<Row>,
    irregular: Vec<(String, Vec<u8>)>,
}

/// A file that holds one definition.
#[derive(Serialize, Deserialize)]
struct Row {
    file: String,
    text: Extent,
    kind: Kind,
    url: String,
    version: Option<String>,
    name: String,
    title: String,
    id: String,
    offset: usize,
    traits: Vec<(String, String)>,
}

/// Where a text is among all.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Extent {
    start: u64,
    length: usize,
    checksum: u32,
}

struct Texts {
    file: Mutex<File>,
    cached: Derived,
    read_package: Box<dyn Fn() -> Result<Package> + Send + Sync>,
    package: OnceLock<Option<Package>>,
}

/// The package from the cache, or else as `read_package` gives it. The names of its files start with `origin`.
pub(super) fn open(
    cached: Derived,
    origin: &str,
    read_package: impl Fn() -> Result<Package> + Send + Sync + 'static,
) -> Result<Package> {
    let (Some(index), Ok(file)) = (cached.read::<Index>(INDEX), File::open(cached.path(TEXTS)))
    else {
        let package = read_package()?;
        keep(&cached, origin, &package);
        return Ok(package);
    };
    let texts = Arc::new(Texts {
        file: Mutex::new(file),
        cached,
        read_package: Box::new(read_package),
        package: OnceLock::new(),
    });
    let entries = index
        .rows
        .into_iter()
        .map(|row| row.into_entry(origin, &texts));
    let mut package = Package {
        label: index.label,
        digests: index.digests,
        dependencies: index.dependencies,
        releases: index.releases,
        content: index.content,
        entries: entries.collect(),
        ..Package::default()
    };
    for (name, bytes) in index.irregular {
        package.add_published(origin, &name, &bytes);
    }
    Ok(package.sorted())
}

/// The index is written last, so that it is there only if the texts are.
fn keep(cached: &Derived, origin: &str, package: &Package) {
    let irregular = BTreeSet::from_iter(package.irregular.iter().map(|(name, _)| name.as_str()));
    let mut rows = Vec::new();
    let path = cached.path(TEXTS);
    let staged = files::staged(&path, |file| {
        let mut out = BufWriter::with_capacity(1 << 20, file);
        let mut start = 0;
        for entry in &package.entries {
            let file = &entry.place.file;
            let name = &file.name[origin.len() + 1..];
            if !irregular.contains(name) {
                out.write_all(file.text.as_bytes())?;
                rows.push(Row::of(entry, name, start));
                start += file.text.len() as u64;
            }
        }
        out.flush()
    });
    if staged.is_ok_and(|texts| texts.persist(path).is_ok()) {
        let index = Index {
            label: package.label.clone(),
            digests: package.digests.clone(),
            dependencies: package.dependencies.clone(),
            releases: package.releases.clone(),
            content: package.content.clone(),
            irregular: package.irregular.clone(),
            rows,
        };
        cached.write(INDEX, &index);
    }
}

impl Row {
    fn of(entry: &Entry, file: &str, start: u64) -> Self {
        let text = entry.place.file.text.as_bytes();
        Self {
            file: file.to_owned(),
            text: Extent {
                start,
                length: text.len(),
                checksum: crc32fast::hash(text),
            },
            kind: entry.kind,
            url: entry.url.clone(),
            version: entry.version.clone(),
            name: entry.name.clone(),
            title: entry.title.clone(),
            id: entry.id.clone(),
            offset: entry.place.offset,
            traits: entry.traits.clone(),
        }
    }

    fn into_entry(self, origin: &str, texts: &Arc<Texts>) -> Arc<Entry> {
        let name = [origin, "/", &self.file].concat();
        let texts = texts.clone();
        let read = move || {
            texts
                .cached(self.text)
                .unwrap_or_else(|| texts.original(&self.file))
        };
        Arc::new(Entry {
            kind: self.kind,
            url: self.url,
            version: self.version,
            name: self.name,
            title: self.title,
            id: self.id,
            place: Place {
                file: SourceFile::unread(name, read),
                offset: self.offset,
            },
            is_loose: false,
            is_in_questionnaire: false,
            traits: self.traits,
            doc: OnceLock::new(),
        })
    }
}

impl Texts {
    fn cached(&self, extent: Extent) -> Option<String> {
        let mut bytes = vec![0; extent.length];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(extent.start)).ok()?;
        file.read_exact(&mut bytes).ok()?;
        drop(file);
        if crc32fast::hash(&bytes) != extent.checksum {
            return None;
        }
        String::from_utf8(bytes).ok()
    }

    /// If the package has lost the file too, the text is empty, which is reported when it is parsed.
    fn original(&self, name: &str) -> String {
        let package = self.package.get_or_init(|| {
            // The next run then writes both files again.
            let _ = fs::remove_file(self.cached.path(INDEX));
            (self.read_package)().ok()
        });
        let ending = format!("/{name}");
        let entries = package.iter().flat_map(|package| &package.entries);
        let files = entries.map(|entry| &entry.place.file);
        let namesakes = files.filter(|file| file.name.ends_with(&ending));
        // The other namesake is among the examples.
        let file = namesakes.min_by_key(|file| file.name.len());
        file.map(|file| file.text.clone()).unwrap_or_default()
    }
}
