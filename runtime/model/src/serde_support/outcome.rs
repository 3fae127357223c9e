//! An outcome as the `OperationOutcome` that [`Outcome::to_json`] writes, and an issue as one of its issues.

use std::borrow::Cow;

use fhirforge_text::Position;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::Value;

use super::to_serde;
use crate::outcome::{Issue, IssueCode, Outcome, Severity};
use crate::wire::operation_outcome::{CODES, MISSING_TERMINOLOGY, push_issue};

macro_rules! by_name {
    ($($name:ident)*) => {$(
        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.serialize_str(self.as_str())
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                let name = String::deserialize(from)?;
                let known = Self::ALL.iter().copied().find(|known| known.as_str() == name);
                known.ok_or_else(|| de::Error::invalid_value(de::Unexpected::Str(&name), &stringify!($name)))
            }
        }
    )*};
}

by_name!(IssueCode Severity);

impl Serialize for Outcome {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to_serde::json(&self.to_json(), to)
    }
}

impl Serialize for Issue {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let mut text = String::new();
        push_issue(&mut text, self);
        to_serde::json(&text, to)
    }
}

fn issue(json: &Value) -> Option<Issue> {
    let owned = |text: &str| Cow::Owned(text.to_owned());
    let codings = json["details"]["coding"].as_array()?;
    let code_in = |is_its_system: &dyn Fn(&Value) -> bool| {
        codings
            .iter()
            .find(|coding| is_its_system(&coding["system"]))
            .map(|coding| &coding["code"])
    };
    let key =
        code_in(&|system| system != CODES && system != MISSING_TERMINOLOGY).and_then(Value::as_str);
    let text = json["details"]["text"].as_str()?;
    let number =
        |place: usize| usize::try_from(json["extension"][place]["valueInteger"].as_u64()?).ok();
    Some(Issue {
        severity: Severity::deserialize(&json["severity"]).ok()?,
        code: IssueCode::deserialize(code_in(&|system| system == CODES)?).ok()?,
        location: json["expression"][0]
            .as_str()
            .unwrap_or_default()
            .to_owned(),
        message: owned(
            key.and_then(|key| text.strip_prefix(key)?.strip_prefix(": "))
                .unwrap_or(text),
        ),
        key: key.map(owned),
        profile: json["diagnostics"]
            .as_str()
            .and_then(|text| text.strip_prefix("from "))
            .map(owned),
        position: number(0)
            .zip(number(1))
            .map(|(line, column)| Position { line, column }),
        offset: None,
        topic: ["", ""],
        missing_terminology: code_in(&|system| system == MISSING_TERMINOLOGY)
            .and_then(Value::as_str)
            .map(owned),
    })
}

const FOREIGN: &str = "this is not an outcome that fhirforge wrote; read it as an OperationOutcome";

impl<'de> Deserialize<'de> for Issue {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        issue(&Value::deserialize(from)?).ok_or_else(|| de::Error::custom(FOREIGN))
    }
}

impl<'de> Deserialize<'de> for Outcome {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let json = Value::deserialize(from)?;
        let is_filler =
            |issue: &&Value| issue["code"] == "informational" && issue["severity"] == "information";
        let issues = json["issue"].as_array().and_then(|issues| {
            issues
                .iter()
                .filter(|issue| !is_filler(issue))
                .map(issue)
                .collect()
        });
        Ok(Self {
            issues: issues.ok_or_else(|| de::Error::custom(FOREIGN))?,
            allowed: Vec::new(),
        })
    }
}
