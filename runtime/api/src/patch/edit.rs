//! What each operation of a FHIRPath Patch does to a resource.

use fhirforge_engine::context::Settings;
use fhirforge_engine::fhirpath::{Start, run_built};
use fhirforge_engine::validate::with_checker;
use fhirforge_model::reflect::{Kind, Node};
use fhirforge_text::counted;
use fhirforge_text::fhirpath::{Syntax, Tree};

use super::element::{Address, Blanks, Document, Element};
use super::operation::{Action, Operation};
use super::{Budget, deepest, path, values};

pub(super) struct Editor {
    pub document: Document,
    pub blanks: Blanks,
    pub settings: Settings<'static>,
    pub budget: Budget,
}

/// A field of one element.
struct List {
    owner: Address,
    field: usize,
}

impl Editor {
    pub fn apply(&mut self, Operation { path, action }: &Operation) -> Result<(), String> {
        let path = path.tree();
        match action {
            Action::Add { name, value } => self.add(&self.only(path)?, name, value),
            Action::Insert { index, value } => self.insert(&self.list(path)?, *index, value),
            Action::Delete => match &self.select(path)?[..] {
                [] => Ok(()),
                [only] => self.delete(only),
                several => Err(too_many(several)),
            },
            Action::Replace { value } => self.replace(&self.only(path)?, value),
            Action::Move {
                source,
                destination,
            } => self.shift(&self.list(path)?, *source, *destination),
        }
    }

    fn select(&self, path: &Tree) -> Result<Vec<Address>, String> {
        with_checker!(self.settings, |checker| {
            let start = Start::at(checker.context.top(self.document.root()));
            let result = run_built(checker.engine, start, |resource| {
                path::run(path, resource, &self.budget)
            })?;
            let mut addresses = Vec::new();
            for value in result.certain()? {
                let address = value.node().and_then(|node| self.document.address_of(node));
                let address =
                    address.ok_or("the path gives a value that is no element of the resource")?;
                self.budget.spend(
                    address
                        .iter()
                        .map(|(_, place)| 1 + place / SKIPPED_IN_ONE_STEP)
                        .sum(),
                )?;
                addresses.push(address);
            }
            Ok(addresses)
        })
    }

    fn only(&self, path: &Tree) -> Result<Address, String> {
        match &self.select(path)?[..] {
            [] => Err("the path selects nothing".to_owned()),
            [only] => Ok(only.clone()),
            several => Err(too_many(several)),
        }
    }

    /// The list that the path selects whole. One without items is found through the element that would have it.
    fn list(&self, path: &Tree) -> Result<List, String> {
        const NO_LIST: &str = "the path must select all the items of one list";
        let items = self.select(path)?;
        let list = match (
            items.first().and_then(|first| first.split_last()),
            &path.node,
        ) {
            (Some((&(field, _), owner)), _) => List {
                owner: owner.to_vec(),
                field,
            },
            (None, Syntax::Member(owner, name)) if items.is_empty() => {
                let owner = owner
                    .as_ref()
                    .map_or(Ok(Address::new()), |owner| self.only(owner))?;
                let field = self
                    .document
                    .at(&owner)
                    .info()
                    .position(name)
                    .ok_or(NO_LIST)?;
                List { owner, field }
            }
            _ => return Err(NO_LIST.to_owned()),
        };
        let owner = self.document.at(&list.owner);
        let whole = (0..owner.items(list.field).len())
            .map(|place| [&list.owner[..], &[(list.field, place)]].concat());
        if !owner.info().fields[list.field].repeats || !whole.eq(items) {
            return Err(NO_LIST.to_owned());
        }
        Ok(list)
    }

    /// The element that a part's value gives for a field of the element at `owner`.
    fn make(
        &self,
        owner: &[(usize, usize)],
        field: usize,
        type_name: &str,
        value: &Element,
    ) -> Result<Element, String> {
        let make = |blank: &mut dyn Node| {
            values::put(blank, field, type_name, value).map(Element::copy_of)
        };
        let made = self
            .blanks
            .like(&self.document, owner, make)
            .ok_or("the element's type is not compiled in")??;
        if owner.len() + made.height() >= deepest() {
            return Err(format!(
                "elements would nest deeper than the limit of {}",
                deepest()
            ));
        }
        Ok(made)
    }

    fn add(&mut self, owner: &Address, name: &str, value: &Element) -> Result<(), String> {
        let element = self.document.at(owner);
        let (field, type_name) = values::room_for(element, name)?;
        let place = element.items(field).len();
        let made = self.make(owner, field, type_name, value)?;
        self.document.insert(owner, (field, place), made);
        Ok(())
    }

    fn insert(
        &mut self,
        List { owner, field }: &List,
        index: usize,
        value: &Element,
    ) -> Result<(), String> {
        let length = self.document.at(owner).items(*field).len();
        if index > length {
            return Err(past_the_end(index, length));
        }
        let made = self.make(owner, *field, "", value)?;
        self.document.insert(owner, (*field, index), made);
        Ok(())
    }

    /// FHIR allows no empty element, so one that is left empty goes too.
    fn delete(&mut self, address: &[(usize, usize)]) -> Result<(), String> {
        let (&(field, place), owner) = address
            .split_last()
            .ok_or("the resource itself cannot be deleted")?;
        let parent = self.document.at_mut(owner);
        parent.items_mut(field).remove(place);
        if parent.look().is_empty() && parent.info().kind != Kind::Resource {
            return self.delete(owner);
        }
        Ok(())
    }

    fn replace(&mut self, address: &Address, value: &Element) -> Result<(), String> {
        let (&(field, place), owner) = address
            .split_last()
            .ok_or("the resource itself cannot be replaced")?;
        // Parts do not say which type of a choice they are for.
        let type_name = match value.node().child("part") {
            Some(_) => self.document.at(address).node().type_name(),
            None => "",
        };
        let made = self.make(owner, field, type_name, value)?;
        self.document.at_mut(owner).items_mut(field).remove(place);
        self.document.insert(owner, (field, place), made);
        Ok(())
    }

    fn shift(
        &mut self,
        List { owner, field }: &List,
        source: usize,
        destination: usize,
    ) -> Result<(), String> {
        let items = self.document.at_mut(owner).items_mut(*field);
        let furthest = source.max(destination);
        if furthest >= items.len() {
            return Err(past_the_end(furthest, items.len()));
        }
        let item = items.remove(source);
        items.insert(destination, item);
        Ok(())
    }
}

/// Finding an element among its siblings costs far less for each than a step of a path does.
const SKIPPED_IN_ONE_STEP: usize = 64;

fn too_many(selected: &[Address]) -> String {
    format!(
        "the path selects {} elements, and may select one",
        selected.len()
    )
}

fn past_the_end(index: usize, length: usize) -> String {
    format!(
        "the index {index} is past the end of a list of {}",
        counted(length, "item")
    )
}
