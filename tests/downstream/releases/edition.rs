//! Writes an edition or an extension of SNOMED CT in Release Format 2.

use crate::command_line::Folder;

pub const SNOMED_CT: &str = "http://snomed.info/sct";
pub const IS_A: &str = "116680003";

#[derive(Clone, Copy)]
pub enum Table {
    Concepts,
    Descriptions,
    Relationships,
    Members,
}

/// The name and the further columns of each table.
const FILES: [(&str, &str); 4] = [
    ("Terminology/sct2_Concept_Snapshot", "definitionStatusId"),
    (
        "Terminology/sct2_Description_Snapshot-en",
        "conceptId languageCode typeId term caseSignificanceId",
    ),
    (
        "Terminology/sct2_Relationship_Snapshot",
        "sourceId destinationId relationshipGroup typeId characteristicTypeId modifierId",
    ),
    (
        "Refset/Content/der2_Refset_SimpleSnapshot",
        "refsetId referencedComponentId",
    ),
];

pub struct Edition {
    module: &'static str,
    date: &'static str,
    rows: [String; 4],
    last_id: u64,
}

impl Edition {
    pub fn new(module: &'static str, date: &'static str, first_id: u64) -> Self {
        Self {
            module,
            date,
            rows: Default::default(),
            last_id: first_id,
        }
    }

    /// It has the root.
    pub fn international() -> Self {
        let mut edition = Self::new("900000000000207008", "20250801", 100_000);
        edition.concept("138875005", &[]);
        edition
    }

    /// `fields` are parted by bars.
    pub fn row(&mut self, table: Table, id: &str, is_active: bool, fields: &str) {
        let (date, active, module) = (self.date, u8::from(is_active), self.module);
        self.rows[table as usize] +=
            &format!("{id}|{date}|{active}|{module}|{fields}\r\n").replace('|', "\t");
    }

    /// Gives the id of the new row.
    pub fn add(&mut self, table: Table, is_active: bool, fields: &str) -> String {
        self.last_id += 1;
        let id = self.last_id.to_string();
        self.row(table, &id, is_active, fields);
        id
    }

    pub fn concept(&mut self, id: &str, parents: &[&str]) {
        self.row(Table::Concepts, id, true, "1");
        self.add(
            Table::Descriptions,
            true,
            &format!("{id}|en|900000000000003001|Concept {id}|1"),
        );
        for parent in parents {
            self.add(
                Table::Relationships,
                true,
                &format!("{id}|{parent}|0|{IS_A}|1|1"),
            );
        }
    }

    /// The name and the text of each file.
    pub fn files(&self, folder: &str) -> Vec<(String, String)> {
        let file = |((name, columns), rows): (&(&str, &str), &String)| {
            let header = format!("id effectiveTime active moduleId {columns}").replace(' ', "\t");
            (
                format!("{folder}/Snapshot/{name}_INT_{}.txt", self.date),
                format!("{header}\r\n{rows}"),
            )
        };
        FILES.iter().zip(&self.rows).map(file).collect()
    }

    pub fn write(&self, folder: &Folder, name: &str) {
        for (name, text) in self.files(name) {
            folder.write(&name, text);
        }
    }
}
