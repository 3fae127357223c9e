//! Asks about a code in a value set in the right order: what is compiled, what is supplied, and then a server.

use std::sync::{Arc, LazyLock};

use fhirforge_model::rules::{Rest, System, ValueSet};
use fhirforge_model::split_version;

use super::overlay::{Overlay, View};
use super::plan::{Doubt, Plan};
use super::{Codes, Coding, Lookup, Shelf, Status, definition};

/// It keeps the plans that are needed when nothing is supplied.
static EMPTY_SHELF: LazyLock<Shelf> = LazyLock::new(Shelf::default);

impl Overlay {
    /// The plan that is to be asked in place of the table.
    fn replacement(&self, coding: Coding) -> Option<&Plan> {
        let versioned_system = coding.system.zip(coding.version);
        if self.is_superseded {
            return self.supplied.as_ref();
        }
        let is_table_too_coarse = versioned_system
            .is_some_and(|(system, version)| self.own.is_sensitive_to(system, version));
        (self.has_a_superseded_import || is_table_too_coarse).then_some(&self.own)
    }

    /// Whether the table was made from a worse copy of the code's system than the plan has.
    fn knows_better(&self, coding: Coding) -> bool {
        let mut systems = self.superseded_systems.iter();
        systems.any(|url| coding.system.is_none_or(|system| system == url))
    }

    fn contains(&self, table: &ValueSet, coding: Coding) -> Option<bool> {
        let by_own = || self.own.contains(coding).ok();
        let by_table = || table.lists(coding.system, coding.code);
        let by_supplied = || self.supplied.as_ref()?.contains(coding).ok();
        let by_imports = || self.has_a_supplied_import.then(by_own)?;
        match self.replacement(coding) {
            Some(plan) => plan.contains(coding).ok(),
            None if self.is_pinned_version_supplied => by_supplied().or_else(by_table),
            None if self.knows_better(coding) => by_own().or_else(by_table).or_else(by_supplied),
            None => by_table().or_else(by_supplied).or_else(by_imports),
        }
    }
}

impl<'c> Codes<'c> {
    fn shelf_or_none(self) -> &'c Shelf {
        self.shelf().unwrap_or_else(|| &EMPTY_SHELF)
    }

    /// `None` if nothing is supplied and no version is named, so that nothing can overrule the table.
    #[inline]
    fn overlay(self, set: &ValueSet, coding: Coding) -> Option<&'c Overlay> {
        let is_needed = self.shelf().is_some() || coding.version.is_some();
        is_needed.then(|| self.shelf_or_none().overlay(set, self.catalog))
    }

    pub fn is_in(self, set: &ValueSet, system: Option<&str>, code: &str) -> Option<bool> {
        let version = None;
        self.holds(
            set,
            Coding {
                system,
                version,
                code,
            },
        )
    }

    /// Whether a compiled value set holds a code.
    pub fn holds(self, set: &ValueSet, coding: Coding) -> Option<bool> {
        let overlay = self.overlay(set, coding);
        let at_hand = match overlay {
            Some(overlay) => overlay.contains(set, coding),
            None => set.lists(coding.system, coding.code),
        };
        let is_replaced = || overlay.is_some_and(|overlay| overlay.replacement(coding).is_some());
        at_hand
            .or_else(|| self.supplied?.contains_beyond_shelf(set.url, coding))
            .or_else(|| (!is_replaced()).then(|| self.by_own_system(set, coding))?)
    }

    /// For a code that a table does not list. Only the definition can refuse one that is excluded from a system which
    /// is not at hand.
    fn by_own_system(self, set: &ValueSet, coding: Coding) -> Option<bool> {
        let unlisted = |known: &System| {
            let exists = || self.defines(known.url, coding.version, coding.code);
            match known.rest {
                Rest::None => Some(false),
                Rest::All => exists(),
                Rest::Unknown => exists().filter(|exists| !exists),
            }
        };
        let by_definition = || {
            let overlay = self.shelf_or_none().overlay(set, self.catalog);
            overlay.own.contains(coding).ok()
        };
        set.holds(coding.system, coding.code, unlisted)
            .or_else(|| (!set.definition.is_empty()).then(by_definition)?)
    }

    /// Why [`holds`](Self::holds) has no answer, if there is more to it than a code system that is not at hand.
    pub fn cause_of_doubt(self, set: &ValueSet, coding: Coding) -> Option<&'c str> {
        let overlay = self.overlay(set, coding)?;
        let plan = overlay.replacement(coding).or(overlay.supplied.as_ref());
        match plan.unwrap_or(&overlay.own).contains(coding) {
            Err(Doubt::Because(cause)) => Some(cause),
            _ => None,
        }
    }

    /// The system and the status of a member that names no system, if it is active in none that the value set takes it
    /// from. For speed, a release's own value sets are passed over.
    pub fn out_of_use(self, set: &ValueSet, code: &str) -> Option<(&'c str, Status)> {
        if !set.follows_updates && set.version.is_empty() {
            return None;
        }
        let overlay = self.overlay(set, Coding::bare(code));
        let plans = overlay
            .into_iter()
            .flat_map(|overlay| overlay.supplied.iter().chain([&overlay.own]));
        let of_plans = plans.flat_map(|plan| &plan.systems).map(String::as_str);
        let systems = set.systems.iter().map(|system| system.url).chain(of_plans);
        let statuses = systems.filter_map(|url| match self.look_up(url, None, code) {
            Lookup::Found(status) if self.is_in(set, Some(url), code) == Some(true) => {
                Some((url, status))
            }
            _ => None,
        });
        statuses
            .min_by_key(|(_, status)| *status)
            .filter(|(_, status)| *status != Status::Active)
    }

    /// For a value set that is not compiled: `given` is its plan if it comes in the input.
    pub fn holds_by_name(
        self,
        canonical: &str,
        given: Option<&Plan>,
        coding: Coding,
    ) -> Option<bool> {
        let by_shelf = || {
            let plan = self.shelf()?.plan(canonical, Some(self.catalog))?;
            plan.contains(coding).ok()
        };
        let (url, _) = split_version(canonical);
        given
            .and_then(|plan| plan.contains(coding).ok())
            .or_else(by_shelf)
            .or_else(|| self.supplied?.contains_beyond_shelf(url, coding))
    }

    /// The plan for a value set that comes in the input.
    pub fn plan(self, set: definition::ValueSet) -> Plan {
        let view = View::new(self.shelf_or_none(), Some(self.catalog));
        Plan::new(Arc::new(set), &view)
    }
}
