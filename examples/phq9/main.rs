//! Fills in US Core's PHQ-9, and sums its score.

use screening::PHQ9Example;
use screening::prelude::*;
use screening::questionnaires::phq9_example::Answer;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let form = PHQ9Example::builder()
        .subject(Reference::new("Patient/p1"))
        .little_interest_or_pleasure_in_doing_things(Answer::SeveralDays)
        .feeling_down_depressed_or_hopeless(Answer::MoreThanHalfTheDays)
        .trouble_falling_or_staying_asleep_or_sleeping_too(Answer::NearlyEveryDay)
        .feeling_tired_or_having_little_energy(Answer::SeveralDays)
        .poor_appetite_or_overeating(Answer::NotAtAll)
        .feeling_bad_about_yourself_or_that_you_are_a(Answer::SeveralDays)
        .trouble_concentrating_on_things_such_as_reading_the(Answer::NotAtAll)
        .moving_or_speaking_so_slowly_that_other_people(Answer::NotAtAll)
        .thoughts_that_you_would_be_better_off_dead(Answer::NotAtAll)
        .build()?;

    let required = [
        form.little_interest_or_pleasure_in_doing_things(),
        form.feeling_down_depressed_or_hopeless(),
        form.trouble_falling_or_staying_asleep_or_sleeping_too(),
        form.feeling_tired_or_having_little_energy(),
        form.poor_appetite_or_overeating(),
        form.feeling_bad_about_yourself_or_that_you_are_a(),
        form.trouble_concentrating_on_things_such_as_reading_the(),
        form.moving_or_speaking_so_slowly_that_other_people(),
    ];
    // The form does not require the ninth answer.
    let answers = required
        .into_iter()
        .chain(form.thoughts_that_you_would_be_better_off_dead());
    let score: f64 = answers.map(Answer::ordinal).sum();
    assert_eq!(score, 8.0);
    println!("{}\nScore: {score}", form.to_json_pretty()?);
    Ok(())
}
