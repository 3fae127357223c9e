//! RxNorm, in the Rich Release Format.

use std::io;

use fhirforge_engine::terminology::definition::Filter;
use fhirforge_engine::terminology::{Absence, RXNORM, Selector, Status};

use super::rows::{Dialect, Rows};
use super::{Draft, Index, Publisher, Reading, ReleaseFile};

const NAMES: &str = "RXNCONSO.RRF";
/// The same file of the subset that needs no licence.
const PRESCRIBABLE_NAMES: &str = "prescribe/rrf/RXNCONSO.RRF";
const RETIRED: &str = "RXNCUI.RRF";

const IS_A_SUBSET: &str = "is a subset";

pub(super) struct RxNorm;

/// A concept is a code only if RxNorm itself names it. Its names in other sources follow RxNorm's own.
fn read_names(file: &ReleaseFile, draft: &mut Draft) -> io::Result<()> {
    const FIELDS: usize = 18;
    const CONCEPT: usize = 0;
    const SOURCE: usize = 11;
    const TERM_TYPE: usize = 12;
    const TEXT: usize = 14;
    const SUPPRESSION: usize = 16;

    let [source, term_type] = ["SAB", "TTY"].map(|name| draft.property(name));
    let mut other_names = Vec::new();
    file.read(|input| {
        Rows::new(input, Dialect::Rrf(FIELDS))?.each_of_at_least_one(|row| {
            row.number::<u64>(CONCEPT)?;
            let concept = draft.text(row.get(CONCEPT));
            draft.add_text(concept, source, row.get(SOURCE));
            let is_its_own = row.get(SOURCE) == "RXNORM";
            if is_its_own {
                let is_obsolete = row.get(SUPPRESSION) == "O";
                let status = if is_obsolete {
                    Status::Retired
                } else {
                    Status::Active
                };
                draft.define(row.get(CONCEPT), status);
                draft.add_text(concept, term_type, row.get(TERM_TYPE));
            }
            if is_its_own && !matches!(row.get(TERM_TYPE), "SY" | "TMSY" | "PSN") {
                draft.add_name(concept, "en", row.get(TEXT));
            } else {
                other_names.push((concept, row.get(TEXT).to_owned()));
            }
            Ok(())
        })
    })?;
    for (concept, text) in other_names {
        if draft.is_defined(concept) {
            draft.add_name(concept, "en", &text);
        }
    }
    Ok(())
}

fn read_retired(file: &ReleaseFile, draft: &mut Draft) -> io::Result<()> {
    const FIELDS: usize = 5;
    file.read(|input| {
        Rows::new(input, Dialect::Rrf(FIELDS))?.each(|row| {
            row.number::<u64>(0)?;
            draft.define(row.get(0), Status::Retired);
            Ok(())
        })
    })
}

impl Publisher for RxNorm {
    fn name(&self) -> &'static str {
        "RxNorm"
    }

    fn system(&self) -> &'static str {
        RXNORM
    }

    fn table_in(&self, path: &str) -> Option<&'static str> {
        let mut steps = path.rsplit('/');
        match steps.next()? {
            "rxnconso.rrf" if steps.take(2).any(|step| step.contains("prescribe")) => {
                Some(PRESCRIBABLE_NAMES)
            }
            "rxnconso.rrf" => Some(NAMES),
            "rxncui.rrf" => Some(RETIRED),
            _ => None,
        }
    }

    fn read(&self, files: &Reading) -> io::Result<Draft> {
        let mut draft = Draft::default();
        if files.count(PRESCRIBABLE_NAMES) == 0 {
            files.require(NAMES)?;
        } else if files.count(NAMES) == 0 {
            draft.note(IS_A_SUBSET, "");
        }
        for file in files.of(NAMES).chain(files.of(PRESCRIBABLE_NAMES)) {
            read_names(file, &mut draft)?;
        }
        for file in files.of(RETIRED) {
            read_retired(file, &mut draft)?;
        }
        Ok(draft)
    }

    fn absence(&self, index: &Index, code: &str, version: Option<&str>) -> Absence {
        if !code.bytes().all(|byte| byte.is_ascii_digit()) {
            Absence::Certain
        } else if index.notes(IS_A_SUBSET) {
            Absence::Because("the release at hand has only the drugs that can be prescribed")
        } else if version.is_some() {
            Absence::Because("the release at hand may be older than the version that is named")
        } else {
            Absence::Certain
        }
    }

    fn own_filter(&self, _: &Index, _: &Filter) -> Option<Result<Selector, String>> {
        None
    }
}
