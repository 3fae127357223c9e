//! The commands that make annotations in a GitHub workflow.

use std::io::{self, Write};

use fhirforge_text::Position;

use super::{Annotation, INCOMPLETE, Level, inert};
use crate::account::Gap;

fn command(level: Level) -> &'static str {
    match level {
        Level::Note => "notice",
        level => level.name(),
    }
}

fn message(text: &str) -> String {
    inert(text).replace('%', "%25")
}

fn property(text: &str) -> String {
    message(text).replace(':', "%3A").replace(',', "%2C")
}

pub(super) fn write(file: &str, finding: &Annotation, out: &mut dyn Write) -> io::Result<()> {
    let command = command(finding.level);
    let file = property(file.trim_start_matches("./"));
    let Position { line, column } = finding.position;
    let title = property(&finding.rule);
    let text = message(&finding.message);
    writeln!(
        out,
        "::{command} file={file},line={line},col={column},title={title}::{text}"
    )
}

pub(super) fn write_gap(gap: &Gap, out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "::{} title={INCOMPLETE}::{}",
        command(gap.level),
        message(&gap.message)
    )
}
