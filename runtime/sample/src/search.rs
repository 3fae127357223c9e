//! Changes the choices of a draft until it is valid.

use fhirforge_engine::context::Settings;
use fhirforge_engine::validate;
use fhirforge_model::outcome::{Issue, Outcome};
use fhirforge_model::reflect::Place;

use super::draft::{Choice, Choices, Draft, Entry, Site};
use super::values::{number, pick};
use crate::Request;

/// How many drafts in a row may bring no fewer errors before the search starts afresh, and how often it does.
const PATIENCE: u32 = 150;
const STARTS: u32 = 4;

struct Attempt {
    choices: Choices,
    instance: Box<dyn Place>,
    outcome: Outcome,
    sites: Vec<Site>,
    clues: Vec<&'static (&'static str, &'static [&'static str])>,
}

impl Attempt {
    fn errors(&self) -> usize {
        self.outcome.errors().count()
    }
}

/// One change to the choice at a site.
enum Move {
    PutIn,
    LeaveOut,
    TryLiteral,
    TryAnotherValue,
}

struct Search {
    request: Request,
    /// How many random numbers have been drawn.
    draws: u32,
}

/// The error has the outcome that came nearest.
pub(super) fn search(request: Request) -> Result<Box<dyn Place>, Outcome> {
    let mut search = Search { request, draws: 0 };
    let mut failures = Vec::new();
    for _ in 0..STARTS {
        let best = search.descend();
        if best.errors() == 0 {
            return Ok(search.without_needless_choices(best).instance);
        }
        failures.push(best.outcome);
    }
    Err(failures
        .into_iter()
        .min_by_key(|outcome| outcome.errors().count())
        .unwrap_or_default())
}

/// A location without the types of its choices.
fn untyped(location: &str) -> String {
    Vec::from_iter(
        location
            .split('.')
            .filter(|step| !step.starts_with("ofType(")),
    )
    .join(".")
}

impl Search {
    /// A sample must meet all that the profile's type relies on.
    fn settings(&self) -> Settings<'static> {
        Settings {
            limits: self.request.limits,
            is_proving: true,
            ..Settings::new(self.request.catalog)
        }
    }

    fn draw(&mut self) -> usize {
        self.draws += 1;
        number(self.request.seed, "search", self.draws)
    }

    fn attempt(&self, choices: Choices, known_entries: &[Entry]) -> Attempt {
        let mut instance = self.request.fresh.place();
        let mut draft = Draft::new(
            self.request.catalog,
            self.request.seed,
            self.request.extent,
            &choices,
            known_entries,
        );
        draft.root(instance.empty(), self.request.profile);
        let Draft {
            sites,
            entries,
            clues,
            ..
        } = draft;
        // References can lead to entries only once those are known, and they do not change which there are.
        if known_entries.is_empty() && !entries.is_empty() {
            return self.attempt(choices, &entries);
        }
        let outcome = instance
            .held()
            .map(|node| validate::model(self.settings(), &[self.request.profile], node))
            .unwrap_or_default();
        Attempt {
            choices,
            instance,
            outcome,
            sites,
            clues,
        }
    }

    /// A change that brings no more errors is kept, since a rule may need several before it holds.
    fn descend(&mut self) -> Attempt {
        let mut best = self.attempt(Choices::new(), &[]);
        let mut stale = 0;
        while best.errors() > 0 && stale < PATIENCE {
            let mut choices = best.choices.clone();
            let issue = pick(&Vec::from_iter(best.outcome.errors()), self.draw());
            let changes = if self.one_time_in(4) { 2 } else { 1 };
            for _ in 0..changes {
                if let Some((site, choice)) = issue.and_then(|issue| self.change(&best, issue)) {
                    choices.insert(site, choice);
                }
            }
            let next = self.attempt(choices, &[]);
            stale = if next.errors() < best.errors() {
                0
            } else {
                stale + 1
            };
            if next.errors() <= best.errors() {
                best = next;
            }
        }
        best
    }

    /// A new choice at a site that may bear on the issue.
    fn change(&mut self, attempt: &Attempt, issue: &Issue) -> Option<(String, Choice)> {
        let of_rule = attempt
            .clues
            .iter()
            .filter(|(key, _)| issue.key() == Some(key));
        let clues: Vec<&'static str> = of_rule
            .flat_map(|(_, clues)| clues.iter().copied())
            .collect();
        let site = self.site_near(attempt, issue, &clues)?;
        let mut choice = attempt.choices.get(&site.id).cloned().unwrap_or_default();
        let texts: Vec<_> = clues
            .iter()
            .filter_map(|clue| clue.strip_prefix('='))
            .collect();
        match self.choose_move(site, &texts) {
            Move::PutIn => choice.is_present = Some(true),
            Move::LeaveOut => choice.is_present = Some(false),
            Move::TryLiteral => choice.text = pick(&texts, self.draw()),
            Move::TryAnotherValue => {
                choice.attempt = self.draws;
                choice.text = None;
            }
        }
        Some((site.id.clone(), choice))
    }

    fn one_time_in(&mut self, times: usize) -> bool {
        self.draw().is_multiple_of(times)
    }

    /// `literals` are the texts that the broken rule mentions.
    fn choose_move(&mut self, site: &Site, literals: &[&str]) -> Move {
        let wants_to_leave_out = self.one_time_in(3);
        if !site.is_present {
            Move::PutIn
        } else if wants_to_leave_out && !site.is_required {
            Move::LeaveOut
        } else if wants_to_leave_out || literals.is_empty() || self.one_time_in(3) {
            Move::TryAnotherValue
        } else {
            Move::TryLiteral
        }
    }

    /// Mostly a site at or below the issue that its rule names, and sometimes one on the way to it, or any.
    fn site_near<'a>(
        &mut self,
        attempt: &'a Attempt,
        issue: &Issue,
        clues: &[&str],
    ) -> Option<&'a Site> {
        let location = untyped(issue.location());
        let is_below = |site: &&Site| site.owner.starts_with(&location);
        let is_on_the_way = |site: &&Site| {
            site.is_present && location.starts_with(&format!("{}.{}", site.owner, site.name))
        };
        let is_named = |site: &&Site| {
            clues.contains(&site.name)
                || clues.is_empty()
                    && issue
                        .message()
                        .to_lowercase()
                        .contains(&site.name.to_lowercase())
        };
        let is_boilerplate = |site: &&Site| {
            matches!(
                site.name,
                "id" | "extension" | "modifierExtension" | "contained" | "implicitRules"
            ) && !site
                .id
                .rsplit('.')
                .next()
                .is_some_and(|step| step.contains(':'))
        };
        let sites = || {
            attempt
                .sites
                .iter()
                .filter(|site| site.is_present || !is_boilerplate(site) || clues.contains(&"id"))
        };
        let named: Vec<_> = sites().filter(is_below).filter(is_named).collect();
        let children: Vec<_> = sites().filter(|site| site.owner == location).collect();
        let on_the_way: Vec<_> = sites().filter(is_on_the_way).collect();
        let anywhere: Vec<_> = sites()
            .filter(|site| is_named(site) || site.is_present && clues.is_empty())
            .collect();
        let pools = [
            &named,
            &named,
            &named,
            &named,
            &children,
            &on_the_way,
            &on_the_way,
            &anywhere,
        ];
        let pool = pick(
            &Vec::from_iter(pools.into_iter().filter(|pool| !pool.is_empty())),
            self.draw(),
        )?;
        pick(pool, self.draw())
    }

    /// The search wanders, so each choice is undone if the instance stays valid without it.
    fn without_needless_choices(&self, mut best: Attempt) -> Attempt {
        for site in Vec::from_iter(best.choices.keys().cloned()) {
            let mut choices = best.choices.clone();
            choices.remove(&site);
            let next = self.attempt(choices, &[]);
            if next.errors() == 0 {
                best = next;
            }
        }
        best
    }
}
