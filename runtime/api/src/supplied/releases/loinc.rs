//! LOINC: its terms, parts and answer lists.

use std::io;

use fhirforge_engine::terminology::definition::Filter;
use fhirforge_engine::terminology::{Absence, LOINC, Place, Selector, Status, check_digit};
use fhirforge_text::Version;
use foldhash::{HashMap, HashSet};

use super::release::{HAS_HIERARCHY, VERSION};
use super::rows::{Dialect, Row, Rows};
use super::{Draft, Index, Publisher, Reading, ReleaseFile};

const TERMS: &str = "Loinc.csv";
const PARTS: &str = "Part.csv";
const PART_LINKS: &str = "LoincPartLink";
const HIERARCHY: &str = "ComponentHierarchyBySystem.csv";
const ANSWERS: &str = "AnswerList.csv";
const ANSWER_LINKS: &str = "LoincAnswerListLink.csv";
const CONSUMER_NAMES: &str = "ConsumerName.csv";
const TRANSLATIONS: &str = "LinguisticVariant.csv";

/// A property of the answer lists whose answers the release does not have.
const IS_EXTERNAL: &str = "is defined elsewhere";

/// The columns that make a term's fully specified name, each with the type of its parts.
const AXES: [(&str, &str); 6] = [
    ("COMPONENT", "COMPONENT"),
    ("PROPERTY", "PROPERTY"),
    ("TIME_ASPCT", "TIME"),
    ("SYSTEM", "SYSTEM"),
    ("SCALE_TYP", "SCALE"),
    ("METHOD_TYP", "METHOD"),
];

pub(super) struct Loinc;

fn status_named(name: &str) -> Status {
    match name {
        "DEPRECATED" => Status::Deprecated,
        "INACTIVE" => Status::Retired,
        _ => Status::Active,
    }
}

fn with_rows(file: &ReleaseFile, read: impl FnOnce(Rows) -> io::Result<()>) -> io::Result<()> {
    file.read(|input| read(Rows::new(input, Dialect::Csv)?))
}

/// Where a table has the displays of a term.
struct NameColumns {
    displays: Vec<usize>,
    axes: Vec<usize>,
}

impl NameColumns {
    fn of(rows: &Rows) -> Self {
        const DISPLAYS: [&str; 5] = [
            "LONG_COMMON_NAME",
            "SHORTNAME",
            "DisplayName",
            "LinguisticVariantDisplayName",
            "ConsumerName",
        ];
        Self {
            displays: DISPLAYS
                .iter()
                .filter_map(|name| rows.column(name))
                .collect(),
            axes: AXES
                .iter()
                .filter_map(|(name, _)| rows.column(name))
                .collect(),
        }
    }

    fn add(&self, draft: &mut Draft, term: Place, language: &str, row: &Row) {
        for column in &self.displays {
            draft.add_name(term, language, row.get(*column));
        }
        let axes = Vec::from_iter(self.axes.iter().map(|column| row.get(*column)));
        draft.add_name(term, language, axes.join(":").trim_end_matches(':'));
    }
}

#[derive(Default)]
struct Reader {
    draft: Draft,
    /// By type and name.
    parts: HashMap<(String, String), Place>,
    answers_by_list: HashMap<Place, Vec<Place>>,
}

impl Reader {
    fn parts(&mut self, rows: Rows) -> io::Result<()> {
        let [code, part_type, name, display, status] = rows.columns([
            "PartNumber",
            "PartTypeName",
            "PartName",
            "PartDisplayName",
            "Status",
        ])?;
        rows.each(|row| {
            self.draft.note(PARTS, "");
            let part = self
                .draft
                .define(row.code(code)?, status_named(row.get(status)));
            self.draft.add_name(part, "en", row.get(display));
            self.draft.add_name(part, "en", row.get(name));
            self.parts
                .insert((row.get(part_type).into(), row.get(name).into()), part);
            Ok(())
        })
    }

    /// The values that a column gives besides its text: the code of a part, or the name of a number.
    fn add_other_values(&mut self, term: Place, property: Place, column: &str, text: &str) {
        const CLASS_TYPES: [(&str, &str); 4] = [
            ("1", "Laboratory class"),
            ("2", "Clinical class"),
            ("3", "Claims attachments"),
            ("4", "Surveys"),
        ];
        let value_for = |pairs: &[(&str, &'static str)], wanted: &str| {
            pairs
                .iter()
                .find(|(key, _)| *key == wanted)
                .map(|(_, value)| *value)
        };
        let part_type = value_for(&AXES, column).or((column == "CLASS").then_some("CLASS"));
        if let Some(part_type) = part_type
            && let Some(part) = self.parts.get(&(part_type.into(), text.into()))
        {
            self.draft.add_value(term, property, *part);
        } else if column == "CLASSTYPE" {
            let name = value_for(&CLASS_TYPES, text).unwrap_or_default();
            self.draft.add_text(term, property, name);
        }
    }

    fn terms(&mut self, rows: Rows) -> io::Result<()> {
        let [code, status] = rows.columns(["LOINC_NUM", "STATUS"])?;
        let [changed, notice] =
            ["VersionLastChanged", "EXTERNAL_COPYRIGHT_NOTICE"].map(|name| rows.column(name));
        let names = NameColumns::of(&rows);
        let columns = rows
            .header
            .iter()
            .map(|name| (name.clone(), self.draft.property(name)));
        let columns = Vec::from_iter(columns);
        let copyright = notice.map(|column| (column, self.draft.property("copyright")));
        let mut versions = std::collections::BTreeSet::new();
        rows.each_of_at_least_one(|row| {
            let term = self
                .draft
                .define(row.code(code)?, status_named(row.get(status)));
            names.add(&mut self.draft, term, "en", row);
            for (column, (name, property)) in columns.iter().enumerate() {
                self.draft.add_text(term, *property, row.get(column));
                self.add_other_values(term, *property, name, row.get(column));
            }
            if let Some((column, property)) = copyright {
                let holder = if row.get(column).is_empty() {
                    "LOINC"
                } else {
                    "3rdParty"
                };
                self.draft.add_text(term, property, holder);
            }
            versions.extend(changed.map(|column| row.get(column).to_owned()));
            Ok(())
        })?;
        if let Some(latest) = versions.iter().max_by_key(|version| Version::of(version)) {
            self.draft.note(VERSION, latest);
        }
        Ok(())
    }

    fn part_links(&mut self, rows: Rows) -> io::Result<()> {
        let [term, part, name, property] =
            rows.columns(["LoincNumber", "PartNumber", "PartName", "Property"])?;
        rows.each(|row| {
            let property = row.code(property)?.rsplit('/').next().unwrap_or_default();
            let property = self.draft.property(property);
            let term = self.draft.mention(row.code(term)?);
            let part = self.part(row.code(part)?);
            self.draft.add_value(term, property, part);
            self.draft.add_text(term, property, row.get(name));
            Ok(())
        })
    }

    /// Most nodes of the hierarchy are parts that no other file has.
    fn hierarchy(&mut self, rows: Rows) -> io::Result<()> {
        let [parent, code, text] = rows.columns(["IMMEDIATE_PARENT", "CODE", "CODE_TEXT"])?;
        rows.each(|row| {
            self.draft.note(HAS_HIERARCHY, "");
            let child = self.part(row.code(code)?);
            self.draft.add_name(child, "en", row.get(text));
            if !row.get(parent).is_empty() {
                let parent = self.draft.mention(row.get(parent));
                self.draft.add_parent(child, parent);
            }
            Ok(())
        })
    }

    /// A code that is active unless its own table has said otherwise.
    fn part(&mut self, code: &str) -> Place {
        let known = self.draft.defined(code);
        known.unwrap_or_else(|| self.draft.define(code, Status::Active))
    }

    fn answers(&mut self, rows: Rows) -> io::Result<()> {
        let [list, name, answer, text] = rows.columns([
            "AnswerListId",
            "AnswerListName",
            "AnswerStringId",
            "DisplayText",
        ])?;
        let external = rows.column("ExtDefinedYN");
        let [in_list, answers_for, is_external] =
            ["LIST", "answers-for", IS_EXTERNAL].map(|name| self.draft.property(name));
        let mut displays = HashSet::default();
        rows.each(|row| {
            self.draft.note(ANSWERS, "");
            let list = self.draft.define(row.code(list)?, Status::Active);
            let answers = self.answers_by_list.entry(list).or_insert_with(|| {
                self.draft.add_name(list, "en", row.get(name));
                Vec::new()
            });
            if external.is_some_and(|column| row.get(column) == "Y") {
                self.draft.add_value(list, is_external, list);
            }
            if !row.get(answer).is_empty() {
                let answer = self.draft.define(row.get(answer), Status::Active);
                if displays.insert((answer, row.get(text).to_owned())) {
                    self.draft.add_name(answer, "en", row.get(text));
                }
                self.draft.add_value(answer, in_list, list);
                self.draft.add_value(answer, answers_for, list);
                answers.push(answer);
            }
            Ok(())
        })
    }

    fn answer_links(&mut self, rows: Rows) -> io::Result<()> {
        let [term, list] = rows.columns(["LoincNumber", "AnswerListId"])?;
        let [answer_list, answers_for] =
            ["answer-list", "answers-for"].map(|name| self.draft.property(name));
        rows.each(|row| {
            let term = self.draft.mention(row.code(term)?);
            let list = self.draft.mention(row.code(list)?);
            self.draft.add_value(term, answer_list, list);
            for answer in self.answers_by_list.get(&list).into_iter().flatten() {
                self.draft.add_value(*answer, answers_for, term);
            }
            Ok(())
        })
    }

    fn names(&mut self, rows: Rows, code_column: &str, language: &str) -> io::Result<()> {
        let [code] = rows.columns([code_column])?;
        let names = NameColumns::of(&rows);
        rows.each(|row| {
            if let Some(term) = self.draft.defined(row.code(code)?) {
                names.add(&mut self.draft, term, language, row);
            }
            Ok(())
        })
    }
}

impl Publisher for Loinc {
    fn name(&self) -> &'static str {
        "LOINC"
    }

    fn system(&self) -> &'static str {
        LOINC
    }

    /// The folder `PanelsAndForms` has excerpts of three tables under their own names.
    fn table_in(&self, path: &str) -> Option<&'static str> {
        let (folder, name) = path.rsplit_once('/')?;
        Some(match name {
            _ if folder.ends_with("/panelsandforms") => return None,
            "loinc.csv" => TERMS,
            "part.csv" if folder.ends_with("/partfile") => PARTS,
            "loincpartlink_primary.csv" | "loincpartlink_supplementary.csv" => PART_LINKS,
            "componenthierarchybysystem.csv" | "multiaxialhierarchy.csv" => HIERARCHY,
            "answerlist.csv" => ANSWERS,
            "loincanswerlistlink.csv" => ANSWER_LINKS,
            "consumername.csv" => CONSUMER_NAMES,
            _ if name.ends_with("linguisticvariant.csv") => TRANSLATIONS,
            _ => return None,
        })
    }

    fn read(&self, files: &Reading) -> io::Result<Draft> {
        type Read = fn(&mut Reader, Rows) -> io::Result<()>;

        files.require(TERMS)?;
        if files.count(TERMS) > 1 {
            return Err(io::Error::other(
                "two releases of LOINC were given; give only the later one",
            ));
        }
        let mut reader = Reader::default();
        let steps: [(&str, Read); 7] = [
            (PARTS, Reader::parts),
            (TERMS, Reader::terms),
            (HIERARCHY, Reader::hierarchy),
            (PART_LINKS, Reader::part_links),
            (ANSWERS, Reader::answers),
            (ANSWER_LINKS, Reader::answer_links),
            (CONSUMER_NAMES, |reader, rows| {
                reader.names(rows, "LoincNumber", "en")
            }),
        ];
        for (table, read) in steps {
            for file in files.of(table) {
                with_rows(file, |rows| read(&mut reader, rows))?;
            }
        }
        for file in files.of(TRANSLATIONS) {
            // A name such as `deDE15LinguisticVariant.csv` starts with its language.
            let language = file.own_name().get(..2).unwrap_or_default();
            with_rows(file, |rows| reader.names(rows, "LOINC_NUM", language))?;
        }
        Ok(reader.draft)
    }

    fn absence(&self, index: &Index, code: &str, version: Option<&str>) -> Absence {
        let is_later = |named: &str| {
            index
                .about(VERSION)
                .all(|own| Version::of(named) > Version::of(own))
        };
        match code.get(..2) {
            _ if check_digit::is_wrong(LOINC, code) => Absence::Certain,
            _ if version.is_some_and(is_later) => {
                Absence::Because("the release at hand is older than the version that is named")
            }
            Some("LP") if !(index.notes(PARTS) && index.notes(HAS_HIERARCHY)) => {
                Absence::Because("the release at hand lacks its parts or its hierarchy")
            }
            Some("LA" | "LL") if !index.notes(ANSWERS) => {
                Absence::Because("the release at hand lacks its answer lists")
            }
            Some("LG") => Absence::Because("the groups of LOINC are not read"),
            _ => Absence::Certain,
        }
    }

    /// A filter that names a part or a list which is not at hand would otherwise refuse every code.
    fn own_filter(&self, index: &Index, filter: &Filter) -> Option<Result<Selector, String>> {
        let is_part_or_list = |value: &&str| {
            let number = value.strip_prefix("LP").or(value.strip_prefix("LL"));
            number.is_some_and(|number| number.starts_with(|first: char| first.is_ascii_digit()))
        };
        let values = filter.value.split(',').map(str::trim);
        let mut named = values
            .filter(|_| filter.op != "regex")
            .filter(is_part_or_list);
        named.find_map(|code| match index.defined(code) {
            None => Some(Err(format!(
                "the release of LOINC at hand does not have {code}"
            ))),
            Some(list) => index
                .values(list, IS_EXTERNAL)
                .next()
                .map(|_| Err(format!("the answers of {code} are defined outside LOINC"))),
        })
    }

    /// Published value sets rely on it: they ask for the scale `DOC`, which the release spells `Doc`.
    fn ignores_case(&self) -> bool {
        true
    }
}
