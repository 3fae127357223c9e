//! The command `validate`.

use std::io::{self, Write};

use fhirforge_model::outcome::{Outcome, Severity};
use fhirforge_text::Position;

use super::checks::Judge;
use super::input::{Inputs, Source};
use super::printer::{Entry, Printer, Style};
use super::tally::Tally;
use super::text::Work;
use super::{Account, tell, text};

/// An outcome that may owe its "not checked" to a failed server says so.
fn json_of(outcome: &Outcome, judge: &Judge) -> String {
    let json = match judge.blame_server(outcome, Severity::Warning) {
        Some(failure) => {
            let mut outcome = outcome.clone();
            outcome.issues.push(failure);
            outcome.to_json()
        }
        None => outcome.to_json(),
    };
    text::json_for_logs(json)
}

pub(super) fn run(
    judge: &Judge,
    inputs: &Inputs,
    (style, tool): (Style, &str),
    out: &mut dyn Write,
    account: &mut Account,
) -> io::Result<()> {
    let mut printer = Printer::start(style, (tool, Work::Validation), inputs.is_quiet, out);
    let mut tally = Tally::default();
    let work = |bytes: &[u8], source: Source| {
        let outcome = judge.check(bytes, source, |_, outcome| outcome);
        let json = if style == Style::Json {
            json_of(&outcome, judge)
        } else {
            String::new()
        };
        let start = source.start.unwrap_or(Position::START);
        Entry {
            outcome,
            json,
            start,
        }
    };
    let mut print = |name: &str, entry: Entry, account: &mut Account| {
        if !entry.outcome.is_valid() {
            account.add_finding();
        }
        tally.add(&entry.outcome);
        printer.add(name, &entry)
    };
    inputs.each(account, &work, &mut print)?;
    judge.finish(account);
    let remarks = if inputs.is_quiet {
        Vec::new()
    } else {
        [judge.remarks(), tally.remarks()].concat()
    };
    let remarks = printer.finish(account, remarks)?;
    out.flush()?;
    tell(remarks);
    Ok(())
}
