//! A whole prescription, through builders alone. Every person, number and address is made up.

use guide::extensions::*;
use guide::fhir::extensions::*;
use guide::prelude::*;
use guide::profiles::*;
use guide::*;

type Built<T> = Result<T, Box<dyn std::error::Error>>;

const PATIENT: &str = "00000000-0000-4000-8000-000000000001";
const DOCTOR: &str = "00000000-0000-4000-8000-000000000002";
const PRACTICE: &str = "00000000-0000-4000-8000-000000000003";
const COVERAGE: &str = "00000000-0000-4000-8000-000000000004";
const MEDICATION: &str = "00000000-0000-4000-8000-000000000005";
const REQUEST: &str = "00000000-0000-4000-8000-000000000006";
const COMPOSITION: &str = "00000000-0000-4000-8000-000000000007";

/// The profile fills in the system and the type.
fn number(value: &str) -> Identifier {
    Identifier {
        value: Some(value.into()),
        ..Default::default()
    }
}

fn url<R: rt::ResourceType>(id: &str) -> String {
    format!("http://example.org/fhir/{}/{id}", R::NAME)
}

fn patient() -> Built<KBVPRFORPatient> {
    let name = kbvprfor_patient::NameNameBuilder::new()
        .family("Probe")
        .family_nachname(HumannameOwnName::from_value("Probe")?)
        .given("Test");
    let mut line = FhirString::new("10 20 30");
    line.add_extension(Iso21090ADXPPostBox::from_value("10 20 30")?);
    let address = Address {
        line: vec![line],
        city: Some("Teststadt".into()),
        ..Default::default()
    };
    let patient = KBVPRFORPatient::builder()
        .id(PATIENT)
        .identifier_versicherten_id(number("X000000002"));
    Ok(patient
        .name_name(name)
        .birth_date("1970-01-01")
        .address_postfach(address)
        .build()?)
}

fn doctor() -> Built<KBVPRFORPractitioner> {
    let name = kbvprfor_practitioner::NameNameBuilder::new()
        .family("Muster")
        .family_nachname(HumannameOwnName::from_value("Muster")?)
        .given("Test");
    let title = CodeableConcept {
        text: Some("Arzt".into()),
        ..Default::default()
    };
    let doctor = KBVPRFORPractitioner::builder()
        .id(DOCTOR)
        .identifier_anr(number("999999900"))
        .name_name(name);
    Ok(doctor
        .qualification_typ(CodeableConcept::from(KBVVSFORQualificationType::Arzt))
        .qualification_berufsbezeichnung(title)
        .build()?)
}

fn practice() -> Built<KBVPRFOROrganization> {
    let address = kbvprfor_organization::AddressStrassenanschriftBuilder::new()
        .line("Testweg 1")
        .line_strasse(Iso21090ADXPStreetName::from_value("Testweg")?)
        .line_hausnummer(Iso21090ADXPHouseNumber::from_value("1")?)
        .city("Teststadt");
    let phone = ContactPoint {
        value: Some("000".into()),
        ..Default::default()
    };
    let practice = KBVPRFOROrganization::builder()
        .id(PRACTICE)
        .identifier_betriebsstaettennummer(number("179999900"));
    Ok(practice
        .name("Testpraxis")
        .telecom_telefon(phone)
        .address_strassenanschrift(address)
        .build()?)
}

fn coverage() -> Built<KBVPRFORCoverage> {
    let insurer = kbvprfor_coverage::PayorBuilder::new()
        .identifier(number("109999999"))
        .display("Testkasse");
    Ok(KBVPRFORCoverage::builder()
        .id(COVERAGE)
        .r#type(KBVVSFORPayorType::Gkv)
        .besondere_personengruppe(ExtensionGkvBesonderePersonengruppe::from_value(
            KBVVSSFHIRKBVPERSONENGRUPPE::NichtGesetzt,
        )?)
        .dmp_kennzeichen(ExtensionGkvDmpKennzeichen::from_value(
            KBVVSSFHIRKBVDMP::NichtGesetzt,
        )?)
        .versichertenart(ExtensionGkvVersichertenart::from_value(
            KBVVSSFHIRKBVVERSICHERTENSTATUS::Mitglieder,
        )?)
        .beneficiary_to::<Patient>(PATIENT)
        .payor(insurer)
        .build()?)
}

fn medication() -> Built<KBVPRERPMedicationFreeText> {
    let category = KBVVSERPMedicationCategory::ArzneimittelOderInDieArzneimittelversorgungNach31SgbVEinbezogenesProdukt;
    Ok(KBVPRERPMedicationFreeText::builder()
        .id(MEDICATION)
        .arzneimittelkategorie(KBVEXERPMedicationCategory::from_value(category)?)
        .impfstoff(KBVEXERPMedicationVaccine::from_value(false)?)
        .code(kbvprerp_medication_free_text::CodeBuilder::new().text("Testmittel 10 mg"))
        .build()?)
}

fn request() -> Built<KBVPRERPPrescription> {
    let packs = Quantity {
        value: Some(1.into()),
        ..Default::default()
    };
    let payment = KBVVSERPStatusCoPayment::VonZuzahlungspflichtNichtBefreitGebuhrenpflichtig;
    Ok(KBVPRERPPrescription::builder()
        .id(REQUEST)
        .zuzahlungsstatus(KBVEXFORStatusCoPayment::from_value(payment)?)
        .notdienstgebuehr(KBVEXERPEmergencyServicesFee::from_value(false)?)
        .ser(KBVEXFORSER::from_value(false)?)
        .mehrfachverordnung(
            KBVEXERPMultiplePrescription::builder()
                .kennzeichen(false)
                .build()?,
        )
        .medication_to::<Medication>(MEDICATION)
        .subject_to::<Patient>(PATIENT)
        .authored_on("2026-01-05")
        .requester_to::<Practitioner>(DOCTOR)
        .insurance_to::<Coverage>(COVERAGE)
        .dispense_request(MedicationRequestDispenseRequest {
            quantity: Some(packs),
            ..Default::default()
        })
        .substitution(MedicationRequestSubstitution {
            allowed: Boolean::from(true).into(),
            ..Default::default()
        })
        .build()?)
}

fn composition() -> Built<KBVPRERPComposition> {
    let section = |entry| CompositionSection {
        entry: vec![entry],
        ..Default::default()
    };
    let basis = KBVVSSFHIRKBVSTATUSKENNZEICHEN::OhneErsatzverordnungskennzeichen;
    Ok(KBVPRERPComposition::builder()
        .id(COMPOSITION)
        .rechtsgrundlage(KBVEXFORLegalBasis::from_value(basis)?)
        .subject_to::<Patient>(PATIENT)
        .date("2026-01-05T09:30:00Z")
        .author_arzt_to::<Practitioner>(DOCTOR)
        .author_pruefnummer(Reference {
            identifier: Some(number("Y/400/2601/36/999").into()),
            ..Default::default()
        })
        .custodian_to::<Organization>(PRACTICE)
        .section_verordnung_arzneimittel_first(section(Reference::to::<MedicationRequest>(REQUEST)))
        .section_krankenversicherungsverhaeltnis(section(Reference::to::<Coverage>(COVERAGE)))
        .build()?)
}

pub fn build() -> Built<String> {
    use kbvprerp_bundle::*;
    let bundle = KBVPRERPBundle::builder()
        .id("00000000-0000-4000-8000-000000000008")
        .identifier(number("160.000.000.000.000.57"))
        .timestamp("2026-01-05T09:30:00Z")
        .entry_dokumenteninformation(
            EntryDokumenteninformationBuilder::new()
                .full_url(url::<Composition>(COMPOSITION))
                .resource(composition()?),
        )
        .entry_verordnung_arzneimittel(
            EntryVerordnungArzneimittelBuilder::new()
                .full_url(url::<MedicationRequest>(REQUEST))
                .resource(request()?),
        )
        .entry_rezeptierdaten_freitextverordnung(
            EntryRezeptierdatenFreitextverordnungBuilder::new()
                .full_url(url::<Medication>(MEDICATION))
                .resource(medication()?),
        )
        .entry_patient(
            EntryPatientBuilder::new()
                .full_url(url::<Patient>(PATIENT))
                .resource(patient()?),
        )
        .entry_ausstellende_verschreibende_verantwortliche_person(
            EntryAusstellendeVerschreibendeVerantwortlichePersonBuilder::new()
                .full_url(url::<Practitioner>(DOCTOR))
                .resource(doctor()?),
        )
        .entry_einrichtung(
            EntryEinrichtungBuilder::new()
                .full_url(url::<Organization>(PRACTICE))
                .resource(practice()?),
        )
        .entry_krankenversicherungsverhaeltnis(
            EntryKrankenversicherungsverhaeltnisBuilder::new()
                .full_url(url::<Coverage>(COVERAGE))
                .resource(coverage()?),
        )
        .build()?;
    Ok(bundle.to_json()?)
}
