//! Changes the choices of a draft until it is valid.

use fhirforge_engine::context::Settings;
use fhirforge_engine::validate;
use fhirforge_model::outcome::{Issue, Outcome};
use fhirforge_model::reflect::{Kind, Place, Role};

use super::draft::{Choice, Choices, Draft, Earlier, Entry, Made, Site};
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
    made: Vec<Made>,
    entries: Vec<Entry>,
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
    /// Gives it the value of the item with this id.
    Tie(String),
    ContainTarget,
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

/// Whether a rule with these clues names an item, and the element that has it unless that is the resource.
fn is_named(item: &Made, clues: &[&str]) -> bool {
    clues.contains(&item.name)
        && (clues.contains(&item.owner) || matches!(item.owner, "" | "resource" | "contained"))
}

/// The values that a rule equates with an element of this name, or else all that it mentions.
fn suggested_texts(clues: &[&'static str], name: &str) -> Vec<&'static str> {
    let values = || clues.iter().filter_map(|clue| clue.split_once('='));
    let has_its_own = values().any(|(element, _)| element == name);
    values()
        .filter(|(element, _)| !has_its_own || *element == name || element.is_empty())
        .map(|(_, value)| value)
        .collect()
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

    fn attempt(&self, choices: Choices) -> Attempt {
        let mut attempt = self.draft(choices, Earlier::default());
        // References can lead to entries only once those are known, and they do not change which there are.
        if !attempt.entries.is_empty() {
            let earlier = Earlier {
                entries: &attempt.entries,
                ..Earlier::default()
            };
            attempt = self.draft(attempt.choices, earlier);
        }
        // An item may be tied to one that is made after it.
        if attempt
            .choices
            .values()
            .any(|choice| choice.tied_to.is_some())
        {
            let earlier = Earlier {
                entries: &attempt.entries,
                made: &attempt.made,
                instance: attempt.instance.held(),
            };
            attempt = self.draft(attempt.choices, earlier);
        }
        if let Some(node) = attempt.instance.held() {
            attempt.outcome = validate::model(self.settings(), &[self.request.profile], node);
        }
        attempt
    }

    /// An attempt that has yet to be validated.
    fn draft(&self, choices: Choices, earlier: Earlier) -> Attempt {
        let Request {
            catalog,
            seed,
            extent,
            ..
        } = self.request;
        let mut instance = self.request.fresh.place();
        let mut draft = Draft::new(catalog, seed, extent, &choices, earlier);
        draft.root(instance.empty(), self.request.profile);
        let Draft {
            sites,
            made,
            entries,
            clues,
            ..
        } = draft;
        Attempt {
            choices,
            instance,
            outcome: Outcome::default(),
            sites,
            made,
            entries,
            clues,
        }
    }

    /// A change that brings no more errors is kept, since a rule may need several before it holds.
    fn descend(&mut self) -> Attempt {
        let mut best = self.attempt(Choices::new());
        let mut stale = 0;
        while best.errors() > 0 && stale < PATIENCE {
            let mut choices = best.choices.clone();
            let issue = pick(&Vec::from_iter(best.outcome.errors()), self.draw());
            let changes = if self.one_time_in(4) { 2 } else { 1 };
            for _ in 0..changes {
                if let Some((site, choice)) = issue.and_then(|issue| self.change(&best, issue)) {
                    self.tie_kin(&best, &site, &choice, &mut choices);
                    choices.insert(site, choice);
                }
            }
            let next = self.attempt(choices);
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

    /// A rule may tie an element of every slice, and holds only once all are. So the same element of the others may follow.
    fn tie_kin(&mut self, attempt: &Attempt, site: &str, choice: &Choice, choices: &mut Choices) {
        let item = attempt.made.iter().find(|made| made.site == site);
        if let (Some(item), Some(partner)) = (item, &choice.tied_to)
            && self.one_time_in(2)
        {
            let is_kin = |other: &&Made| {
                (other.name, other.owner) == (item.name, item.owner) && other.id != *partner
            };
            for kin in attempt.made.iter().filter(is_kin) {
                choices.entry(kin.site.clone()).or_default().tied_to = Some(partner.clone());
            }
        }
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
        let texts = suggested_texts(&clues, site.name);
        let item = attempt.made.iter().find(|made| made.site == site.id);
        let of_item = item.and_then(|item| self.move_of_item(attempt, item, &clues));
        match of_item.unwrap_or_else(|| self.choose_move(site, &texts)) {
            Move::Tie(id) => choice.tied_to = Some(id),
            Move::ContainTarget => choice.contains_target = true,
            Move::PutIn => choice.is_present = Some(true),
            Move::LeaveOut => choice.is_present = Some(false),
            Move::TryLiteral => {
                choice.text = pick(&texts, self.draw());
                choice.tied_to = None;
            }
            Move::TryAnotherValue => {
                choice.attempt = self.draws;
                choice.text = None;
                choice.tied_to = None;
            }
        }
        Some((site.id.clone(), choice))
    }

    fn one_time_in(&mut self, times: usize) -> bool {
        self.draw().is_multiple_of(times)
    }

    /// Now and then, a move that only some items allow.
    fn move_of_item(&mut self, attempt: &Attempt, item: &Made, clues: &[&str]) -> Option<Move> {
        let is_partner = |other: &&Made| {
            let is_alike = match (item.info.kind, other.info.kind) {
                (Kind::Primitive(_), Kind::Primitive(_)) => true,
                _ => std::ptr::eq(item.info, other.info),
            };
            is_alike && other.site != item.site && is_named(other, clues)
        };
        let partners = Vec::from_iter(attempt.made.iter().filter(is_partner));
        if clues.contains(&item.name) && !partners.is_empty() && self.one_time_in(3) {
            return pick(&partners, self.draw()).map(|partner| Move::Tie(partner.id.clone()));
        }
        let is_in_a_bundle = !attempt.entries.is_empty();
        (item.info.role == Role::Reference && is_in_a_bundle && self.one_time_in(3))
            .then_some(Move::ContainTarget)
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
            let next = self.attempt(choices);
            if next.errors() == 0 {
                best = next;
            }
        }
        best
    }
}
