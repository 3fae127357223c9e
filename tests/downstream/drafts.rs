//! A form that is half filled in, as its type.

use fhirforge_r4::prelude::*;
use fhirforge_tests::forms::questionnaires::intake::*;

use crate::Checked;

#[test]
fn a_draft_is_stored_read_edited_and_finished() -> Checked {
    let draft = Intake::builder()
        .drinks(DrinksAnswer::Tea)
        .night(NightBuilder::new().unfinished())
        .draft()?;
    assert_eq!(
        (draft.do_you_smoke(), draft.status.as_str()),
        (None, "in-progress")
    );
    assert_eq!(
        Vec::from_iter(draft.night().map(|night| night.sleep())),
        [None]
    );

    let stored = draft.to_json()?;
    assert!(Intake::from_json(&stored).is_err());
    let draft = IntakeDraft::from_json(&stored)?;
    assert!(Intake::try_from(draft.clone()).is_err() && draft.to_builder().build().is_err());

    let night = draft
        .night()
        .next()
        .ok_or("the night is lost")?
        .to_builder();
    let rest = draft
        .to_builder()
        .without_night()
        .night(night.sleep(SleepAnswer::Sound));
    let intake = rest.do_you_smoke(false).build()?;
    assert_eq!(intake.status, QuestionnaireResponseStatus::Completed);
    assert_eq!(Vec::from_iter(intake.drinks()), [DrinksAnswer::Tea]);
    assert_eq!(
        Vec::from_iter(intake.night().map(|night| night.sleep())),
        [SleepAnswer::Sound]
    );
    Ok(())
}

#[test]
fn a_finished_response_is_opened_again() -> Checked {
    let draft = IntakeDraft::from(Intake::builder().do_you_smoke(false).build()?);
    assert_eq!(draft.status, QuestionnaireResponseStatus::Completed);
    let draft = draft.to_builder().without_do_you_smoke().draft()?;
    assert_eq!(
        (draft.do_you_smoke(), draft.status.as_str()),
        (None, "in-progress")
    );
    Ok(())
}

#[test]
fn a_draft_may_lack_answers_and_may_have_no_wrong_one() -> Checked {
    assert!(
        Intake::builder()
            .do_you_smoke(true)
            .packs_a_week(0)
            .draft()
            .is_err()
    );
    assert!(
        Intake::builder()
            .do_you_smoke(false)
            .packs_a_week(2)
            .draft()
            .is_err()
    );
    let empty = Intake::builder().draft()?;
    let called_complete =
        empty.edit(|response| response.status = QuestionnaireResponseStatus::Completed.into());
    assert!(called_complete.is_err());
    Ok(())
}
