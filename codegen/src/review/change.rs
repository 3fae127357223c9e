//! The result of `diff`, and its three formats.

use std::fmt::Write;

use fhirforge_cli::annotations::{Annotation, Annotations, Dialect, Level};
use fhirforge_text::{Position, counted};
use serde::Serialize;

use super::stored::Impact;
use crate::diagnostic::{Place, printable};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Format {
    Text,
    Markdown,
    Json,
    Sarif,
    Junit,
    /// Annotations in a GitHub workflow
    Github,
}

impl Format {
    pub(super) fn heading(self, title: &str) -> String {
        if self == Self::Text {
            format!("\n{title}\n{}\n", "=".repeat(title.len()))
        } else {
            format!("\n## {title}\n")
        }
    }

    pub(super) fn escape(self, text: &str) -> String {
        if self == Self::Text {
            printable(text)
        } else {
            markdown(text)
        }
    }

    pub fn dialect(self) -> Option<Dialect> {
        match self {
            Self::Text | Self::Markdown | Self::Json => None,
            Self::Sarif => Some(Dialect::Sarif),
            Self::Junit => Some(Dialect::Junit),
            Self::Github => Some(Dialect::Github),
        }
    }
}

/// The findings of each file, in a format for CI.
pub(crate) fn annotated(
    dialect: Dialect,
    files: impl IntoIterator<Item = (String, Option<Annotation>)>,
) -> String {
    let mut bytes = Vec::new();
    let mut report = Annotations::start(dialect, "fhirforge", &mut bytes);
    // Writing to memory cannot fail.
    for (file, finding) in files {
        let _ = report.add(&file, finding);
    }
    let _ = report.finish();
    String::from_utf8_lossy(&bytes).into_owned()
}

/// One change, with its two verdicts. Its field names are those of the JSON report.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Change {
    /// The name and URL of the definition in which it was made.
    pub definition: String,
    pub url: String,
    /// The id of an element, the link id of an item, or the name of a column.
    pub element: Option<String>,
    pub kind: &'static str,
    pub description: String,
    /// Whether data that was valid can be invalid now.
    pub breaks_data: bool,
    /// Whether code that used the generated API can fail to compile now.
    pub breaks_code: bool,
    /// The generated items that are gone or have another type.
    pub items: Vec<String>,
    /// The definitions that have the change only through this one.
    pub inherited_by: Vec<String>,
    /// Where the element or else the definition is.
    #[serde(skip)]
    pub place: Option<Place>,
}

impl Change {
    pub fn new(kind: &'static str, description: String, breaks_data: bool) -> Self {
        Self {
            kind,
            description,
            breaks_data,
            ..Self::default()
        }
    }

    /// One after which all valid data is still valid.
    pub fn harmless(kind: &'static str, description: String) -> Self {
        Self {
            kind,
            description,
            ..Self::default()
        }
    }

    /// One after which valid data may be invalid.
    pub fn narrowing(kind: &'static str, description: String) -> Self {
        Self {
            kind,
            description,
            breaks_data: true,
            ..Self::default()
        }
    }

    pub fn at(self, element: &str) -> Self {
        Self {
            element: Some(element.to_owned()),
            ..self
        }
    }

    /// Notes that it breaks these generated items.
    pub fn add_items(&mut self, items: impl IntoIterator<Item = String>) {
        self.items.extend(items);
        self.items.sort();
        self.items.dedup();
        self.breaks_code = !self.items.is_empty();
    }

    fn is_breaking(&self) -> bool {
        self.breaks_data || self.breaks_code
    }

    /// An error if it can break data or code.
    fn annotation(&self) -> (String, Option<Annotation>) {
        let position = self.place.as_ref().map_or(Position::START, Place::position);
        let level = if self.is_breaking() {
            Level::Error
        } else if self.kind == "removed" {
            Level::Warning
        } else {
            Level::Note
        };
        let subject = self.element.as_ref().unwrap_or(&self.definition);
        let broken = if self.items.is_empty() {
            String::new()
        } else {
            format!("; breaks {}", some(&self.items, str::to_owned))
        };
        let annotation = Annotation {
            level,
            rule: self.kind.replace(' ', "-"),
            message: format!("{subject}: {}{broken}", self.description),
            position,
        };
        (
            self.place
                .as_ref()
                .map_or(self.url.clone(), |place| place.file.name.clone()),
            Some(annotation),
        )
    }

    fn verdict(&self) -> &'static str {
        ["", "data", "code", "data, code"]
            [usize::from(self.breaks_data) + 2 * usize::from(self.breaks_code)]
    }
}

#[derive(Default)]
pub(crate) struct Comparison {
    pub(super) changes: Vec<Change>,
    /// The definitions in which nothing but wording changed.
    pub(super) prose_only: Vec<String>,
    /// What the changes do to the resources that `--data` names.
    pub(super) impact: Option<Impact>,
}

fn some(names: &[String], show: impl Fn(&str) -> String) -> String {
    const LISTED: usize = 6;
    let more = if names.len() > LISTED {
        format!(" and {} more", names.len() - LISTED)
    } else {
        String::new()
    };
    names
        .iter()
        .take(LISTED)
        .map(|name| show(name))
        .collect::<Vec<_>>()
        .join(", ")
        + &more
}

fn markdown(text: &str) -> String {
    printable(text)
        .chars()
        .flat_map(|c| {
            "\\`*_[]<>|~&#@!"
                .contains(c)
                .then_some('\\')
                .into_iter()
                .chain([c])
        })
        .collect()
}

impl Comparison {
    pub fn is_breaking(&self) -> bool {
        self.changes.iter().any(Change::is_breaking)
            || self.impact.as_ref().is_some_and(Impact::is_breaking)
    }

    pub(super) fn sort(&mut self) {
        // What was added comes last, and within a definition the order of its elements stays.
        self.changes.sort_by_key(|change| {
            (
                !change.is_breaking(),
                change.kind == "added",
                change.definition.to_lowercase(),
                change.url.clone(),
            )
        });
        self.prose_only.sort();
    }

    /// The changes for a reader: one that several definitions have alike stands once, and names the others.
    fn grouped(&self) -> Vec<Change> {
        let mut groups: Vec<Change> = Vec::new();
        for change in &self.changes {
            let is_alike = |first: &&mut Change| {
                change.element.is_some()
                    && (&first.element, &first.description, first.verdict())
                        == (&change.element, &change.description, change.verdict())
            };
            match groups.iter_mut().find(is_alike) {
                Some(first) => {
                    first.inherited_by.push(change.definition.clone());
                    first.inherited_by.extend_from_slice(&change.inherited_by);
                    first.items.extend_from_slice(&change.items);
                }
                None => groups.push(change.clone()),
            }
        }
        groups
    }

    pub fn render(&self, format: Format) -> String {
        if let Some(dialect) = format.dialect() {
            let of_resources = self.impact.iter().flat_map(Impact::annotations);
            return annotated(
                dialect,
                self.changes
                    .iter()
                    .map(Change::annotation)
                    .chain(of_resources),
            );
        }
        let changes = self.grouped();
        let count = |test: fn(&&Change) -> bool| changes.iter().filter(test).count();
        let data = count(|change| change.breaks_data);
        let code = count(|change| change.breaks_code);
        if format == Format::Json {
            let mut report = serde_json::json!({ "breaking": self.is_breaking(), "changes": self.changes, "prose_only": self.prose_only });
            if let Some(impact) = &self.impact {
                report["data"] = serde_json::json!(impact);
            }
            return format!("{report:#}\n");
        }
        let escape = |text: &str| format.escape(text);
        let mut out = match changes.len() {
            0 => "No changes to any rule.\n".to_owned(),
            all => format!(
                "{}: {data} can make valid data invalid, {code} can break code.\n",
                counted(all, "change")
            ),
        };
        for section in changes.chunk_by(|a, b| {
            (a.is_breaking(), a.kind == "added") == (b.is_breaking(), b.kind == "added")
        }) {
            let title = if section[0].is_breaking() {
                "Breaking changes"
            } else if section[0].kind == "added" {
                "New definitions"
            } else {
                "Compatible changes"
            };
            out += &format.heading(title);
            if section[0].kind == "added" && !section[0].is_breaking() {
                out.push('\n');
                out.extend(section.iter().map(|change| {
                    format!(
                        "- {}: {}\n",
                        escape(&change.definition),
                        escape(&change.description)
                    )
                }));
                continue;
            }
            for group in section.chunk_by(|a, b| a.url == b.url) {
                if format == Format::Text {
                    text(group, &mut out)
                } else {
                    table(group, &mut out)
                };
            }
        }
        if !self.prose_only.is_empty() {
            let names = some(&self.prose_only, escape);
            let _ = writeln!(
                out,
                "\nOnly wording or metadata changed in {}: {names}.",
                counted(self.prose_only.len(), "definition")
            );
        }
        out.extend(self.impact.iter().map(|impact| impact.render(format)));
        out
    }
}

fn text(group: &[Change], out: &mut String) {
    let _ = writeln!(
        out,
        "\n{}  {}",
        printable(&group[0].definition),
        printable(&group[0].url)
    );
    for change in group {
        let verdict = if change.is_breaking() {
            format!("[{}] ", change.verdict())
        } else {
            String::new()
        };
        let element = change
            .element
            .as_ref()
            .map(|element| format!("{element}: "))
            .unwrap_or_default();
        let _ = writeln!(
            out,
            "  {verdict}{}",
            printable(&format!("{element}{}", change.description))
        );
        for (label, names) in [("breaks", &change.items), ("also in", &change.inherited_by)]
            .into_iter()
            .filter(|(_, names)| !names.is_empty())
        {
            let _ = writeln!(out, "      {label} {}", some(names, printable));
        }
    }
}

fn table(group: &[Change], out: &mut String) {
    let _ = writeln!(
        out,
        "\n### {}\n\n{}\n",
        markdown(&group[0].definition),
        markdown(&group[0].url)
    );
    *out += "| Element | Change | Can invalidate data | Can break code |\n|---|---|---|---|\n";
    for change in group {
        let also = if change.inherited_by.is_empty() {
            String::new()
        } else {
            format!(" (also in {})", some(&change.inherited_by, markdown))
        };
        let code = if change.breaks_code {
            some(&change.items, |item| format!("`{item}`"))
        } else {
            "no".into()
        };
        let element = markdown(change.element.as_deref().unwrap_or_default());
        let data = if change.breaks_data { "**yes**" } else { "no" };
        let _ = writeln!(
            out,
            "| {element} | {}{also} | {data} | {code} |",
            markdown(&change.description)
        );
    }
}
