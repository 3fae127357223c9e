//! FHIRPath Patch and JSON Patch on models and profiles. The suite `patch` has HL7's tests.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::patch::{self, FhirPathPatch, JsonPatch, PatchError};
use serde_json::{Value, json};

use crate::profiles::note;
use crate::{Checked, errors};

const WEIGHT: &str = r##"{"resourceType":"Observation","contained":[{"resourceType":"Patient","id":"p","name":[{"given":["A","B"]},{"given":["C"]}]}],"status":"final","code":{"text":"Weight"},"subject":{"reference":"#p"},"valueQuantity":{"value":72.50,"unit":"kg"}}"##;

fn weight() -> Observation {
    Observation::from_json(WEIGHT).unwrap()
}

/// Each operation is its type, its path, and its other parts by name.
fn fhirpath_patch(operations: &[(&str, &str, Value)]) -> Result<FhirPathPatch, PatchError> {
    let parameter = |(kind, path, more): &(&str, &str, Value)| {
        let mut parts = vec![
            json!({ "name": "type", "valueCode": kind }),
            json!({ "name": "path", "valueString": path }),
        ];
        for (name, content) in more.as_object().into_iter().flatten() {
            parts.push(content.clone());
            parts.last_mut().unwrap()["name"] = json!(name);
        }
        json!({ "name": "operation", "part": parts })
    };
    let parameters = json!({ "resourceType": "Parameters", "parameter": Vec::from_iter(operations.iter().map(parameter)) });
    FhirPathPatch::new(&Parameters::from_json(parameters.to_string()).unwrap())
}

fn patched(kind: &str, path: &str, more: Value) -> Result<String, String> {
    let result = fhirpath_patch(&[(kind, path, more)]).and_then(|patch| patch.apply(&weight()));
    result
        .map(|weight| weight.to_json().unwrap())
        .map_err(|error| error.to_string())
}

fn text(value: &str) -> Value {
    json!({ "value": { "valueString": value } })
}

#[test]
fn a_path_chooses_its_element_and_the_rest_keeps_its_text() {
    for (kind, path, more, [old, new]) in [
        (
            "replace",
            "value.ofType(Quantity).unit",
            text("lb"),
            ["kg", "lb"],
        ),
        (
            "replace",
            "Observation.valueQuantity.where(value > 72.4).unit",
            text("lb"),
            ["kg", "lb"],
        ),
        (
            "replace",
            "subject.resolve().name.given.where($this = 'B')",
            text("D"),
            ["\"B\"", "\"D\""],
        ),
        (
            "replace",
            "Observation.value",
            text("heavy"),
            [
                r#""valueQuantity":{"value":72.50,"unit":"kg"}"#,
                r#""valueString":"heavy""#,
            ],
        ),
        (
            "delete",
            "contained.name.last().given",
            json!({}),
            [r#",{"given":["C"]}"#, ""],
        ),
        (
            "delete",
            "Observation.note.where(text = 'none')",
            json!({}),
            ["", ""],
        ),
        (
            "insert",
            "contained.name[1].prefix",
            json!({ "index": { "valueInteger": 0 }, "value": { "valueString": "Dr" } }),
            [r#"["C"]"#, r#"["C"],"prefix":["Dr"]"#],
        ),
    ] {
        assert_eq!(
            patched(kind, path, more),
            Ok(WEIGHT.replace(old, new)),
            "{path}"
        );
    }
}

#[test]
fn what_does_not_fit_is_refused_with_its_cause() {
    let none = || json!({});
    let add = |name: &str, value: Value| json!({ "name": { "valueString": name }, "value": value });
    let shift = |source: i32| json!({ "source": { "valueInteger": source }, "destination": { "valueInteger": 0 } });
    for (kind, path, more, cause) in [
        (
            "delete",
            "Observation.subjet",
            none(),
            "has no element 'subjet'",
        ),
        (
            "delete",
            "Observation.code.where(txet = 'Weight')",
            none(),
            "has no element 'txet'",
        ),
        ("delete", "Patient.name", none(), "this is a Observation"),
        ("delete", "contained.name", none(), "selects 2 elements"),
        ("delete", "Observation", none(), "itself"),
        (
            "delete",
            "Observation.status",
            none(),
            "'status' is required",
        ),
        (
            "delete",
            "Observation.status.value",
            none(),
            "no element of the resource",
        ),
        (
            "delete",
            "descendants()",
            none(),
            "cannot have descendants()",
        ),
        (
            "delete",
            "note.where(%resource.exists())",
            none(),
            "`%resource`, at character 12",
        ),
        ("delete", "note.where(", none(), "the expression ends"),
        (
            "delete",
            &"note.".repeat(1000),
            none(),
            "longer than the limit",
        ),
        ("delete", &"(".repeat(4000), none(), "nests deeper"),
        ("delete", "note", text("a"), "takes no part 'value'"),
        ("replace", "note", text("a"), "selects nothing"),
        ("replace", "code", text("a"), "cannot take a string"),
        ("replace", "status", text("done"), "done"),
        (
            "replace",
            "value",
            json!({ "value": { "valueAddress": { "city": "A" } } }),
            "cannot take a Address",
        ),
        (
            "add",
            "Observation",
            add("status", json!({ "valueCode": "final" })),
            "there already",
        ),
        (
            "add",
            "Observation",
            add("issued", json!({ "valueBoolean": true })),
            "instant",
        ),
        (
            "add",
            "Observation",
            add("contained", json!({ "valueString": "Patient" })),
            "cannot take a string",
        ),
        (
            "move",
            "contained.name.given",
            shift(1),
            "all the items of one list",
        ),
        ("move", "contained.name", shift(2), "past the end"),
        ("move", "contained.name", shift(-1), "whole number"),
        ("upsert", "note", none(), "is not one of"),
    ] {
        let said = patched(kind, path, more).unwrap_err();
        assert!(said.contains(cause), "{path}: {said}");
    }
}

#[test]
fn a_path_that_goes_round_references_runs_out_of_steps() -> Checked {
    let link = json!({ "other": { "reference": "#p" }, "type": "seealso" });
    let inner = json!({ "resourceType": "Patient", "id": "p", "link": vec![link; 300] });
    let patient =
        Patient::from_json(json!({ "resourceType": "Patient", "contained": [inner] }).to_string())?;
    let path = format!("contained{}.id", ".link.other.resolve()".repeat(8));
    let error = fhirpath_patch(&[("delete", &path, json!({}))])?
        .apply(&patient)
        .unwrap_err();
    assert!(error.to_string().contains("limit"), "{error}");
    Ok(())
}

#[test]
fn a_patched_profile_is_validated_again() -> Checked {
    let describe =
        json!({ "name": { "valueString": "description" }, "value": { "valueString": "Weekly" } });
    let described =
        fhirpath_patch(&[("add", "DocumentReference", describe.clone())])?.apply(&note()?)?;
    assert_eq!(described.description.as_deref(), Some("Weekly"));

    let patch = fhirpath_patch(&[
        ("add", "DocumentReference", describe),
        ("delete", "subject", json!({})),
    ])?;
    assert!(patch.apply(note()?.as_model()).is_ok());
    let as_json = JsonPatch::from_json(r#"[{"op": "remove", "path": "/subject"}]"#)?;
    for error in [
        patch.apply(&note()?).unwrap_err(),
        as_json.apply(&note()?).unwrap_err(),
    ] {
        assert_eq!(
            error.outcome().map(errors),
            Some(vec!["required DocumentReference".to_owned()])
        );
    }
    Ok(())
}

#[test]
fn the_patch_between_samples_turns_one_into_the_other() -> Checked {
    use fhirforge_r4_documents::USCoreDocumentReferenceProfile as Document;
    for seed in 0..10 {
        let [old, new] = [Document::minimal_sample(seed)?, Document::sample(seed + 1)?];
        for (old, new) in [(&old, &new), (&new, &old), (&new, &new)] {
            let parameters: Parameters = patch::between(old, new)?;
            assert_eq!(parameters.parameter.is_empty(), old == new);
            assert_eq!(FhirPathPatch::new(&parameters)?.apply(old)?, *new);
        }
    }
    let [patient, other] = [Resource::from(Patient::default()), weight().into()];
    assert!(patch::between::<Parameters, _>(&patient, &other).is_err());
    Ok(())
}

#[test]
fn a_json_patch_keeps_digits_and_is_bounded() -> Checked {
    let apply =
        |operations: &str| JsonPatch::from_json(operations)?.apply(&Resource::from(weight()));
    let digits = r#"[{"op": "test", "path": "/valueQuantity/value", "value": 72.5},
        {"op": "add", "path": "/referenceRange", "value": [{"low": {"value": 1.10e-30}}]},
        {"op": "copy", "from": "/valueQuantity", "path": "/referenceRange/0/high"}]"#;
    assert!(
        apply(digits)?
            .to_json()?
            .ends_with(r#"[{"low":{"value":1.10e-30},"high":{"value":72.50,"unit":"kg"}}]}"#)
    );

    let doubling = Vec::from_iter(
        (0..60).map(|round| json!({ "op": "copy", "from": "", "path": format!("/{round}") })),
    );
    for (operations, cause) in [
        (&*json!(doubling).to_string(), "limit"),
        (&"[".repeat(100_000), "nest deeper"),
        (
            r#"[{"op": "replace", "path": "", "value": {"resourceType": "Patient"}}]"#,
            "cannot turn",
        ),
        (
            r#"[{"op": "add", "path": "/colour", "value": 1}]"#,
            "colour",
        ),
        (
            r#"[{"op": "remove", "path": "/contained/00"}]"#,
            "there is no '00'",
        ),
        (
            r#"[{"op": "move", "from": "/code", "path": "/code/text"}]"#,
            "into itself",
        ),
        (r#"[{"op": "remove", "path": "status"}]"#, "no JSON Pointer"),
        (
            r#"[{"op": "add", "op": "remove", "path": "/id"}]"#,
            "given twice",
        ),
        ("[\n{]", "line 2, column 2"),
    ] {
        let said = apply(operations).unwrap_err().to_string();
        assert!(said.contains(cause), "{said}");
    }
    Ok(())
}
