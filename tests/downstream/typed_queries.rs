//! Queries that are built from typed parameters. The suite `queries` has every parameter.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::search::{Prefix, Search, SearchParameter};
use fhirforge_r4::search::{self, observation, patient, resource};

use crate::Checked;

#[test]
fn each_kind_of_value_is_spelt_and_escaped() {
    let pressure = observation::COMPONENT_CODE_VALUE_QUANTITY
        .is((("urn:a", "b$c"), (Prefix::Greater, (140, "", "mm[Hg]"))));
    let of_observations = [
        (
            pressure,
            "component-code-value-quantity=urn%3Aa%7Cb%5C%24c%24gt140%7C%7Cmm%5BHg%5D",
        ),
        (
            observation::VALUE_QUANTITY.le(Decimal::new("1.50")),
            "value-quantity=le1.50",
        ),
        (
            observation::SUBJECT.to::<Patient>("p1"),
            "subject=Patient%2Fp1",
        ),
        (
            observation::DATE.starts_after(DateTime::new("2020-01-01T10:00:00+02:00")),
            "date=sa2020-01-01T10%3A00%3A00%2B02%3A00",
        ),
        (
            observation::CODE.is(&Coding::new("urn:a", "b")),
            "code=urn%3Aa%7Cb",
        ),
        (
            observation::SUBJECT.identifier(&Identifier::new("urn:a", "b")),
            "subject:identifier=urn%3Aa%7Cb",
        ),
        (
            observation::SUBJECT.is(&Reference::new("Group/g1")),
            "subject=Group%2Fg1",
        ),
        (observation::CODE.in_system("urn:a"), "code=urn%3Aa%7C"),
        (
            observation::STATUS.any_of(["final", "a,b"]),
            "status=final%2Ca%5C%2Cb",
        ),
        (resource::ID.is("o 1&x=y").on(), "_id=o%201%26x%3Dy"),
    ];
    for (search, terms) in of_observations {
        assert_eq!(search.to_string(), format!("Observation?{terms}"));
    }
}

#[test]
fn what_shapes_a_result_is_printed_once_and_is_not_matched() -> Checked {
    let search = Search::all()
        .count(5)
        .sort_by(&patient::FAMILY)
        .and(
            patient::ACTIVE
                .is(true)
                .count(7)
                .sort_by_descending(&patient::BIRTHDATE),
        )
        .include(&patient::ORGANIZATION);
    let url = search.to_string();
    assert_eq!(
        url,
        "Patient?active=true&_count=7&_sort=family%2C-birthdate&_include=Patient%3Aorganization"
    );
    assert_eq!(search::request(&url)?.result_parameters.len(), 3);
    assert!(search.matches(&Patient {
        active: Some(true.into()),
        ..Default::default()
    })?);
    assert!(!search.matches(&Patient::default())?);
    Ok(())
}

#[test]
fn an_empty_value_does_not_widen_a_search() {
    for search in [
        patient::FAMILY.starts_with(""),
        patient::IDENTIFIER.is(("urn:a", "")),
        patient::GENDER.any_of([""; 0]),
        patient::GENDER.any_of(["male", ""]),
    ] {
        let url = search.to_string();
        assert!(url.ends_with("=%5C"), "{url}");
        assert!(
            search.query().is_err() && search::request(&url).is_err(),
            "{url}"
        );
    }
}

#[test]
fn parameters_of_several_types_are_still_one_kind_of_thing() {
    let both: [&SearchParameter<Patient>; 2] = [&patient::FAMILY, &patient::BIRTHDATE];
    assert_eq!(both.map(SearchParameter::code), ["family", "birthdate"]);
}
