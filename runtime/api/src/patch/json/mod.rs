//! JSON Patch, as RFC 6902 has it.

mod tree;

use fhirforge_text::Quoted;
use tree::{Json, deepest};

use super::{Budget, MOST_WORK, PatchError};

#[derive(Debug)]
pub(super) struct Operation {
    path: Pointer,
    action: Action,
}

#[derive(Debug)]
enum Action {
    Add(Json),
    Remove,
    Replace(Json),
    Move(Pointer),
    Copy(Pointer),
    Test(Json),
}

#[derive(Debug)]
struct Pointer {
    source: String,
    steps: Vec<String>,
}

impl Pointer {
    fn parse(source: &str) -> Result<Self, String> {
        let has_stray_tilde = source
            .split('~')
            .skip(1)
            .any(|rest| !rest.starts_with(['0', '1']));
        if has_stray_tilde || !source.is_empty() && !source.starts_with('/') {
            return Err(format!(
                "{} is no JSON Pointer, such as /name/0/family",
                Quoted(source)
            ));
        }
        let steps = source
            .split('/')
            .skip(1)
            .map(|step| step.replace("~1", "/").replace("~0", "~"));
        Ok(Self {
            source: source.to_owned(),
            steps: steps.collect(),
        })
    }
}

pub(super) fn read_all(input: &[u8]) -> Result<Vec<Operation>, PatchError> {
    let Json::Array(operations) = Json::parse(input).map_err(PatchError::new)? else {
        return Err(PatchError::new(
            "a JSON Patch is an array of operations".to_owned(),
        ));
    };
    let read_one = |(place, operation)| {
        read(operation).map_err(|cause| {
            PatchError::of_operation(place, text(operation, "path").unwrap_or_default(), cause)
        })
    };
    operations.iter().enumerate().map(read_one).collect()
}

fn text<'j>(operation: &'j Json, key: &str) -> Result<&'j str, String> {
    match operation.member(key) {
        Some(Json::Text(text)) => Ok(text),
        _ => Err(format!("it needs a string '{key}'")),
    }
}

fn read(operation: &Json) -> Result<Operation, String> {
    let value = || {
        operation
            .member("value")
            .cloned()
            .ok_or("it needs a 'value'")
    };
    let from = || Pointer::parse(text(operation, "from")?);
    let action = match text(operation, "op")? {
        "add" => Action::Add(value()?),
        "remove" => Action::Remove,
        "replace" => Action::Replace(value()?),
        "move" => Action::Move(from()?),
        "copy" => Action::Copy(from()?),
        "test" => Action::Test(value()?),
        other => {
            return Err(format!(
                "{} is not one of add, remove, replace, move, copy and test",
                Quoted(other)
            ));
        }
    };
    Ok(Operation {
        path: Pointer::parse(text(operation, "path")?)?,
        action,
    })
}

pub(super) fn apply_all(operations: &[Operation], input: &[u8]) -> Result<String, PatchError> {
    let mut target = Target {
        root: Json::parse(input).map_err(PatchError::new)?,
        budget: Budget::new(MOST_WORK),
    };
    for (place, operation) in operations.iter().enumerate() {
        target
            .apply(operation)
            .map_err(|cause| PatchError::of_operation(place, &operation.path.source, cause))?;
    }
    let mut out = String::new();
    target.root.write(&mut out);
    Ok(out)
}

struct Target {
    root: Json,
    budget: Budget,
}

impl Target {
    fn apply(&mut self, Operation { path, action }: &Operation) -> Result<(), String> {
        let path = &path.steps[..];
        match action {
            Action::Add(value) => self.add(path, value.clone()),
            Action::Remove => self.remove(path).map(drop),
            Action::Replace(value) => {
                self.make_room(path, value)?;
                *self.at(path)? = value.clone();
                Ok(())
            }
            Action::Move(from) if from.steps == path => self.at(path).map(drop),
            Action::Move(from) if path.starts_with(&from.steps) => {
                Err("a value cannot be moved into itself".to_owned())
            }
            Action::Move(from) => {
                let value = self.remove(&from.steps)?;
                self.add(path, value)
            }
            Action::Copy(from) => {
                let value = self.at(&from.steps)?.clone();
                self.add(path, value)
            }
            Action::Test(value) if self.at(path)?.is_same(value) => Ok(()),
            Action::Test(_) => Err("the value is not the one that is tested for".to_owned()),
        }
    }

    fn at(&mut self, path: &[String]) -> Result<&mut Json, String> {
        descend(&mut self.root, path, &self.budget)
    }

    /// A few copies of the whole into itself would fill any memory.
    fn make_room(&self, path: &[String], value: &Json) -> Result<(), String> {
        self.budget.spend(value.size())?;
        if path.len() + value.height() > deepest() {
            return Err(format!(
                "values would nest deeper than the limit of {}",
                deepest()
            ));
        }
        Ok(())
    }

    /// The value that holds what a path names, and the place of that in it if it is there.
    fn owner_of(
        &mut self,
        owner: &[String],
        last: &str,
    ) -> Result<(&mut Json, Option<usize>), String> {
        let owner = descend(&mut self.root, owner, &self.budget)?;
        let place = place_of(owner, last, &self.budget)?;
        Ok((owner, place))
    }

    fn add(&mut self, path: &[String], value: Json) -> Result<(), String> {
        self.make_room(path, &value)?;
        let Some((last, owner)) = path.split_last() else {
            self.root = value;
            return Ok(());
        };
        match self.owner_of(owner, last)? {
            (Json::Array(items), Some(place)) => items.insert(place, value),
            (Json::Array(items), None) if last == "-" || index(last) == Some(items.len()) => {
                items.push(value)
            }
            (Json::Object(members), Some(place)) => members[place].1 = value,
            (Json::Object(members), None) => members.push((last.clone(), value)),
            _ => return Err(format!("there is no place {} to add at", Quoted(last))),
        }
        Ok(())
    }

    fn remove(&mut self, path: &[String]) -> Result<Json, String> {
        let (last, owner) = path
            .split_last()
            .ok_or("the whole document cannot be removed")?;
        match self.owner_of(owner, last)? {
            (Json::Array(items), Some(place)) => Ok(items.remove(place)),
            (Json::Object(members), Some(place)) => Ok(members.remove(place).1),
            _ => Err(absent(last)),
        }
    }
}

fn descend<'j>(
    mut at: &'j mut Json,
    path: &[String],
    budget: &Budget,
) -> Result<&'j mut Json, String> {
    for step in path {
        let place = place_of(at, step, budget)?;
        at = match (at, place) {
            (Json::Array(items), Some(place)) => &mut items[place],
            (Json::Object(members), Some(place)) => &mut members[place].1,
            _ => return Err(absent(step)),
        };
    }
    Ok(at)
}

/// An index has no sign, and no zero before its digits.
fn index(step: &str) -> Option<usize> {
    step.parse()
        .ok()
        .filter(|index: &usize| index.to_string() == step)
}

fn place_of(owner: &Json, step: &str, budget: &Budget) -> Result<Option<usize>, String> {
    /// Shifting an item costs far less than looking at a key.
    const SHIFTED_IN_ONE_STEP: usize = 64;
    Ok(match owner {
        Json::Array(items) => {
            budget.spend(items.len() / SHIFTED_IN_ONE_STEP)?;
            index(step).filter(|place| *place < items.len())
        }
        Json::Object(members) => {
            budget.spend(members.len())?;
            members.iter().position(|(key, _)| key == step)
        }
        Json::Literal(_) | Json::Text(_) => None,
    })
}

fn absent(step: &str) -> String {
    format!("there is no {}", Quoted(step))
}
