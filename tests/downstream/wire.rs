//! JSON and XML: nothing is lost, and each fault has its cause and its place.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::bulk::Bulk;
use fhirforge_r4::rt::{Position, Reader};

use crate::errors;

fn patient(members: &str) -> String {
    format!(r#"{{"resourceType":"Patient",{members}}}"#)
}

#[test]
fn text_survives_both_formats() {
    for text in [
        r#"{"resourceType":"Observation","status":"final","code":{"text":"a\r\n\tb <&\"é"},"issued":"2020-01-01T00:00:00.1200+00:00","valueQuantity":{"value":1.50e-3}}"#,
        r#"{"resourceType":"Patient","name":[{"given":["a",null],"_given":[null,{"id":"g"}],"_prefix":[{"extension":[{"url":"urn:a","valueCode":"b"}]}]}]}"#,
        r#"{"resourceType":"Patient","text":{"status":"generated","div":"<div xmlns=\"http://www.w3.org/1999/xhtml\">a\r\n&amp; <b class='c'>&#160;</b></div>"}}"#,
        r#"{"resourceType":"ExampleScenario","status":"draft","instance":[{"resourceId":"a","resourceType":"Patient"}]}"#,
    ] {
        let model = Resource::from_json(text).unwrap();
        assert_eq!(
            Resource::from_xml(model.to_xml().unwrap())
                .unwrap()
                .to_json()
                .unwrap(),
            text
        );
        assert_eq!(
            Resource::from_json(model.to_json_pretty().unwrap()).unwrap(),
            model.clone()
        );
        assert_eq!(
            serde_json::to_string(&serde_json::from_str::<Resource>(text).unwrap()).unwrap(),
            text
        );
    }
    let large = r#"{"resourceType":"Parameters","parameter":[{"name":"a","valueInteger64":"9007199254740993"}]}"#;
    assert_eq!(
        fhirforge_r5::Parameters::from_json(large)
            .unwrap()
            .to_json()
            .unwrap(),
        large
    );
    assert_eq!(
        Resource::from_json(r#"{"id":"a","resourceType":"Device"}"#)
            .unwrap()
            .resource_type(),
        "Device"
    );
}

#[test]
fn strict_reading_names_the_cause_and_lenient_reading_keeps_it() {
    for (members, cause) in [
        (r#""multipleBirthInteger":"2""#, "a number, without quotes"),
        (r#""birthDate":"31/01/2020""#, "YYYY-MM-DD"),
        (r#""gender":"Male""#, "write 'male'"),
        (r#""BirthDate":"2020""#, "write 'birthDate'"),
        (r#""animal":{"a":[1.0]}"#, "another release"),
        (r#""active":true,"active":false"#, "given twice"),
        (
            r#""deceasedBoolean":true,"deceasedDateTime":"2020""#,
            "second value",
        ),
        (
            r#""contained":[{"resourceType":"patient","id":"a"}]"#,
            "write 'Patient'",
        ),
        (r#""name":{"text":"a"}"#, "must be an array"),
        (r#""name":[]"#, "empty array"),
        (r#""name":[{}]"#, "may not be empty"),
        (r#""name":[{"given":["a",5]}]"#, "not a number"),
        (r#""name":[{"given":["a",null]}]"#, "null may only"),
        (r#""link":[{"type":"refer"}]"#, "'other' is required"),
    ] {
        let text = patient(members);
        let outcome = Patient::from_json(&text).unwrap_err();
        assert!(
            outcome.errors().count() == 1 && outcome.to_string().contains(cause),
            "{members}: {outcome}"
        );
        let (kept, _) = Patient::from_json_lenient(&text).unwrap();
        assert_eq!(
            (kept.to_json().unwrap(), kept.validate().is_valid()),
            (text, false)
        );
    }
    assert!(
        Patient::from_json(b"{\"resourceType\":\"Patient\",\"id\":\"\xe9\"}")
            .unwrap_err()
            .to_string()
            .contains("UTF-8")
    );
    assert_eq!(
        errors(&Device::from_json(patient(r#""id":"a""#)).unwrap_err()),
        ["type "]
    );
}

#[test]
fn a_list_that_goes_wrong_after_its_first_item_is_kept_whole_and_reported_once() {
    let text = patient(
        r#""gender":"x","name":[{"given":["a",5]},{"family":""}],"address":[{"use":"x"},7]"#,
    );
    let (kept, _) = Patient::from_json_lenient(&text).unwrap();
    assert!(kept.name.len() == 2 && kept.name[0].given.is_empty() && kept.address.is_empty());
    assert_eq!(kept.to_json().unwrap().len(), text.len());
    let outcome = fhirforge_r4::validator().validate_text(&text);
    let show = |issue: &fhirforge_r4::rt::Issue| {
        format!(
            "{} {} {} {}",
            issue.position().unwrap(),
            issue.severity(),
            issue.code(),
            issue.location()
        )
    };
    assert_eq!(
        outcome.errors().map(show).collect::<Vec<_>>(),
        [
            "1:36 error binding Patient.gender",
            "1:57 error structure Patient.name[0]",
            "1:76 error structure Patient.name[1].family",
            "1:91 error structure Patient"
        ]
    );
}

#[test]
fn members_come_in_any_order_and_spelling_but_only_once() {
    let members = [
        r#""active":true"#,
        r#""_active":{"id":"a"}"#,
        r#""gender" : "male""#,
        r#""\u0069d":"b""#,
    ];
    let clean = Patient::from_json(patient(&members.join(","))).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let mut members = members.to_vec();
        random.shuffle(&mut members);
        assert_eq!(
            Patient::from_json(patient(&members.join(","))).unwrap(),
            clean
        );
        members.insert(random.usize(..5), members[random.usize(..4)]);
        let outcome = Patient::from_json(patient(&members.join(","))).unwrap_err();
        assert!(
            outcome.errors().count() == 1 && outcome.to_string().contains("given twice"),
            "{outcome}"
        );
    }
}

#[test]
fn xml_has_rules_of_its_own() {
    for (body, cause) in [
        (
            r#"<gender value="male"/><active value="true"/>"#,
            "out of order",
        ),
        (r#"<gender>male</gender>"#, "a value goes in value="),
        (r#"<gender value="male" lang="en"/>"#, "no attribute 'lang'"),
        (
            r#"<gender xmlns="urn:a" value="male"/>"#,
            "must be in the namespace",
        ),
        (r#"<gender value="&nbsp;"/>"#, "not defined in XML"),
    ] {
        let outcome = Patient::from_xml(format!(
            r#"<Patient xmlns="http://hl7.org/fhir">{body}</Patient>"#
        ))
        .unwrap_err();
        assert!(outcome.to_string().contains(cause), "{body}: {outcome}");
    }
    assert!(
        Patient::from_xml(
            r#"<!DOCTYPE a [<!ENTITY b "c">]><Patient xmlns="http://hl7.org/fhir"/>"#
        )
        .unwrap_err()
        .to_string()
        .contains("DTD")
    );
}

#[test]
fn files_as_people_save_them_give_the_same_model() {
    let clean = Patient::from_json(patient(r#""name":[{"family":"Müller"}]"#)).unwrap();
    let xml = clean.to_xml().unwrap();
    let utf16 = |text: &str| {
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect::<Vec<_>>()
    };
    let decorated = r#"<?a b?><!-- c --><f:Patient xmlns:f="http://hl7.org/fhir" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
        xsi:schemaLocation="a b"><f:name><!-- d --><f:family value="M&#252;ller"/></f:name></f:Patient>"#;
    for bytes in [
        format!(
            "\u{feff}{}",
            clean.to_json_pretty().unwrap().replace('\n', "\r\n")
        )
        .into_bytes(),
        utf16(&clean.to_json().unwrap()),
        utf16(&xml),
        xml.replace("UTF-8", "ISO-8859-1")
            .chars()
            .map(|c| c as u8)
            .collect(),
        decorated.into(),
    ] {
        assert_eq!(Reader::default().read::<Patient>(bytes).unwrap(), clean);
    }
}

#[test]
fn a_type_that_is_not_compiled_in_is_kept_whole_and_not_checked() {
    let text = r#"{"resourceType":"Bundle","type":"batch","entry":[{"resource":{"resourceType":"Device","id":"a","x":[1.10]}}]}"#;
    let bundle = fhirforge_r6_documents::Bundle::from_json(text).unwrap();
    let Some(fhirforge_r6_documents::Resource::Other(other)) = &bundle.entry[0].resource else {
        panic!("{bundle:?}")
    };
    assert_eq!(
        (
            other.resource_type(),
            other.id(),
            other.content().iter().next()
        ),
        ("Device", Some("a"), Some(("x", "[1.10]")))
    );
    assert!(bundle.clone().to_json().unwrap() == text && !bundle.validate().is_fully_checked());
    assert_eq!(
        bundle.to_xml().unwrap_err().location(),
        "Bundle.entry[0].resource"
    );
}

#[test]
fn a_stream_goes_on_after_a_malformed_line_and_keeps_its_order() {
    let lines = [
        patient(r#""id":"a""#),
        "{\"resourceType\":".into(),
        String::new(),
        patient(r#""gender":"x""#),
    ];
    let text = (lines.join("\r\n") + "\n").repeat(3000);
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, text.as_bytes()).unwrap();
    let mut found = Vec::new();
    let keep = |line, outcome: Outcome| {
        found.push((
            line,
            outcome.errors().next().and_then(|issue| issue.position()),
        ));
        Ok(())
    };
    Bulk::new()
        .with_threads(3)
        .validate(
            &packed.finish().unwrap()[..],
            &fhirforge_r4::validator(),
            keep,
        )
        .unwrap();
    assert_eq!(
        found[..3],
        [
            (1, None),
            (
                2,
                Some(Position {
                    line: 2,
                    column: 18
                })
            ),
            (
                4,
                Some(Position {
                    line: 4,
                    column: 36
                })
            )
        ]
    );
    assert!(found.len() == 9000 && found.is_sorted());
}

#[test]
fn primitives_convert_and_keep_control_codes_off_a_terminal() {
    assert_eq!(
        Decimal::new("1.50").to_decimal(),
        Some(rust_decimal::Decimal::new(150, 2))
    );
    assert_eq!(
        Date::from(jiff::civil::date(2020, 2, 29)).to_chrono(),
        chrono::NaiveDate::from_ymd_opt(2020, 2, 29)
    );
    assert_eq!(
        Instant::new("1970-01-01T01:00:00+01:00").to_jiff(),
        Some(jiff::Timestamp::UNIX_EPOCH)
    );
    assert_eq!(
        (
            Date::new("2020").to_jiff(),
            Boolean::from(true).get(),
            "male".parse()
        ),
        (None, Some(true), Ok(AdministrativeGender::Male))
    );
    assert_eq!(
        (
            QuantityComparator::LessOrEqual.code(),
            FHIRVersion::V4_0_1.code()
        ),
        ("<=", "4.0.1")
    );
    let outcome = Patient::from_json(patient(r#""gender":"\u001b[2J\u009b\u202e""#)).unwrap_err();
    assert!(
        (outcome.to_string() + &outcome.to_json())
            .chars()
            .all(|c| c.is_ascii() && !c.is_control())
    );
}
