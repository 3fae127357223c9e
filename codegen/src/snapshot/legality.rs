//! Refuses an entry of a differential that would widen its base.

use super::Snapshot;
use super::merge::{Merger, is_textual};
use crate::definition::{Element, Strength, TypeRef, Typed, suffix, type_url};
use crate::diagnostic::Diagnostic;

type Checked = Result<(), Diagnostic>;

impl Merger<'_, '_> {
    pub fn check_narrows(&self, element: &Element, entry: &Element) -> Checked {
        self.check_cardinality(element, entry)?;
        self.check_types(element, entry)?;
        self.check_binding(element, entry)?;
        self.check_slicing(element, entry)?;
        if (element.must_support, entry.must_support) == (Some(true), Some(false)) {
            return Err(self.illegal(entry, format!("take must-support away from {}", entry.path)));
        }
        Ok(())
    }

    fn illegal(&self, entry: &Element, problem: String) -> Diagnostic {
        Diagnostic::error(format!("{} cannot {problem}", self.structure.name)).at(&entry.place)
    }

    /// The oldest ancestor in which the element already has what `has` looks for.
    fn source(&self, element: &Element, has: impl Fn(&Element) -> bool) -> Option<&Snapshot> {
        let holds = |link: &&Snapshot| {
            link.root
                .at(&element.id)
                .is_some_and(|node| has(&node.element))
        };
        self.parent?.chain().take_while(holds).last()
    }

    pub fn check_cardinality(&self, element: &Element, entry: &Element) -> Checked {
        let min = entry.min.unwrap_or(element.least());
        let max = entry.max.unwrap_or(element.most());
        let lower = min < element.least();
        let higher = max > element.most();
        if (lower || higher) && element.path.contains('.') {
            let mut fault = self.illegal(
                entry,
                format!(
                    "widen {} from {} to {min}..{max}",
                    entry.path,
                    element.cardinality()
                ),
            );
            let source = self.source(element, |base| {
                if lower {
                    base.least() > min
                } else {
                    base.most() < max
                }
            });
            if let Some(source) = source {
                fault = fault.note(format!(
                    "the {} comes from {}",
                    if lower { "minimum" } else { "maximum" },
                    source.structure.label()
                ));
            }
            return Err(
                match source
                    .filter(|source| source.structure.is_constraint)
                    .and_then(|source| source.parent.as_ref())
                {
                    Some(looser) => fault.help(format!(
                        "derive from {} to allow {min}..{max}",
                        looser.structure.name
                    )),
                    None => fault.help("a profile can only narrow its base"),
                },
            );
        }
        if crate::definition::Max::Count(min) > max {
            return Err(self.illegal(
                entry,
                format!(
                    "give {} a minimum above its maximum: {min}..{max}",
                    entry.path
                ),
            ));
        }
        Ok(())
    }

    fn check_types(&self, element: &Element, entry: &Element) -> Checked {
        if element.types.is_empty() {
            return Ok(());
        }
        for stated in &entry.types {
            let Some(base) = self.type_narrowed_by(stated, element) else {
                let allowed = Vec::from_iter(element.types.iter().map(|base| base.code.as_str()));
                let fault = self.illegal(
                    entry,
                    format!("give {} the type {}", entry.path, stated.code),
                );
                return Err(fault
                    .note(format!("its base allows {}", allowed.join(", ")))
                    .suggest(&stated.code, allowed));
            };
            if stated.profile_element().is_none() {
                self.check_profiles(element, base, stated, entry)?;
            }
            self.check_targets(base, stated, entry)?;
        }
        Ok(())
    }

    /// The type of the element that `stated` is, or is derived from.
    fn type_narrowed_by<'e>(&self, stated: &TypeRef, element: &'e Element) -> Option<&'e TypeRef> {
        if let Some(same) = element.types.iter().find(|base| base.code == stated.code) {
            return Some(same);
        }
        // Ids and URLs are declared in several ways across the releases.
        let is_loose = element.text("representation") == Some("xmlAttr") || element.name() == "id";
        if is_loose || stated.code.is_empty() {
            return element.types.first();
        }
        let is_primitive = !stated.code.starts_with(char::is_uppercase);
        if element.is_choice() && is_primitive {
            return None;
        }
        let definition = self.snapshots.of_type(&stated.code)?;
        element
            .types
            .iter()
            .find(|base| definition.derives_from(&type_url(&base.code)))
    }

    fn check_profiles(
        &self,
        element: &Element,
        base: &TypeRef,
        stated: &TypeRef,
        entry: &Element,
    ) -> Checked {
        let definitions = &self.snapshots.definitions;
        let code = element.meant_resource().unwrap_or(&stated.code);
        let stated_type = self.snapshots.of_type(&stated.code);
        for url in &stated.profiles {
            let Some(Ok(profile)) = definitions.structure(url) else {
                continue;
            };
            let is_related = self
                .snapshots
                .of_type(&profile.type_name)
                .is_none_or(|profiled| {
                    let is_ancestor = stated_type
                        .as_ref()
                        .is_some_and(|stated| stated.derives_from(&profiled.structure.url));
                    is_ancestor || profiled.derives_from(&type_url(code))
                });
            // The profiles that the base gives a resource say which types of resource it allows.
            let inherited: Option<Vec<_>> = base
                .profiles
                .iter()
                .map(|url| definitions.type_of(url))
                .collect();
            let is_ruled_out = base.code == "Resource"
                && inherited
                    .is_some_and(|types| !types.is_empty() && !types.contains(&profile.type_name));
            if !is_related || is_ruled_out {
                let problem = format!(
                    "use {url} on {}: it is for {}, not {code}",
                    entry.path, profile.type_name
                );
                return Err(self.illegal(entry, problem));
            }
        }
        Ok(())
    }

    /// Only types are compared. The base's own target profiles are still checked at validation.
    fn check_targets(&self, base: &TypeRef, stated: &TypeRef, entry: &Element) -> Checked {
        let type_of = |url: &String| self.snapshots.definitions.type_of(url);
        let Some(allowed) = base.targets.iter().map(type_of).collect::<Option<Vec<_>>>() else {
            return Ok(());
        };
        if allowed.is_empty() || allowed.iter().any(|name| name.ends_with("Resource")) {
            return Ok(());
        }
        match stated
            .targets
            .iter()
            .filter_map(type_of)
            .find(|name| !allowed.contains(name))
        {
            Some(name) => Err(self
                .illegal(entry, format!("let {} point at a {name}", entry.path))
                .note(format!("its base allows {}", allowed.join(", ")))),
            None => Ok(()),
        }
    }

    fn check_binding(&self, element: &Element, entry: &Element) -> Checked {
        let strength = |element: &Element| {
            element
                .binding
                .as_ref()
                .filter(|binding| binding.only_for().is_none())?
                .strength
        };
        match (strength(element), strength(entry)) {
            (Some(Strength::Required), Some(weaker)) if weaker < Strength::Required => Err(self
                .illegal(
                    entry,
                    format!(
                        "weaken the binding of {} from required to {}",
                        entry.path,
                        weaker.as_str()
                    ),
                )),
            _ => Ok(()),
        }
    }

    fn check_slicing(&self, element: &Element, entry: &Element) -> Checked {
        let Some(stated) = &entry.slicing else {
            return Ok(());
        };
        let repeats = element
            .base
            .as_ref()
            .map_or(element.most(), |base| base.2)
            .repeats();
        if !repeats
            && !element.is_choice()
            && stated
                .discriminators
                .iter()
                .all(|(kind, _)| kind != "type" && kind != "profile")
        {
            return Err(self.illegal(
                entry,
                format!(
                    "slice {}, which neither repeats nor is a choice",
                    entry.path
                ),
            ));
        }
        if element.is_extension() || element.is_choice() {
            return Ok(());
        }
        let Some(base) = &element.slicing else {
            return Ok(());
        };
        let kept = |(_, path): &(String, String)| {
            stated.discriminators.iter().any(|(_, kept)| kept == path)
        };
        if !stated.discriminators.is_empty() && !base.discriminators.iter().all(kept) {
            return Err(self.illegal(entry, format!("drop a discriminator of {}", entry.path)));
        }
        if base.ordered == Some(true) && stated.ordered == Some(false) {
            return Err(self.illegal(
                entry,
                format!("make the slices of {} unordered", entry.path),
            ));
        }
        if base.rules.as_deref() == Some("closed")
            && stated
                .rules
                .as_deref()
                .is_some_and(|rules| rules != "closed")
        {
            return Err(self.illegal(entry, format!("open the closed slicing of {}", entry.path)));
        }
        Ok(())
    }

    pub fn check_values(&self, element: &Element, entry: &Element) -> Checked {
        let primitive = |value: &Typed| value.doc.value.is_some();
        let fits = |value: &Typed, type_ref: &TypeRef| {
            suffix(&type_ref.code) == value.suffix
                || type_ref.code.is_empty()
                || primitive(value)
                    && type_ref.code.starts_with(char::is_lowercase)
                    && !element.is_choice()
                    && is_textual(&value.suffix) == is_textual(&suffix(&type_ref.code))
                || self
                    .snapshots
                    .of_type(&type_ref.code)
                    .is_some_and(|definition| definition.derives_from(&type_url(&value.suffix)))
        };
        for value in [&entry.fixed, &entry.pattern].into_iter().flatten() {
            if !element.types.is_empty()
                && !element.types.iter().any(|type_ref| fits(value, type_ref))
            {
                return Err(self.illegal(
                    entry,
                    format!(
                        "give {} a `{}`, which is not of its type",
                        entry.path, value.doc.name
                    ),
                ));
            }
        }
        match (element.value(), entry.value()) {
            (Some(base), Some(stated))
                if primitive(base)
                    && base.doc.value != stated.doc.value
                    && element.name() != "url" =>
            {
                let base = base.doc.value.as_deref().unwrap_or_default();
                Err(self.illegal(
                    entry,
                    format!(
                        "change the value of {}, which its base fixes as `{base}`",
                        entry.path
                    ),
                ))
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use crate::definition::type_url;
    use crate::fixture::{derive, profile};

    /// What is said of a child that states `child` for an element of which its parent states `parent`.
    fn refusal(element: &str, mut parent: Value, mut child: Value) -> String {
        parent["path"] = format!("Observation.{element}").into();
        child["path"] = parent["path"].clone();
        let chain = [
            profile("Parent", "Observation", json!([parent])),
            profile("Child", "urn:Parent", json!([child])),
        ];
        derive(&chain).err().unwrap_or_default()
    }

    #[track_caller]
    fn check(element: &str, parent: Value, allowed: &[Value], refused: &[(Value, &str)]) {
        for child in allowed {
            assert_eq!(
                refusal(element, parent.clone(), child.clone()),
                "",
                "{child}"
            );
        }
        for (child, reason) in refused {
            let said = refusal(element, parent.clone(), child.clone());
            assert!(
                said.starts_with("Child cannot") && said.contains(reason),
                "{child}: {said}"
            );
        }
    }

    #[test]
    fn a_cardinality_only_narrows() {
        check(
            "note",
            json!({ "min": 1, "max": "3" }),
            &[
                json!({ "min": 1, "max": "3" }),
                json!({ "min": 3 }),
                json!({ "max": "1" }),
            ],
            &[
                (json!({ "min": 0 }), "from 1..3 to 0..3"),
                (json!({ "max": "4" }), "from 1..3 to 1..4"),
                (json!({ "min": 4 }), "a minimum above its maximum"),
            ],
        );
    }

    #[test]
    fn types_and_their_profiles_only_narrow() {
        let of = |code: &str| json!({ "type": [{ "code": code }] });
        let profiled =
            |name| json!({ "type": [{ "code": "Quantity", "profile": [type_url(name)] }] });
        check(
            "value[x]",
            json!({ "type": [{ "code": "Quantity" }, { "code": "string" }] }),
            &[of("string"), of("Age"), profiled("SimpleQuantity")],
            &[
                (of("boolean"), "the type boolean"),
                (of("code"), "the type code"),
                (profiled("bp"), "it is for Observation"),
            ],
        );
    }

    #[test]
    fn targets_only_narrow() {
        let to =
            |name| json!({ "type": [{ "code": "Reference", "targetProfile": [type_url(name)] }] });
        check(
            "hasMember",
            to("Observation"),
            &[to("bp")],
            &[(
                to("QuestionnaireResponse"),
                "point at a QuestionnaireResponse",
            )],
        );
        check("focus", json!({}), &[to("Device")], &[]);
    }

    #[test]
    fn a_required_binding_and_must_support_stay() {
        let bound =
            |strength| json!({ "binding": { "strength": strength, "valueSet": "urn:set" } });
        check(
            "code",
            bound("required"),
            &[bound("required")],
            &[(bound("extensible"), "weaken")],
        );
        check("code", bound("extensible"), &[bound("example")], &[]);
        check(
            "code",
            json!({ "mustSupport": true }),
            &[],
            &[(json!({ "mustSupport": false }), "must-support")],
        );
    }

    #[test]
    fn a_slicing_only_tightens() {
        let by = |paths: &[&str], rules: &str, ordered: bool| {
            let discriminators = Vec::from_iter(
                paths
                    .iter()
                    .map(|path| json!({ "type": "value", "path": path })),
            );
            json!({ "slicing": { "discriminator": discriminators, "rules": rules, "ordered": ordered } })
        };
        check(
            "identifier",
            by(&["system"], "closed", true),
            &[by(&["system", "use"], "closed", true)],
            &[
                (by(&["use"], "closed", true), "drop a discriminator"),
                (by(&["system"], "open", true), "open the closed"),
                (by(&["system"], "closed", false), "unordered"),
            ],
        );
        check(
            "code",
            json!({}),
            &[],
            &[(
                by(&["text"], "open", false),
                "neither repeats nor is a choice",
            )],
        );
    }

    #[test]
    fn a_fixed_value_stays_and_fits_its_type() {
        check(
            "status",
            json!({ "fixedCode": "final" }),
            &[
                json!({ "fixedCode": "final" }),
                json!({ "fixedString": "final" }),
            ],
            &[
                (json!({ "fixedCode": "amended" }), "change the value"),
                (json!({ "fixedBoolean": true }), "not of its type"),
            ],
        );
    }
}
