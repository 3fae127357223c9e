//! Judges the accessors and setters that a generated program calls, by the model's own content.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fhirforge_runtime::reflect::{Item, Node, copy_as, equal};
use fhirforge_runtime::rules::{Literal, Test};
use fhirforge_runtime::{CodeSet, Profile};
use serde_json::{Value, json};

/// A profile's type. `Suite` is a type of the program, which lets that implement this for the crate's types.
pub trait Subject<Suite>: Profile {
    /// Calls every accessor, all the way down.
    fn visit(&self, probe: &mut Probe);

    /// The same instance, made through the named setters.
    fn rebuild(&self) -> Result<Self, String>;
}

/// Exercises one profile on a resource that claims it, and gives its URL and the faults of reading and of rebuilding.
pub type Case = fn(&str, &[&str]) -> Option<Value>;

#[derive(Default)]
pub struct Probe {
    faults: Vec<String>,
}

/// The way to some items: the elements, the tests of a slice, an element inside that, and a choice's type.
type Selection<'s> = (&'s [&'s str], &'s [Test], &'s str, &'s str);

impl Probe {
    /// `found` must have, in order, each item that surely belongs, and none that surely does not.
    pub fn compare(
        &mut self,
        id: &str,
        owner: &dyn Node,
        selection: Selection,
        found: &[&dyn Node],
    ) {
        let mut found = found.iter().peekable();
        for (inner, is_sure) in selected(owner, selection) {
            if found.next_if(|next| equal(**next, inner)).is_none() && is_sure {
                return self
                    .faults
                    .push(format!("the accessor of {id} leaves out {inner:?}"));
            }
        }
        self.faults.extend(
            found
                .next()
                .map(|stranger| format!("the accessor of {id} gives {stranger:?}")),
        );
    }

    /// The same for an accessor that gives the items' codes as an enum.
    pub fn compare_codes<E: CodeSet>(
        &mut self,
        id: &str,
        owner: &dyn Node,
        selection: Selection,
        found: &[E],
    ) {
        let mut found = found.iter().peekable();
        for (item, is_sure) in selected(owner, selection) {
            if found.next_if(|member| has_code(item, **member)).is_none()
                && is_sure
                && E::ALL.iter().any(|member| has_code(item, *member))
            {
                return self
                    .faults
                    .push(format!("the enum of {id} leaves out {item:?}"));
            }
        }
        let stranger = found.next().map(|member| member.code());
        self.faults
            .extend(stranger.map(|code| format!("the enum of {id} gives {code}")));
    }
}

/// Each item that may belong, with whether it surely does.
fn selected<'n>(
    owner: &'n dyn Node,
    (path, tests, then, of_type): Selection,
) -> Vec<(&'n dyn Node, bool)> {
    let items = path.iter().fold(vec![owner], |nodes, name| {
        nodes
            .into_iter()
            .flat_map(|node| node.children(name))
            .collect()
    });
    let select = |item: &'n dyn Node| {
        let membership = belongs(item, tests);
        let inner = if then.is_empty() {
            item
        } else {
            item.child(then)?
        };
        let has_type = of_type.is_empty() || inner.type_name().eq_ignore_ascii_case(of_type);
        (has_type && membership != Some(false)).then_some((inner, membership.is_some()))
    };
    items.into_iter().filter_map(select).collect()
}

fn has_code(node: &dyn Node, member: impl CodeSet) -> bool {
    let mut parts = node.children("coding").chain(node.children("concept"));
    node.text() == Some(member.code())
        || node.child_text("code") == Some(member.code())
            && node.child_text("system") == Some(member.system())
        || parts.any(|part| has_code(part, member))
}

/// A second opinion on the plain tests of a slice, which shares no code with the runtime's.
pub fn belongs(item: &dyn Node, tests: &[Test]) -> Option<bool> {
    let verdicts = tests.iter().map(|test| match test {
        Test::At(name, inner) => {
            let verdicts: Vec<_> = item
                .children(name)
                .map(|child| belongs(child, inner))
                .collect();
            if verdicts.contains(&Some(true)) {
                Some(true)
            } else {
                (!verdicts.contains(&None)).then_some(false)
            }
        }
        Test::Absent(name) => Some(item.child(name).is_none()),
        Test::Url(url) => Some(item.child_text("url") == Some(url)),
        Test::Pattern(value) | Test::Fixed(value @ Literal::Text(_)) => Some(has(item, value)),
        Test::Fixed(value) => (!has(item, value)).then_some(false),
        Test::Is(names) => Some(names.contains(&item.type_name())).filter(|is_exact| *is_exact),
        _ => None,
    });
    let verdicts: Vec<_> = verdicts.collect();
    if verdicts.contains(&Some(false)) {
        Some(false)
    } else {
        (!verdicts.contains(&None)).then_some(true)
    }
}

fn has(node: &dyn Node, value: &Literal) -> bool {
    match value {
        Literal::Text(text) => node.text() == Some(text),
        Literal::Typed(name, value) => node.is(name) && has(node, value),
        Literal::Object(members) => members.iter().all(|(name, value)| {
            node.children(name).any(|child| has(child, value))
                || *name == "value" && has(node, value)
        }),
    }
}

/// Each item of each element, with the element's name.
pub fn members(node: &dyn Node) -> impl Iterator<Item = (&'static str, &dyn Node)> {
    node.info()
        .fields
        .iter()
        .flat_map(move |field| node.children(field.name).map(|item| (field.name, item)))
}

/// A copy of an item as a profile.
pub fn part<P: Profile>(item: &dyn Node) -> Option<P> {
    P::new(copy_as(item)?).ok()
}

/// Whether `rebuilt` has all of `original`, in order. It may have more: a claim, and what was filled in.
fn keeps(rebuilt: &dyn Node, original: &dyn Node) -> bool {
    let keeps_items = |name| {
        let mut candidates = rebuilt.children(name);
        original
            .children(name)
            .all(|item| candidates.any(|candidate| keeps(candidate, item)))
    };
    let keeps_text = original.text().is_none() || rebuilt.text() == original.text();
    keeps_text
        && rebuilt.type_name() == original.type_name()
        && original
            .info()
            .fields
            .iter()
            .all(|field| keeps_items(field.name))
}

pub fn case<Suite, P: Subject<Suite>>(text: &str, claims: &[&str]) -> Option<Value> {
    let instance = claims
        .contains(&P::URL)
        .then(|| P::read(text).ok())
        .flatten()?;
    let mut probe = Probe::default();
    if catch_unwind(AssertUnwindSafe(|| instance.visit(&mut probe))).is_err() {
        probe.faults.push("an accessor panics".to_owned());
    }
    let is_kept = |rebuilt: P| keeps(rebuilt.as_model().node(), instance.as_model().node());
    let rebuilding = instance.rebuild().map(is_kept).and_then(|is_kept| {
        if is_kept {
            Ok(())
        } else {
            Err("it comes back changed".to_owned())
        }
    });
    Some(json!({ "profile": P::URL, "read": probe.faults.first(), "rebuild": rebuilding.err() }))
}

/// Prints the results for each line of a file, by its number.
pub fn run(file: &str, cases: &[Case]) -> std::io::Result<()> {
    for (number, line) in std::fs::read_to_string(file)?.lines().enumerate() {
        let resource: Value = serde_json::from_str(line)?;
        let claims = resource["meta"]["profile"].as_array().into_iter().flatten();
        let claims: Vec<_> = claims
            .filter_map(|claim| claim.as_str()?.split('|').next())
            .collect();
        println!(
            "{}",
            json!([
                number.to_string(),
                Vec::from_iter(cases.iter().filter_map(|case| case(line, &claims)))
            ])
        );
    }
    Ok(())
}
