//! Conversion between neighbouring releases, on the official examples, `bulk/` and `field/`.
//!
//! A failure is known by its kind, so a line of `known/releases.txt` stands for all resources that fail in that way:
//!
//! | Id | Meaning |
//! |---|---|
//! | `no type/FROM-INTO TYPE` | The target has no such type of resource |
//! | `refused/FROM-INTO TYPE` | The target has the type, and the resource is refused |
//! | `invalid/FROM-INTO TYPE RULE` | It was valid, and the result breaks this rule first |
//! | `elsewhere/FROM-INTO TYPE.ELEMENT` | HL7's converter has a value there that we do not |
//! | `HL7 refuses/INTO MESSAGE` | We call the result valid, and HL7's validator does not |
//!
//! A resource that does not come back equal can never be listed, since its id is its own.

mod inputs;
mod second_opinion;

use std::collections::BTreeMap;
use std::path::Path;
use std::thread;

use anyhow::{Result, anyhow};
use fhirforge::rt::convert::Converter;
use fhirforge::rt::{IssueCode, Outcome, Validator};
use fhirforge::{Generator, Release, Sources};
use fhirforge_driver::examples::as_written;
use inputs::Input;

use super::{Case, OF_ALL_CASES, ratchet};
use crate::{maps, scratch};

const NEIGHBOURS: [[Release; 2]; 4] = [
    [Release::Stu3, Release::R4],
    [Release::R4, Release::R4b],
    [Release::R4, Release::R5],
    [Release::R4b, Release::R5],
];

/// One direction between two releases.
struct Step {
    ends: [Release; 2],
    there: Converter,
    back: Converter,
    target: Validator<'static>,
}

/// What became of one resource on one step.
struct Conversion {
    ends: [Release; 2],
    result: Result<Converted, Refused>,
}

struct Converted {
    comes_back: bool,
    /// If the resource was valid, the first error in the result: its rule, and all of it.
    new_error: Option<Option<(String, String)>>,
    /// It is kept for a resource of the sample.
    text: Option<String>,
}

struct Refused {
    has_type: bool,
    cause: String,
}

fn name_of([from, into]: [Release; 2]) -> String {
    format!("{}-{}", from.as_str(), into.as_str())
}

pub(super) fn run(generator: &Generator, data: &Path) -> Result<Vec<Case>> {
    if !data.join("releases").is_dir() {
        return Ok(Vec::new());
    }
    let mut validators = BTreeMap::new();
    for release in Release::ALL {
        let loaded = generator.load(&Sources::new().release(*release))?;
        validators.insert(*release, loaded.validator());
    }
    let mut cases = tables_are_current(generator, data)?;
    let mut results = Vec::new();
    for (release, source) in &validators {
        let steps = steps_from(*release, &validators)?;
        results.extend(convert_all(inputs::of(*release, data)?, source, &steps)?);
    }
    for (input, conversions) in &results {
        cases.extend(
            conversions
                .iter()
                .flat_map(|conversion| conversion.cases(input)),
        );
    }
    cases.extend(shares(&results));
    cases.extend(second_opinion::cases(&results)?);

    // A listed kind that no longer fails is a pass, so that the ratchet asks for its removal.
    let mut settled = ratchet::known("releases")?;
    for case in &cases {
        settled.remove(&case.id);
    }
    cases.extend(settled.into_iter().map(|id| Case {
        id,
        ..Case::new(OF_ALL_CASES, "", None)
    }));
    Ok(cases)
}

fn tables_are_current(generator: &Generator, data: &Path) -> Result<Vec<Case>> {
    let case = |table: maps::Table| {
        let is_stale = scratch::read(&table.file)?.lines().ne(table.text.lines());
        let failure = is_stale.then(|| "it is stale; run `cargo xtask maps`".to_owned());
        Ok(Case::new(
            OF_ALL_CASES,
            &scratch::name(&table.file),
            failure,
        ))
    };
    maps::tables(generator, &data.join("releases"))?
        .into_iter()
        .map(case)
        .collect()
}

fn steps_from(
    from: Release,
    validators: &BTreeMap<Release, Validator<'static>>,
) -> Result<Vec<Step>> {
    let beside = NEIGHBOURS
        .iter()
        .filter(|pair| pair.contains(&from))
        .flatten();
    let step = |into: &Release| {
        let (source, target) = (&validators[&from], &validators[into]);
        Ok(Step {
            ends: [from, *into],
            there: Converter::new(source, target)?,
            back: Converter::new(target, source)?,
            target: target.clone(),
        })
    };
    beside.filter(|into| **into != from).map(step).collect()
}

/// Each of two threads takes every other resource.
fn convert_all(
    inputs: Vec<Input>,
    source: &Validator,
    steps: &[Step],
) -> Result<Vec<(Input, Vec<Conversion>)>> {
    let convert = |input: &Input| {
        let text = input.text()?;
        let (written, is_valid) = as_written(source, &text);
        let convert = |step: &Step| step.convert(input, &text, written.as_deref(), is_valid);
        anyhow::Ok(Vec::from_iter(steps.iter().map(convert)))
    };
    let half = |first: usize| {
        inputs
            .iter()
            .skip(first)
            .step_by(2)
            .map(convert)
            .collect::<Result<Vec<_>>>()
    };
    let (even, odd) = thread::scope(|scope| {
        let odd = scope.spawn(|| half(1));
        (half(0), odd.join())
    });
    let mut halves = [even?, odd.map_err(|_| anyhow!("a runner panicked"))??].map(Vec::into_iter);
    let in_order = (0..).map_while(|place| halves[place % 2].next());
    Ok(inputs.into_iter().zip(in_order).collect())
}

impl Step {
    /// `written` is the resource as we write it, which the suite `examples` holds to be the same resource.
    fn convert(
        &self,
        input: &Input,
        text: &[u8],
        written: Option<&str>,
        was_valid: bool,
    ) -> Conversion {
        let converted = |(result, _): (String, Outcome)| {
            let first_error = || {
                let outcome = self.target.validate_text(&result);
                let error = outcome.errors().next()?;
                Some((
                    error.key().unwrap_or(error.code().as_str()).to_owned(),
                    error.to_string(),
                ))
            };
            let returned = self.back.convert_text(&result).ok();
            Converted {
                comes_back: returned.is_some_and(|(returned, _)| Some(&*returned) == written),
                new_error: was_valid.then(first_error),
                text: input.is_in_sample.then_some(result),
            }
        };
        let refused = |outcome: Outcome| {
            let cause = outcome
                .errors()
                .find(|issue| issue.code() == IssueCode::Refused);
            let lacks_type = cause.is_some_and(|cause| {
                cause.location() == input.type_name
                    && cause.message().contains("has no resource type")
            });
            Refused {
                has_type: !lacks_type,
                cause: cause.map(ToString::to_string).unwrap_or_default(),
            }
        };
        Conversion {
            ends: self.ends,
            result: self
                .there
                .convert_text(text)
                .map(converted)
                .map_err(refused),
        }
    }
}

impl Conversion {
    fn cases(&self, input: &Input) -> Vec<Case> {
        let step = name_of(self.ends);
        // A failure is the id of its kind, and what went wrong.
        let case = |check: &str, failure: Option<(String, &str)>| {
            let own = Case::new(&format!("{step}/{check}"), &input.name, None);
            match failure {
                Some((id, reason)) => Case {
                    own_id: Some(own.id),
                    failure: Some(format!("{}: {reason}", input.name)),
                    id,
                    ..own
                },
                None => own,
            }
        };
        let kind = format!("{step} {}", input.type_name);
        let converted = match &self.result {
            Ok(converted) => converted,
            Err(Refused { has_type, cause }) => {
                let why = if *has_type { "refused" } else { "no type" };
                return vec![case("converted", Some((format!("{why}/{kind}"), cause)))];
            }
        };
        let changed = (!converted.comes_back)
            .then(|| (format!("changed/{step} {}", input.name), "it differs"));
        let validity = converted.new_error.as_ref().map(|error| {
            let error = error.as_ref();
            case(
                "valid",
                error.map(|(rule, text)| (format!("invalid/{kind} {rule}"), text.as_str())),
            )
        });
        [case("converted", None), case("comes back", changed)]
            .into_iter()
            .chain(validity)
            .collect()
    }
}

/// The three shares over all steps. Each is a case of its own, so that the run fails below it.
fn shares(results: &[(Input, Vec<Conversion>)]) -> Vec<Case> {
    let all = || {
        results
            .iter()
            .flat_map(|(_, conversions)| conversions)
            .map(|each| &each.result)
    };
    let converted = || all().filter_map(|result| result.as_ref().ok());
    let with_type = all().filter(|result| !result.as_ref().is_err_and(|refused| !refused.has_type));
    let were_valid = || converted().filter_map(|each| each.new_error.as_ref());
    let are_valid = were_valid().filter(|error| error.is_none());
    let case = |(name, least, part, whole): (&str, f64, usize, usize)| {
        let percent = 100.0 * part as f64 / whole as f64;
        println!("  {name}: {part} of {whole} ({percent:.1}%)");
        Case::new(
            OF_ALL_CASES,
            name,
            (percent < least).then(|| format!("it is below {least}%")),
        )
    };
    Vec::from(
        [
            (
                "converted, of all",
                85.0,
                converted().count(),
                all().count(),
            ),
            (
                "converted, where the target has the type",
                97.0,
                converted().count(),
                with_type.count(),
            ),
            (
                "valid, of those that were",
                97.0,
                are_valid.count(),
                were_valid().count(),
            ),
        ]
        .map(case),
    )
}
