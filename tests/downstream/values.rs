//! Primitives and data types as values: order, keys, parts and conversions.

use std::cmp::Ordering::{Equal, Greater, Less};
use std::collections::{BTreeSet, HashSet};

use fhirforge_r4::prelude::*;

#[test]
fn numbers_and_times_are_ordered_by_value() {
    assert_eq!(Integer::from(9).cmp(&Integer::from(10)), Less);
    let [smaller, larger] = ["9.5", "1e1"].map(Decimal::from);
    assert!(smaller < larger);
    let mut times = [
        "2020-01-01T10:00:00Z",
        "2020-01-01T11:00:00+05:00",
        "2020-01",
        "2020",
    ]
    .map(DateTime::new);
    times.sort();
    assert_eq!(
        times,
        [
            "2020",
            "2020-01",
            "2020-01-01T11:00:00+05:00",
            "2020-01-01T10:00:00Z"
        ]
    );
    assert_eq!(
        ["2020-05", "2019-05", "2020"].map(|other| times[0].compare(other)),
        [None, Some(Greater), Some(Equal)]
    );
    assert_eq!(
        (
            Decimal::from("1.0").compare("1.00"),
            FhirString::from("9").cmp("10")
        ),
        (Some(Equal), Greater)
    );
}

#[test]
fn values_serve_as_keys_and_as_text() {
    let name = HumanName {
        given: vec!["A".into(), "B".into()],
        family: Some("C".into()),
        ..Default::default()
    };
    assert_eq!(
        (name.given.join(" ").as_str(), name.to_string().as_str()),
        ("A B", "A B C")
    );
    assert!(HashSet::<FhirString>::from_iter(name.given.clone()).contains("B"));
    let identifiers = HashSet::from([
        Identifier::new("urn:a", "1"),
        Identifier::new("urn:a", "1"),
        Identifier::new("urn:b", "1"),
    ]);
    let mut marked = name.given[0].clone();
    marked.set_id(Some("x"));
    assert_eq!(
        (
            identifiers.len(),
            BTreeSet::from([name.given[0].clone(), marked]).len()
        ),
        (2, 2)
    );
}

#[test]
fn a_part_is_one_call_away() {
    let patient = Patient {
        gender: Some(AdministrativeGender::Other.into()),
        ..Default::default()
    };
    assert!(
        patient.gender == AdministrativeGender::Other
            && patient.gender.as_ref().unwrap() == AdministrativeGender::Other
    );
    let value = ObservationValue::from(Quantity::ucum(5, "kg"));
    assert_eq!(
        (
            value
                .as_quantity()
                .and_then(|amount| amount.code.as_deref()),
            value.as_string()
        ),
        (Some("kg"), None)
    );
    let concept = CodeableConcept {
        coding: vec![Coding::new("urn:a", "1"), Coding::new("urn:b", "2")],
        ..Default::default()
    };
    assert_eq!(concept.coding_by_system("urn:b"), concept.coding.last());
    let date = DateTime::new("2020-05");
    assert_eq!(
        (date.year(), date.month(), date.day(), date.hour()),
        (Some(2020), Some(5), None, None)
    );
}

#[test]
fn a_period_takes_in_all_that_its_ends_span() {
    let period = Period {
        start: Some("2020-02-10".into()),
        end: Some("2020-05".into()),
        ..Default::default()
    };
    let inside = [
        "2020-02-10T00:00:00Z",
        "2020-05-31T23:59:59Z",
        "2020-03",
        "2020-05",
    ]
    .map(|moment| period.contains(moment));
    assert_eq!(inside, [Some(true); 4]);
    assert_eq!(
        ["2020-02-09", "2020-06", "2020-02", "2020", "x"].map(|moment| period.contains(moment)),
        [Some(false), Some(false), None, None, None]
    );
    assert_eq!(Period::default().contains(&Date::new("2020")), Some(true));
}

#[test]
fn every_legal_form_converts() {
    let zones = [
        ("Z", 0),
        ("+00:00", 0),
        ("-00:00", 0),
        ("+14:00", -14 * 3600),
        ("-03:30", 12_600),
    ];
    for ((zone, shift), fraction) in zones
        .into_iter()
        .flat_map(|zone| ["", ".0", ".000000000000"].map(|fraction| (zone, fraction)))
    {
        let text = format!("1970-01-01T01:00:00{fraction}{zone}");
        let (moment, instant, seconds) = (
            DateTime::new(&text),
            Instant::new(&text),
            Some(3600 + shift),
        );
        assert_eq!(
            moment.to_jiff_date(),
            Some(jiff::civil::date(1970, 1, 1)),
            "{text}"
        );
        assert_eq!(
            moment.to_chrono_date(),
            chrono::NaiveDate::from_ymd_opt(1970, 1, 1),
            "{text}"
        );
        assert_eq!(
            [moment.to_jiff(), instant.to_jiff()].map(|at| Some(at?.as_second())),
            [seconds; 2],
            "{text}"
        );
        assert_eq!(
            [moment.to_chrono(), instant.to_chrono()].map(|at| Some(at?.timestamp())),
            [seconds; 2],
            "{text}"
        );
    }
    for (text, has_day) in [
        ("2020", false),
        ("2020-02", false),
        ("2020-02-29", true),
        ("0001-01-01", true),
    ] {
        let (date, moment) = (Date::new(text), DateTime::new(text));
        assert_eq!(
            [
                date.to_jiff().is_some(),
                date.to_chrono().is_some(),
                moment.to_jiff_date().is_some()
            ],
            [has_day; 3],
            "{text}"
        );
        assert!(moment.to_jiff().is_none() && moment.to_chrono().is_none());
    }
    let leap = Time::new("23:59:60.5");
    assert_eq!(
        [
            leap.to_jiff().unwrap().to_string(),
            leap.to_chrono().unwrap().to_string()
        ],
        ["23:59:59.5", "23:59:60.500"]
    );
    let exact = |text: &str| {
        Decimal::new(text)
            .to_decimal()
            .map(|number| number.to_string())
    };
    assert_eq!(
        ["1.50", "1.5E2", "1.00000000000000000000000000000001e0"].map(exact),
        [Some("1.50".into()), Some("150".into()), None]
    );
}
