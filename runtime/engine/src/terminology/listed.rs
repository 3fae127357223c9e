//! A CodeSystem resource, arranged for lookups.

use std::sync::OnceLock;

use foldhash::HashMap;

use super::definition::{CodeSystem, Concept, Content};
use super::{Absence, Concepts, Name, Place, Status};

/// The index is made on first use, since a package has hundreds of systems that a run never meets.
pub struct Listed {
    pub system: CodeSystem,
    index: OnceLock<Index>,
}

/// A concept's place is that in the resource. The codes that are only named as parents follow.
#[derive(Default)]
struct Index {
    places: HashMap<String, Place>,
    /// Empty unless the system ignores case.
    places_by_lower_case: HashMap<String, Place>,
    undefined_parents: Vec<String>,
    parents: Vec<Vec<Place>>,
    children: Vec<Vec<Place>>,
}

impl Index {
    fn of(system: &CodeSystem) -> Self {
        let mut index = Self::default();
        for (place, concept) in (0..).zip(&system.concepts) {
            index.places.entry(concept.code.clone()).or_insert(place);
            if system.ignores_case {
                let by_lower_case = &mut index.places_by_lower_case;
                by_lower_case
                    .entry(concept.code.to_lowercase())
                    .or_insert(place);
            }
        }
        let mut links = Vec::new();
        for concept in &system.concepts {
            for parent in &concept.parents {
                let parent = *index.places.entry(parent.clone()).or_insert_with(|| {
                    index.undefined_parents.push(parent.clone());
                    (system.concepts.len() + index.undefined_parents.len() - 1) as Place
                });
                links.push((index.places[&concept.code], parent));
            }
        }
        index.parents = vec![Vec::new(); system.concepts.len() + index.undefined_parents.len()];
        index.children = index.parents.clone();
        for (child, parent) in links {
            index.parents[child as usize].push(parent);
            index.children[parent as usize].push(child);
        }
        index
    }
}

impl Listed {
    pub fn new(system: CodeSystem) -> Self {
        Self {
            system,
            index: OnceLock::new(),
        }
    }

    fn index(&self) -> &Index {
        self.index.get_or_init(|| Index::of(&self.system))
    }

    fn concept(&self, place: Place) -> Option<&Concept> {
        self.system.concepts.get(place as usize)
    }
}

impl Concepts for Listed {
    fn version(&self) -> &str {
        &self.system.version
    }

    fn is_one_whole_version(&self) -> bool {
        self.system.lists_every_code()
    }

    fn ignores_case(&self) -> bool {
        self.system.ignores_case
    }

    fn places(&self) -> usize {
        self.index().parents.len()
    }

    fn locate(&self, code: &str) -> Option<Place> {
        let index = self.index();
        let in_other_case = || index.places_by_lower_case.get(&code.to_lowercase());
        index.places.get(code).or_else(in_other_case).copied()
    }

    fn status(&self, place: Place) -> Option<Status> {
        Some(self.concept(place)?.status)
    }

    fn code(&self, place: Place) -> &str {
        match self.concept(place) {
            Some(concept) => &concept.code,
            None => &self.index().undefined_parents[place as usize - self.system.concepts.len()],
        }
    }

    fn names(&self, place: Place) -> Box<dyn Iterator<Item = Name<'_>> + '_> {
        let language = self.system.language.as_deref();
        Box::new(self.concept(place).into_iter().flat_map(move |concept| {
            let display = concept.display.as_deref();
            let designations = concept.designations.iter().map(move |other| Name {
                language: other.language.as_deref().or(language),
                text: &other.text,
            });
            let display = display.map(|text| Name { language, text });
            display.into_iter().chain(designations)
        }))
    }

    fn parents(&self, place: Place) -> Vec<Place> {
        self.index().parents[place as usize].clone()
    }

    fn children(&self, place: Place) -> Vec<Place> {
        self.index().children[place as usize].clone()
    }

    fn knows_relatives(&self, _: Place) -> bool {
        self.system.content == Content::Complete
    }

    fn has_property(&self, property: &str) -> bool {
        let has_it = |concept: &Concept| concept.values(property).next().is_some();
        self.system.properties.contains(property) || self.system.concepts.iter().any(has_it)
    }

    fn values(&self, place: Place, property: &str) -> Vec<&str> {
        let concept = self.concept(place).into_iter();
        concept
            .flat_map(|concept| concept.values(property))
            .collect()
    }

    fn absence(&self, _: &str, _: Option<&str>) -> Absence {
        match self.system.content {
            Content::Complete if self.system.is_compositional => {
                Absence::Because("the system's codes can be joined into further ones")
            }
            Content::Complete => Absence::Certain,
            _ if !self.system.faults.is_empty() => {
                Absence::Because("a part of the system's definition is not understood")
            }
            Content::Partial | Content::Supplement(_) => Absence::OfAFragment,
        }
    }
}
