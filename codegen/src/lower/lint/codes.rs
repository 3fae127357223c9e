//! A code that its system lacks, or that the binding of its element rules out.

use fhirforge_engine::terminology::Coding;

use super::spot::Spot;
use super::{Linter, Site};
use crate::definition::{Value, unversioned};
use crate::lint::Lint;
use crate::lower::schema::TypeDef;

/// Whether it has one code with its system, as a Coding and a Quantity have.
pub(super) fn is_coding_like(def: &TypeDef) -> bool {
    def.key == "Coding" || def.is("Quantity")
}

/// The code of a Coding or a Quantity.
pub(super) fn coding_of(value: Value<'_>) -> Option<Coding<'_>> {
    Some(Coding {
        system: value.text_of("system"),
        version: value.text_of("version"),
        code: value.text_of("code")?,
    })
}

fn spelt(coding: &Coding) -> String {
    match coding.system {
        Some(system) => format!("`{}` of {system}", coding.code),
        None => format!("`{}`", coding.code),
    }
}

impl Linter<'_, '_> {
    /// Says whether it has warned.
    pub(super) fn code_in_system(&self, coding: Coding, site: &Site) -> bool {
        let Some(system) = coding.system else {
            return false;
        };
        let Some(known) = self.oracle.lacks(system, coding.version, coding.code) else {
            return false;
        };
        let warning = site.warning(
            Lint::UnknownCode,
            format!("{system} has no code `{}`", coding.code),
        );
        self.warn(warning.suggest(coding.code, known.iter().map(String::as_str)));
        true
    }

    /// For a Coding or a Quantity that a definition holds. Says whether its system lacks its code.
    pub(super) fn written_coding(&self, value: Value, site: &Site) -> bool {
        let site_of = |name| site.at(value.get(name).unwrap_or(value).offset());
        if let Some(system) = value.text_of("system") {
            self.code_system_url(system, &site_of("system"));
        }
        coding_of(value).is_some_and(|coding| self.code_in_system(coding, &site_of("code")))
    }

    /// One of the codings must be in each value set that the element, as a value of the type `key`, is bound to.
    pub(super) fn codes_in_binding(
        &self,
        codings: &[Coding],
        (spot, key): (&Spot, &str),
        site: &Site,
    ) {
        let Some(first) = codings.first() else {
            return;
        };
        let rules_out_all = |value_set: &String| {
            codings
                .iter()
                .all(|coding| self.oracle.rules_out(value_set, *coding))
        };
        let Some(value_set) = spot
            .required_value_sets(key)
            .into_iter()
            .find(rules_out_all)
        else {
            return;
        };
        let problem = format!(
            "{} must have a code of {}, which lacks {}",
            spot.element.path,
            unversioned(&value_set),
            Vec::from_iter(codings.iter().map(spelt)).join(" and ")
        );
        let members = self.oracle.members(&value_set);
        let warning = site.warning(Lint::CodeOutsideBinding, problem);
        self.warn(
            match members.codings().find(|(_, code)| *code == first.code) {
                Some((system, _)) => warning.help(format!("did you mean the system `{system}`?")),
                None => warning.suggest(first.code, members.codings().map(|(_, code)| code)),
            },
        );
    }

    /// For the `code` of a Coding or a Quantity, whose binding is on that element and not on the code itself.
    pub(super) fn code_of_coding(&self, coding: Coding, holder: &Spot, site: &Site) {
        let def = self.only_type_of(&holder.element);
        if let Some(def) = def.filter(|def| is_coding_like(def)) {
            self.codes_in_binding(&[coding], (holder, &def.key), site);
        }
    }
}
