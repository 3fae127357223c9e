//! Whether a server that has failed is worth another question.

use std::time::{Duration, Instant};

/// After this many failures in a row, asking pauses.
const PATIENCE: u32 = 5;
/// It doubles with each further failure.
const FIRST_PAUSE: Duration = Duration::from_secs(15);

#[derive(Default)]
pub(super) struct Health {
    pub has_answered: bool,
    /// How many more grave failures it is forgiven before its first answer.
    pub second_chances: u32,
    is_given_up: bool,
    failures_in_a_row: u32,
    paused_until: Option<Instant>,
}

impl Health {
    pub fn may_be_asked(&self, now: Instant) -> bool {
        !self.is_given_up && self.paused_until.is_none_or(|end| now >= end)
    }

    pub fn answered(&mut self) {
        *self = Self {
            has_answered: true,
            ..Self::default()
        };
    }

    /// A grave failure ends the asking, unless the server has shown that it can answer or has a chance left.
    pub fn failed(&mut self, is_grave: bool, now: Instant) {
        if is_grave && !self.has_answered {
            self.is_given_up |= self.second_chances == 0;
            self.second_chances = self.second_chances.saturating_sub(1);
        }
        self.failures_in_a_row += 1;
        if let Some(further) = self.failures_in_a_row.checked_sub(PATIENCE) {
            self.paused_until = Some(now + FIRST_PAUSE * (1 << further.min(6)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_server_that_has_answered_is_only_ever_paused() {
        let now = Instant::now();
        let mut health = Health::default();
        health.answered();
        for _ in 0..PATIENCE {
            assert!(health.may_be_asked(now));
            health.failed(true, now);
        }
        assert!(!health.may_be_asked(now) && health.may_be_asked(now + FIRST_PAUSE));
        health.failed(false, now);
        assert!(!health.may_be_asked(now + FIRST_PAUSE));
        health.answered();
        assert!(health.may_be_asked(now));
    }
}
