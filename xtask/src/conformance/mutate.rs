//! Changes one thing in a resource, in the ways that people err.

use fastrand::Rng;
use serde_json::{Map, Value, json};

pub(super) struct Mutant {
    pub resource: Value,
    /// What was done, and where.
    pub change: String,
}

/// Changes the member of an object, or gives `None` if it is not that kind of member.
type Mutation = fn(&mut Map<String, Value>, &str, &mut Rng) -> Option<()>;

const MUTATIONS: [(&str, Mutation); 9] = [
    ("drop", drop_element),
    ("repeat", repeat),
    ("rename", rename),
    ("code", change_code),
    ("unit", change_unit),
    ("system", change_system),
    ("type", change_type),
    ("target", change_target),
    ("value", change_value),
];

/// The JSON pointer of each object with each of its keys. The narrative is left alone.
fn members(value: &Value, pointer: &str, found: &mut Vec<(String, String)>) {
    match value {
        Value::Object(object) => {
            for (key, member) in object
                .iter()
                .filter(|(key, _)| !matches!(key.as_str(), "resourceType" | "div"))
            {
                found.push((pointer.to_owned(), key.clone()));
                members(member, &format!("{pointer}/{key}"), found);
            }
        }
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                members(item, &format!("{pointer}/{index}"), found);
            }
        }
        _ => {}
    }
}

/// `None` if the kind of change that was drawn fits nothing in the resource.
pub(super) fn mutant(original: &Value, random: &mut Rng) -> Option<Mutant> {
    let (name, mutation) = random.choice(MUTATIONS)?;
    let mut resource = original.clone();
    let mut places = Vec::new();
    members(original, "", &mut places);
    random.shuffle(&mut places);
    for (pointer, key) in places {
        if mutation(
            resource.pointer_mut(&pointer)?.as_object_mut()?,
            &key,
            random,
        )
        .is_some()
            && resource != *original
        {
            let now = resource
                .pointer(&format!("{pointer}/{key}"))
                .filter(|value| value.is_string())
                .map(Value::to_string);
            return Some(Mutant {
                change: format!("{name} {pointer}/{key} {}", now.unwrap_or_default()),
                resource,
            });
        }
    }
    None
}

fn drop_element(owner: &mut Map<String, Value>, key: &str, random: &mut Rng) -> Option<()> {
    match owner.get_mut(key)? {
        Value::Array(items) if items.len() > 1 => items.remove(random.usize(..items.len())),
        _ => owner.remove(key)?,
    };
    Some(())
}

fn repeat(owner: &mut Map<String, Value>, key: &str, random: &mut Rng) -> Option<()> {
    let items = owner.get_mut(key)?.as_array_mut()?;
    items.push(random.choice(items.iter())?.clone());
    Some(())
}

fn rename(owner: &mut Map<String, Value>, key: &str, random: &mut Rng) -> Option<()> {
    let name = misspelt(key, random);
    let value = owner.remove(key)?;
    owner.insert(name, value);
    Some(())
}

fn misspelt(word: &str, random: &mut Rng) -> String {
    let mut letters = Vec::from_iter(word.chars());
    match random.u8(..3) {
        0 if letters.len() > 2 => _ = letters.remove(random.usize(1..letters.len())),
        1 if word != word.to_uppercase() => return word.to_uppercase(),
        _ => letters.push('x'),
    }
    String::from_iter(letters)
}

fn replace_text(
    owner: &mut Map<String, Value>,
    key: &str,
    change: impl FnOnce(&str) -> Option<String>,
) -> Option<()> {
    let changed = change(owner.get(key)?.as_str()?)?;
    owner.insert(key.to_owned(), changed.into());
    Some(())
}

fn change_code(owner: &mut Map<String, Value>, key: &str, random: &mut Rng) -> Option<()> {
    let is_code = matches!(
        key,
        "code"
            | "valueCode"
            | "status"
            | "use"
            | "gender"
            | "intent"
            | "type"
            | "language"
            | "contentType"
            | "currency"
    );
    replace_text(owner, key, |code| is_code.then(|| misspelt(code, random)))
}

fn change_unit(owner: &mut Map<String, Value>, key: &str, random: &mut Rng) -> Option<()> {
    let is_unit = key == "code" && owner.contains_key("value");
    replace_text(owner, key, |_| {
        random
            .choice(["kg", "mm[Hg]", "mmHg", "mg/dl!!", "tablet", "d"])
            .filter(|_| is_unit)
            .map(str::to_owned)
    })
}

fn change_system(owner: &mut Map<String, Value>, key: &str, random: &mut Rng) -> Option<()> {
    replace_text(owner, key, |system| {
        let others = [
            format!("{system}x"),
            system.replace("http:", "https:"),
            system.replace("/CodeSystem/", "/ValueSet/"),
            "http://loinc.org".into(),
            "http://terminology.hl7.org/CodeSystem/v2-0203".into(),
            "local".into(),
        ];
        random.choice(others).filter(|_| key == "system")
    })
}

fn change_type(owner: &mut Map<String, Value>, key: &str, random: &mut Rng) -> Option<()> {
    let is_choice = |stem: &&str| {
        key.strip_prefix(stem)
            .is_some_and(|rest| rest.starts_with(char::is_uppercase))
    };
    let stem = [
        "value",
        "effective",
        "onset",
        "performed",
        "medication",
        "occurrence",
        "deceased",
        "serviced",
    ]
    .into_iter()
    .find(is_choice)?;
    let values = [
        ("String", json!("text")),
        ("Boolean", json!(true)),
        ("DateTime", json!("2020-01-02")),
        ("Period", json!({ "start": "2020-01-02" })),
        ("CodeableConcept", json!({ "text": "text" })),
    ];
    let (suffix, value) = random.choice(values)?;
    owner.remove(key);
    owner.insert(format!("{stem}{suffix}"), value);
    Some(())
}

fn change_target(owner: &mut Map<String, Value>, key: &str, random: &mut Rng) -> Option<()> {
    replace_text(owner, key, |reference| {
        let id = reference
            .rsplit(['/', ':', '#'])
            .next()
            .filter(|_| key == "reference")?;
        random.choice([
            format!("Device/{id}"),
            format!("Patient/{id}"),
            format!("{reference}0"),
            "#gone".into(),
        ])
    })
}

/// Any value may be one that a profile fixes.
fn change_value(owner: &mut Map<String, Value>, key: &str, random: &mut Rng) -> Option<()> {
    let changed = match owner.get(key)? {
        Value::String(text) => misspelt(text, random).into(),
        Value::Bool(truth) => (!truth).into(),
        Value::Number(_) => random.choice([-1, 0, 1_000_000])?.into(),
        _ => return None,
    };
    owner.insert(key.to_owned(), changed);
    Some(())
}
