//! Releases of SNOMED CT, LOINC and RxNorm with made-up content, in their real layouts.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;
use serde_json::Value;

use crate::scratch;

const SNOMED_CT: &str = "http://snomed.info/sct";
const LOINC: &str = "http://loinc.org";
const RXNORM: &str = "http://www.nlm.nih.gov/research/umls/rxnorm";

/// The date, the active flag and the module of each row of SNOMED CT.
const STATE: &str = "20250801\t1\t900000000000207008";
const IS_A: &str = "116680003";

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Coding {
    pub system: String,
    pub code: String,
    display: String,
}

/// What the releases must hold for an export to be valid against a package.
#[derive(Default)]
pub(super) struct Wanted {
    /// Each Coding and coded Quantity of the export, with how often it occurs.
    pub codings: BTreeMap<Coding, usize>,
    /// The system, property and value of each filter in the package's value sets.
    filters: BTreeSet<[String; 3]>,
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

impl Wanted {
    pub fn of<'l>(export: impl Iterator<Item = &'l str>, package: &Path) -> Result<Self> {
        let mut wanted = Self::default();
        for line in export {
            wanted.add_codings(&serde_json::from_str(line)?);
        }
        for file in scratch::entries(&scratch::unpacked(package)?) {
            if scratch::name(&file).starts_with("ValueSet") {
                let set: Value = scratch::read_json(&file)?;
                for include in items(&set["compose"]["include"]) {
                    let parts = |filter: &Value| {
                        [&include["system"], &filter["property"], &filter["value"]].map(text)
                    };
                    wanted.filters.extend(items(&include["filter"]).map(parts));
                }
            }
        }
        Ok(wanted)
    }

    fn add_codings(&mut self, value: &Value) {
        if value["system"].is_string() && value["code"].is_string() {
            let [system, code, display] =
                ["system", "code", "display"].map(|name| text(&value[name]));
            *self
                .codings
                .entry(Coding {
                    system,
                    code,
                    display,
                })
                .or_default() += 1;
        }
        let members = value
            .as_object()
            .into_iter()
            .flat_map(|object| object.values());
        members
            .chain(items(value))
            .for_each(|inner| self.add_codings(inner));
    }

    /// Each code of a system, with its displays.
    fn codes(&self, system: &str) -> BTreeMap<&str, Vec<&str>> {
        let mut codes = BTreeMap::<_, Vec<_>>::new();
        for coding in self.codings.keys().filter(|coding| coding.system == system) {
            codes
                .entry(&*coding.code)
                .or_default()
                .push(&*coding.display);
        }
        codes
    }

    fn filters(&self, system: &str) -> impl Iterator<Item = (&str, &str)> {
        let filters = self.filters.iter().filter(move |[own, ..]| own == system);
        filters.map(|[_, property, value]| (property.as_str(), value.as_str()))
    }
}

fn words(random: &mut Rng, count: usize) -> String {
    let word = |_| String::from_iter((0..random.usize(4..11)).map(|_| random.lowercase()));
    Vec::from_iter((0..count).map(word)).join(" ")
}

/// A file that starts with its header, unless that is empty.
fn table(folder: &Path, name: &str, header: &str) -> Result<BufWriter<File>> {
    let path = folder.join(name);
    scratch::write(&path, "")?;
    let mut file = BufWriter::new(File::create(path)?);
    if !header.is_empty() {
        writeln!(file, "{header}\r")?;
    }
    Ok(file)
}

/// It waits for the disk, so that the writing does not slow what is timed next.
fn finish(file: BufWriter<File>) -> Result<()> {
    Ok(file.into_inner()?.sync_all()?)
}

/// For each concept of SNOMED CT there are three descriptions, six relationships, a fifth of a term of LOINC, and two
/// names in RxNorm.
pub(super) fn write(folder: &Path, concepts: usize, wanted: &Wanted) -> Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    let random = &mut Rng::with_seed(1);
    snomed_ct(
        &folder.join("snomed/Snapshot/Terminology"),
        concepts,
        wanted,
        random,
    )?;
    loinc(&folder.join("loinc"), concepts / 5, wanted, random)?;
    rxnorm(&folder.join("rxnorm/rrf"), concepts / 2, wanted, random)
}

/// The export's codes come last, so they lie deepest. Each is also below every other concept that a filter names.
fn snomed_ct(folder: &Path, count: usize, wanted: &Wanted, random: &mut Rng) -> Result<()> {
    const ATTRIBUTES: usize = 100;
    let table = |kind: &str, columns: &str| {
        let header = format!("id effectiveTime active moduleId {columns}").replace(' ', "\t");
        table(folder, &format!("sct2_{kind}_INT_20250801.txt"), &header)
    };
    let mut concepts = table("Concept_Snapshot", "definitionStatusId")?;
    let mut descriptions = table(
        "Description_Snapshot-en",
        "conceptId languageCode typeId term caseSignificanceId",
    )?;
    let mut relationships = table(
        "Relationship_Snapshot",
        "sourceId destinationId relationshipGroup typeId characteristicTypeId modifierId",
    )?;

    let codes = wanted.codes(SNOMED_CT);
    let named = wanted.filters(SNOMED_CT).map(|(_, value)| value);
    let named = BTreeSet::from_iter(
        named.filter(|value| value.parse::<u64>().is_ok() && !codes.contains_key(value)),
    );
    let made_up = (0..count - named.len() - codes.len())
        .map(|number| format!("{}001", 7_000_000_000 + 7 * number));
    let mut ids = Vec::from_iter(named.iter().map(|id| id.to_string()).chain(made_up));
    ids.extend(codes.keys().map(|code| code.to_string()));

    let mut next_id = 100_000_000_u64..;
    let mut new_id = || next_id.next().unwrap_or_default();
    for (place, id) in ids.iter().enumerate() {
        writeln!(concepts, "{id}\t{STATE}\t900000000000074008\r")?;
        let displays = codes.get(id.as_str());
        let own = displays
            .into_iter()
            .flatten()
            .map(|display| display.to_string());
        for term in Vec::from_iter([5, 4, 3].map(|length| words(random, length)))
            .into_iter()
            .chain(own)
        {
            let row = new_id();
            writeln!(
                descriptions,
                "{row}\t{STATE}\t{id}\ten\t900000000000013009\t{term}\t900000000000448009\r"
            )?;
        }
        let mut targets = Vec::new();
        for _ in 0..random.usize(1..=2).min(place) {
            targets.push((IS_A, &*ids[random.usize(place / 4..=place / 3)], 0));
        }
        for group in (targets.len()..6).map(|number| number / 2) {
            targets.push((
                &ids[random.usize(..ATTRIBUTES)],
                &ids[random.usize(..count)],
                group,
            ));
        }
        targets.extend(
            displays
                .iter()
                .flat_map(|_| &named)
                .map(|above| (IS_A, *above, 0)),
        );
        for (kind, target, group) in targets {
            let row = new_id();
            writeln!(
                relationships,
                "{row}\t{STATE}\t{id}\t{target}\t{group}\t{kind}\t900000000000011006\t900000000000451002\r"
            )?;
        }
    }
    [concepts, descriptions, relationships]
        .into_iter()
        .try_for_each(finish)
}

/// The export's terms are linked to every part that a filter names.
fn loinc(folder: &Path, count: usize, wanted: &Wanted, random: &mut Rng) -> Result<()> {
    const AXES: [&str; 6] = [
        "COMPONENT",
        "PROPERTY",
        "TIME_ASPCT",
        "SYSTEM",
        "SCALE_TYP",
        "METHOD_TYP",
    ];
    let header = format!(
        "LOINC_NUM,{},STATUS,VersionLastChanged,RELATEDNAMES2,SHORTNAME,LONG_COMMON_NAME,DisplayName",
        AXES.join(",")
    );
    let mut terms = table(folder, "LoincTable/Loinc.csv", &header)?;
    let mut links = table(
        folder,
        "AccessoryFiles/PartFile/LoincPartLink_Primary.csv",
        "LoincNumber,PartNumber,PartName,Property",
    )?;

    let parts = Vec::from_iter((0..count / 2).map(|_| words(random, 2)));
    let codes = wanted.codes(LOINC);
    let made_up = (0..count - codes.len()).map(|number| format!("{}-0", 200_000 + number));
    for code in made_up.chain(codes.keys().map(|code| code.to_string())) {
        let own_parts = AXES.map(|_| random.usize(..parts.len()));
        let axes = own_parts.map(|part| &*parts[part]).join(",");
        let displays = codes.get(code.as_str()).map_or(&[][..], Vec::as_slice);
        let names = [0, 1, 2].map(|place| match displays.get(place) {
            Some(display) => format!("\"{}\"", display.replace('"', "\"\"")),
            None => words(random, 6),
        });
        writeln!(
            terms,
            "{code},{axes},ACTIVE,2.80,{},{}\r",
            words(random, 30),
            names.join(",")
        )?;
        for (axis, part) in AXES.iter().zip(own_parts) {
            writeln!(
                links,
                "{code},LP{part}-0,{},{LOINC}/property/{axis}\r",
                parts[part]
            )?;
        }
        for (property, value) in wanted.filters(LOINC).filter(|_| !displays.is_empty()) {
            writeln!(
                links,
                "{code},\"{value}\",\"{value}\",{LOINC}/property/{property}\r"
            )?;
        }
    }
    [terms, links].into_iter().try_for_each(finish)
}

fn rxnorm(folder: &Path, count: usize, wanted: &Wanted, random: &mut Rng) -> Result<()> {
    let mut names = table(folder, "RXNCONSO.RRF", "")?;
    let mut write = |code: &str, source: &str, text: &str| {
        writeln!(
            names,
            "{code}|ENG||||||{code}|{code}|{code}||{source}|SCD|{code}|{text}||N|4096|\r"
        )
    };
    for number in 0..count {
        for source in ["RXNORM", "MMSL", "VANDF", "MTHSPL"] {
            write(
                &(10_000_000 + number).to_string(),
                source,
                &words(random, 5),
            )?;
        }
    }
    for (code, displays) in wanted.codes(RXNORM) {
        displays
            .iter()
            .try_for_each(|display| write(code, "RXNORM", display))?;
    }
    finish(names)
}
