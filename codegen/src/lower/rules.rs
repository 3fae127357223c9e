//! The rules that an element adds to what is already checked for it.

use super::Lowerer;
use super::invariants::Unit;
use super::ir::{Literal, Rule};
use super::schema::{FieldDef, TypeDef};
use crate::definition::{
    Binding, Constraint, Element, Max, Strength, TypeRef, Typed, quoted, type_url, unversioned,
};
use crate::diagnostic::Diagnostic;
use crate::snapshot::Node;
use crate::source::Origin;

impl Lowerer<'_, '_> {
    /// The keys of the types that the node allows in `field`.
    pub(super) fn types_of(&self, node: &Node, field: &FieldDef) -> Vec<String> {
        let open = field.choice.is_some()
            || field.types.iter().filter_map(|key| self.schema.get(key)).any(TypeDef::is_resource);
        let own = node.element.types.iter().map(|own| own.code.clone());
        let own: Vec<_> = own
            .filter(|key| {
                if field.choice.is_some() {
                    field.types.contains(key)
                } else {
                    self.schema.get(key).is_some()
                }
            })
            .collect();
        if open && !own.is_empty() { own } else { field.types.clone() }
    }

    /// The one type whose children the node's are. Several types share those of every element.
    pub(super) fn holder(&self, types: &[String]) -> Option<&TypeDef> {
        let all_resources = types.iter().filter_map(|key| self.schema.get(key)).all(TypeDef::is_resource);
        self.schema.get(if let [only] = types {
            only
        } else if all_resources {
            "Resource"
        } else {
            "Element"
        })
    }

    /// The rules of a field in its own type's definition.
    pub(super) fn field_rules(&self, unit: &mut Unit, node: &Node, field: &FieldDef) -> Vec<Rule> {
        let mut rules = self.item_rules(unit, &node.element, None, field, &field.types);
        if let Some(def) =
            self.holder(&field.types).filter(|def| def.key == def.owner && !node.children.is_empty())
        {
            rules.extend(self.child_rules(unit, node, None, def));
        }
        rules
    }

    /// All that a profile's root adds to its parent's.
    pub(super) fn root_rules(&self, unit: &mut Unit, root: &Node, base: &Node, def: &TypeDef) -> Vec<Rule> {
        let types = vec![def.key.clone()];
        let field = FieldDef {
            name: String::new(),
            rust: String::new(),
            card: super::ir::Card::One,
            types,
            choice: None,
            codes: None,
            boxed: false,
        };
        [
            self.item_rules(unit, &root.element, Some(&base.element), &field, &field.types),
            self.child_rules(unit, root, Some(base), def),
        ]
        .concat()
    }

    fn child_rules(&self, unit: &mut Unit, node: &Node, base: Option<&Node>, def: &TypeDef) -> Vec<Rule> {
        let template = self
            .snapshots
            .template(&node.element, Some(&def.snapshot))
            .filter(|_| node.element.path.contains('.'));
        let mut rules = Vec::new();
        for child in &node.children {
            let Some((field, picked)) = def.member(child.element.stem()) else {
                rules.extend(self.value_rules(unit, &child.element, def));
                continue;
            };
            let bases =
                base.into_iter().chain(template.as_ref().map(|template| template.node())).chain([def.node()]);
            let base = bases
                .into_iter()
                .find_map(|base| base.child(child.element.stem()).or(base.child(&field.name)));
            let mut own =
                self.counts(&child.element, base.map(|base| (base.element.least(), base.element.most())));
            // Where required slices make up the minimum, a missing one is the only cause to report.
            let sliced = child.slices.iter().map(|slice| slice.element.least()).fold(0, u32::saturating_add);
            let rest = self.node_rules(unit, child, base, field);
            let certain = |rule: &Rule| matches!(rule, Rule::Sliced { slices, .. } if slices.iter().flat_map(|own| &own.tests).all(super::ir::Test::is_certain));
            own.retain(|rule| !matches!(rule, Rule::Min(min) if *min <= sliced && rest.iter().any(certain)));
            own.extend(rest);
            // An older snapshot lists an alternative beside its choice, where a newer one has a slice.
            if let Some(picked) = picked.filter(|_| {
                node.children
                    .iter()
                    .filter(|other| {
                        def.member(other.element.stem()).is_some_and(|(own, _)| own.name == field.name)
                    })
                    .count()
                    > 1
            }) {
                own.retain(|rule| !matches!(rule, Rule::Types(_)));
                own = vec![Rule::Sliced {
                    openness: super::ir::Openness::Open,
                    ordered: false,
                    slices: vec![super::ir::Slice {
                        name: child.element.name().to_owned(),
                        tests: vec![super::ir::Test::Is(vec![picked.clone()])],
                        rules: own,
                    }],
                }];
            }
            rules.extend((!own.is_empty()).then(|| Rule::Element(field.name.clone(), own)));
        }
        rules
    }

    /// The `value` of a primitive is no element, so its rules go on the primitive.
    fn value_rules(&self, unit: &mut Unit, element: &Element, def: &TypeDef) -> Vec<Rule> {
        if !def.is_primitive() {
            let fault = format!(
                "{} constrains {}, which {} does not have",
                unit.structure.name, element.path, def.name
            );
            return vec![self.unusable(unit, element, "element", fault)];
        }
        let base = def.node().child("value").map(|base| &base.element);
        let mut rules = Vec::from_iter(
            (element.least() > base.map_or(0, Element::least)).then(|| Rule::HasValue(Vec::new())),
        );
        rules.extend(self.bounds(unit, element, base, false));
        rules
    }

    pub(super) fn counts(&self, element: &Element, base: Option<(u32, Max)>) -> Vec<Rule> {
        let (min, max) = base.unwrap_or((0, Max::Many));
        let max = if let (Max::Count(own), true) = (element.most(), element.most() < max) {
            Some(Rule::Max(own))
        } else {
            None
        };
        (element.least() > min).then(|| Rule::Min(element.least())).into_iter().chain(max).collect()
    }

    /// The rules of an element or a slice, but for its cardinality.
    pub(super) fn node_rules(
        &self,
        unit: &mut Unit,
        node: &Node,
        base: Option<&Node>,
        field: &FieldDef,
    ) -> Vec<Rule> {
        if node.element.most() == Max::NONE {
            return Vec::new();
        }
        let types = self.types_of(node, field);
        let mut rules = self.item_rules(unit, &node.element, base.map(|base| &base.element), field, &types);
        if let Some(def) = self.holder(&types).filter(|_| !node.children.is_empty()) {
            let inner = self.child_rules(unit, node, base, def);
            rules.extend(if let ([only], true) = (&types[..], types != field.types) {
                when(only, inner)
            } else {
                inner
            });
        }
        rules.extend(self.slicing(unit, node, base, field, node.element.slicing.as_ref()));
        rules
    }

    fn item_rules(
        &self,
        unit: &mut Unit,
        element: &Element,
        base: Option<&Element>,
        field: &FieldDef,
        types: &[String],
    ) -> Vec<Rule> {
        let mut rules = Vec::new();
        let allowed = |key: &String| base.is_none_or(|base| base.types.iter().any(|own| own.code == *key));
        let narrowed = match base {
            Some(base) => {
                types != field.types && (types.len() < base.types.len() || !types.iter().all(allowed))
            }
            None => types.iter().filter_map(|key| self.schema.get(key)).any(TypeDef::is_concrete_resource),
        };
        rules.extend(narrowed.then(|| Rule::Types(types.to_vec())));
        rules.extend(element.binding.iter().flat_map(|binding| {
            self.bindings(unit, binding, base.and_then(|base| base.binding.as_ref()), field, types)
        }));
        for own in &element.types {
            let known = base.and_then(|base| base.types.iter().find(|known| known.code == own.code));
            let inner = self.type_rules(unit, element, own, known);
            rules.extend(if field.choice.is_some() || element.types.len() > 1 {
                when(&own.code, inner)
            } else {
                inner
            });
        }
        rules.extend(self.bounds(unit, element, base, field.choice.is_some()));
        // A type's own invariants, and those of its profile, run where that is checked.
        let held = types.iter().filter_map(|key| self.schema.get(key)).map(|def| &def.node().element);
        let profile = element.only_type().and_then(|only| self.snapshots.type_profile(only));
        let checked: Vec<_> = held
            .chain(base)
            .chain(profile.as_ref().map(|profile| &profile.node().element))
            .flat_map(|known| &known.constraints)
            .collect();
        for rule in element
            .constraints
            .iter()
            .filter(|rule| !self.is_element_rule(rule) && checked.iter().all(|known| !known.is_same(rule)))
        {
            rules.extend(self.invariant(unit, rule, types, false));
        }
        rules
    }

    fn bindings(
        &self,
        unit: &mut Unit,
        binding: &Binding,
        base: Option<&Binding>,
        field: &FieldDef,
        types: &[String],
    ) -> Vec<Rule> {
        let all = |binding: &Binding| -> Vec<(Strength, String)> {
            let own = binding
                .strength
                .zip(binding.value_set.clone())
                .filter(|(strength, _)| *strength >= Strength::Extensible);
            own.into_iter().chain(binding.additional.iter().cloned()).collect()
        };
        let inherited = base.map(all).unwrap_or_default();
        let is_new = |(strength, url): &(Strength, String)| {
            !inherited.iter().any(|(known, same)| known >= strength && unversioned(same) == unversioned(url))
        };
        let user = (unit.structure.origin != Origin::Core).then_some(&*unit.structure.name);
        let mut rules = Vec::new();
        for (strength, url) in all(binding).into_iter().filter(is_new) {
            let (set, _) =
                self.value_set(&url, unit.of_release, user.filter(|_| strength == Strength::Required));
            let rule =
                if strength == Strength::Required { Rule::Required(set) } else { Rule::Extensible(set) };
            let coded = types.iter().filter(|key| {
                binding.only_for().map_or(self.snapshots.is_bindable(key), |only| only == *key)
            });
            for key in coded {
                let rule = if key == "Extension" {
                    Rule::Element("value".into(), vec![rule.clone()])
                } else {
                    rule.clone()
                };
                rules.extend(if field.choice.is_some() { when(key, vec![rule]) } else { vec![rule] });
            }
        }
        for (url, when) in
            binding.conditional.iter().filter(|own| base.is_none_or(|base| !base.conditional.contains(own)))
        {
            let place = unit.structure.entry.place.clone();
            let rule = |when| {
                Constraint::implied(
                    "binding",
                    format!("where {when}, a code must be in {url}"),
                    format!("({when}) implies memberOf({})", quoted(url)),
                    &place,
                )
            };
            let reason = format!("not checked against {url}, which is required only in some uses");
            let unknown = Rule::NotChecked { key: "binding".into(), is_error: true, reason };
            rules.extend(
                when.as_ref().map_or(Some(unknown), |when| self.invariant(unit, &rule(when), types, false)),
            );
        }
        rules
    }

    fn type_rules(&self, unit: &Unit, element: &Element, own: &TypeRef, base: Option<&TypeRef>) -> Vec<Rule> {
        let mut rules = Vec::new();
        let is_plain = |url: &String| unversioned(url) == type_url(&own.code);
        if !own.profiles.is_empty()
            && !own.profiles.iter().any(is_plain)
            && base.is_none_or(|base| base.profiles != own.profiles)
        {
            let urls = own.profiles.iter().map(|url| {
                self.refer(unit, element, url, if own.code == "Extension" { "extension" } else { "profile" })
            });
            rules.push(match own.profile_element() {
                Some(_) => Rule::NotChecked {
                    key: "profile".into(),
                    is_error: true,
                    reason: format!("not checked against one element of {}", own.profiles.join(", ")),
                },
                None => Rule::Profiles(urls.collect()),
            });
        }
        let mut of_reference = Vec::new();
        if !own.targets.is_empty() && base.is_none_or(|base| base.targets != own.targets) {
            let targets: Vec<_> = own.targets.iter().map(|url| self.target(unit, element, url)).collect();
            let mut names: Vec<_> = targets.iter().map(|(name, _)| name.clone()).collect();
            names.sort();
            names.dedup();
            of_reference.extend(
                names
                    .iter()
                    .all(|name| !name.is_empty() && name != "Resource")
                    .then_some(Rule::Targets(names)),
            );
            of_reference.extend(
                targets.iter().any(|(_, url)| !url.is_empty()).then_some(Rule::TargetProfiles(targets)),
            );
        }
        if !own.aggregation.is_empty() && base.is_none_or(|base| base.aggregation != own.aggregation) {
            of_reference.push(Rule::Aggregation(own.aggregation.clone()));
        }
        match &*own.code {
            "CodeableReference" if !of_reference.is_empty() => {
                rules.push(Rule::Element("reference".into(), of_reference))
            }
            _ => rules.extend(of_reference),
        }
        rules
    }

    /// Has a profile compiled in, or warns that it is missing. Gives the URL by which the runtime finds it.
    pub(super) fn refer(&self, unit: &Unit, element: &Element, url: &str, noun: &str) -> String {
        match self.snapshots.definitions.structure(url) {
            Some(Ok(structure)) => {
                self.needs.borrow_mut().for_models.extend(unit.of_release.then(|| structure.url.clone()));
                self.need(&structure);
                return self.identity(&structure);
            }
            Some(Err(error)) => {
                error.0.into_iter().for_each(|fault| self.blame(&unit.structure, fault, "it is not checked"))
            }
            None if unit.structure.origin == Origin::Core => {}
            None => {
                let warning =
                    Diagnostic::warning(format!("the {noun} {url} cannot be found")).at(&element.place);
                let guess = self.guess_type(url).filter(|_| noun == "reference target");
                let reach = guess.map_or("what should meet it is".into(), |name| {
                    format!("by its URL it is taken to be for {name}; a target that is at hand is")
                });
                self.library().report(
                    warning.note(format!(
                        "{} uses it, and {reach} reported as not checked",
                        unit.structure.name
                    )),
                );
            }
        }
        url.to_owned()
    }

    /// Guides end a profile's URL in its resource type, as in `…/my-patient`.
    fn guess_type(&self, url: &str) -> Option<String> {
        let tail = unversioned(url).rsplit(['/', '-', '.', '_']).next()?;
        let mut resources = self.schema.types().filter(|def| def.is_concrete_resource());
        resources.find(|def| def.name.eq_ignore_ascii_case(tail)).map(|def| def.name.clone())
    }

    /// The resource type that a target names, and its profile unless it is the type itself.
    pub(super) fn target(&self, unit: &Unit, element: &Element, url: &str) -> (String, String) {
        let plain = unversioned(url)
            .rsplit('/')
            .next()
            .filter(|name| type_url(name) == unversioned(url))
            .and_then(|name| self.schema.get(name));
        if let Some(def) = plain {
            let is_interface = def.is_abstract && def.key != "DomainResource";
            return (if is_interface { "Resource".to_owned() } else { def.name.clone() }, String::new());
        }
        match self.snapshots.definitions.structure(url).and_then(Result::ok) {
            Some(structure) if self.schema.get(&structure.type_name).is_none_or(|def| !def.is_resource()) => {
                ("Resource".into(), String::new())
            }
            structure => {
                let name =
                    structure.map(|structure| structure.type_name.clone()).or_else(|| self.guess_type(url));
                (name.unwrap_or_default(), self.refer(unit, element, url, "reference target"))
            }
        }
    }

    /// Fixed values, patterns, and bounds on values, lengths and forms.
    fn bounds(&self, unit: &Unit, element: &Element, base: Option<&Element>, in_choice: bool) -> Vec<Rule> {
        macro_rules! new {
            ($field:ident) => {
                element
                    .$field
                    .as_ref()
                    .filter(|own| base.is_none_or(|base| base.$field.as_ref() != Some(own)))
            };
        }
        let value = |value: Option<&Typed>, typed: bool, rule: fn(Literal) -> Rule| {
            let unusable = |problem| {
                self.unusable(
                    unit,
                    element,
                    "value",
                    format!("{}: {}: {problem}", unit.structure.name, element.path),
                )
            };
            value.map(|value| self.literal(value, typed).map_or_else(unusable, rule))
        };
        let regex = new!(regex).map(|regex| match regex_lite::Regex::new(regex) {
            Ok(_) => Rule::Regex(regex.clone()),
            Err(error) => {
                let reason = format!("the regular expression of {} is not supported: {error}", element.path);
                self.library().report(Diagnostic::warning(&reason).at(&element.place));
                self.not_checked.borrow_mut().push(format!("{} regex: {reason}", unit.structure.name));
                Rule::NotChecked { key: "regex".into(), is_error: true, reason }
            }
        });
        let alternatives = element
            .value_alternatives()
            .filter(|own| base.and_then(Element::value_alternatives).as_ref() != Some(own));
        let rules = [
            value(new!(fixed), in_choice, Rule::Fixed),
            value(new!(pattern), in_choice, Rule::Pattern),
            value(new!(min_value), false, Rule::MinValue),
            value(new!(max_value), false, Rule::MaxValue),
            new!(min_length).copied().map(Rule::MinLength),
            new!(max_length).copied().map(Rule::MaxLength),
            regex,
            alternatives.map(Rule::HasValue),
        ];
        rules.into_iter().flatten().collect()
    }

    fn unusable(&self, unit: &Unit, element: &Element, key: &str, reason: String) -> Rule {
        self.blame(
            &unit.structure,
            Diagnostic::error(&reason).at(&element.place),
            "the rule is reported as not checked",
        );
        self.not_checked.borrow_mut().push(reason.clone());
        Rule::NotChecked { key: key.to_owned(), is_error: true, reason: format!("not checked: {reason}") }
    }
}

fn when(type_name: &str, rules: Vec<Rule>) -> Vec<Rule> {
    if rules.is_empty() { rules } else { vec![Rule::When(type_name.to_owned(), rules)] }
}
