//! Takes out of a lowered crate what a reused crate has, and puts an import of that in its place.
//!
//! A crate is lowered as if it stood alone. So an import keeps the name that the crate would have given, and reusing a crate
//! renames nothing.

mod agreement;
mod things;

use std::collections::BTreeMap;

use things::Thing;

use super::ir::{self, CrateBelow, Path};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::reuse::{Contents, Reused};
use crate::source::{CrateSpec, Key, Kind, Library, Origin, Record};

/// The records of a generated crate and of all below it, by the place of its entry in the manifest.
pub(crate) type Generated = BTreeMap<usize, Vec<Record>>;

pub(crate) fn share(
    code: &mut ir::Crate,
    library: &Library,
    spec: &CrateSpec,
    generated: &Generated,
) -> Result<()> {
    let below = crates_below(spec, generated)?;
    let disagreements = below
        .iter()
        .filter_map(|(each, reused)| agreement::disagreement(&each.record, library, spec, reused));
    Error::check(disagreements.collect())?;

    let below = Vec::from_iter(below.into_iter().map(|(each, _)| each));
    let mut sorter = Sorter {
        below: &below,
        imports: Vec::new(),
        kept: BTreeMap::new(),
    };
    if !below.is_empty() || spec.reuse.is_offered {
        sorter.sort_all(code);
    }
    let Sorter { imports, kept, .. } = sorter;
    let record = spec
        .reuse
        .is_offered
        .then(|| record(code, library, spec, kept, &below));
    code.sharing = ir::Sharing {
        below,
        imports,
        record,
    };
    Ok(())
}

impl ir::Sharing {
    /// The crate's own record and all below it, if other crates may reuse it.
    pub fn records(&self) -> Option<Vec<Record>> {
        let below = self.below.iter().map(|each| &each.record);
        Some(
            [self.record.as_ref()?]
                .into_iter()
                .chain(below)
                .cloned()
                .collect(),
        )
    }
}

/// Each crate once, with the entry of `reuse` that leads to it. One that two others reuse comes after both.
fn crates_below<'s>(
    spec: &'s CrateSpec,
    generated: &Generated,
) -> Result<Vec<(CrateBelow, &'s Reused)>> {
    let mut below = Vec::<(CrateBelow, &Reused)>::new();
    for reused in &spec.reuse.crates {
        let records = match &reused.contents {
            Contents::Listed(place) => generated.get(place).map_or(&[][..], Vec::as_slice),
            Contents::Recorded(records) => records,
        };
        for record in records {
            let through = &reused.dependency.name;
            if let Some(place) = below
                .iter()
                .position(|(known, _)| known.record.name == record.name)
            {
                let (known, _) = below.remove(place);
                if known.record.fingerprint != record.fingerprint {
                    let problem = format!(
                        "{} and {through} do not agree on what {} holds",
                        known.through, record.name
                    );
                    let help =
                        "run `fhirforge generate` for the one that is out of date, and then here";
                    return Err(Diagnostic::error(problem)
                        .at(&reused.place)
                        .help(help)
                        .into());
                }
            }
            below.push((
                CrateBelow {
                    record: record.clone(),
                    through: through.clone(),
                },
                reused,
            ));
        }
    }
    Ok(below)
}

/// Parts what is imported from what is kept.
struct Sorter<'s> {
    below: &'s [CrateBelow],
    imports: Vec<(Path, Path)>,
    kept: BTreeMap<String, Vec<String>>,
}

impl Sorter<'_> {
    fn sort_all(&mut self, code: &mut ir::Crate) {
        code.models.retain(|model| self.keeps(things::model(model)));
        code.profiles
            .retain(|profile| self.keeps(things::profile(profile)));
        code.questionnaires
            .retain(|form| self.keeps(things::questionnaire(form)));
        code.views.retain(|view| self.keeps(things::view(view)));
        code.enums
            .retain(|codes| self.keeps(things::code_enum(codes)));
        code.sets.retain(|set| self.keeps(things::table(set)));
        code.systems
            .retain(|system| self.keeps(things::code_system(system)));
        code.other_releases
            .retain(|other| self.keeps(things::other_release(other)));
        code.globals
            .retain(|global| self.keeps(things::global(global)));
        for module in &mut code.search {
            for parameter in &mut module.parameters {
                // Its module lists it, and so imports it too.
                if !self.keeps(things::search_parameter(&module.module, parameter)) {
                    parameter.import = self.imports.pop().map(|(original, _)| original);
                }
            }
        }
    }

    /// The lowest crate that has a thing gives it, so that most crates agree on its type.
    fn keeps(&mut self, Thing { key, paths }: Thing) -> bool {
        let found = self.below.iter().rev().find_map(|each| {
            let originals = each.record.items.get(&key)?;
            (originals.len() == paths.len()).then(|| (each.path(), originals))
        });
        let Some((home, originals)) = found else {
            self.kept
                .insert(key, paths.iter().map(|path| path.0.join("::")).collect());
            return true;
        };
        let originals = originals.iter().map(|path| {
            path.split("::")
                .fold(home.clone(), |path, name| path.join(name))
        });
        self.imports.extend(originals.zip(paths));
        false
    }
}

fn record(
    code: &ir::Crate,
    library: &Library,
    spec: &CrateSpec,
    items: BTreeMap<String, Vec<String>>,
    below: &[CrateBelow],
) -> Record {
    let mut record = Record {
        name: spec.name.clone(),
        core: spec.core.iter().map(|core| core.name.as_str()).collect(),
        items,
        ..Record::default()
    };
    for (package, origin) in library.packages() {
        if let (Some(digest), Some(Origin::Package)) = (package.digests.first(), origin) {
            record
                .packages
                .insert(package.label.clone(), digest.clone());
        }
    }
    for (entry, _) in library
        .listed()
        .into_iter()
        .filter(|(entry, _)| entry.is_loose && entry.kind != Kind::Guide)
    {
        let canonical = format!(
            "{}|{}",
            entry.url,
            entry.version.as_deref().unwrap_or_default()
        );
        if let Some((winner, _)) = library.find(entry.kind, &canonical) {
            record
                .files
                .insert(Record::key_of(&winner), Record::digest_of(&winner));
        }
    }
    for (kind, canonical) in things::definitions(code) {
        if let Some((entry, _)) = library.find(kind, &canonical)
            && !record.files.contains_key(&Record::key_of(&entry))
        {
            record
                .definitions
                .insert(Record::key_of(&entry), Record::digest_of(&entry));
        }
    }
    let content = things::digest(&(&record.files, &record.definitions, &record.items));
    let fingerprints = below.iter().map(|each| &each.record.fingerprint);
    record.fingerprint = fingerprints
        .fold(Key::default().with(content), Key::with)
        .finish();
    record
}
