//! The API of one side, and the definition and the element that each of its items stands for.

use std::collections::BTreeMap;

use crate::diagnostic::Result;
use crate::emit::surface::{self, ItemPath, Surface};
use crate::lower::ir::{self, Accessor, AnswerType, ItemContent, Setter};
use crate::lower::lower_only;
use crate::snapshot::Snapshots;
use crate::source::{CrateSpec, Kind};

/// What changes are listed under.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    /// By its URL.
    Definition(Kind, String),
    /// By its name in the manifest.
    Expression(String),
    /// For an item that stands for none of those.
    Crate,
}

pub(super) struct Origin {
    pub subject: Subject,
    /// The id of an element, the link id of an item, or the name of a column.
    pub element: Option<String>,
}

#[derive(Default)]
pub(super) struct Api {
    pub surface: Surface,
    /// The names that the lock would record.
    pub names: BTreeMap<String, String>,
    /// An item without an entry goes with the nearest type or module above it.
    origins: BTreeMap<ItemPath, Origin>,
    /// The type or the function that each subject gets.
    chief_items: BTreeMap<Subject, String>,
}

/// Notes the origins of the items of one subject, below one module or type.
struct Notes<'n> {
    api: &'n mut Api,
    subject: Subject,
    path: Vec<&'n str>,
}

impl Notes<'_> {
    fn add(&mut self, below: &[&str], element: Option<&str>) {
        let path = self.path.iter().chain(below).map(|part| (*part).to_owned());
        self.api.origins.entry(path.collect()).or_insert(Origin {
            subject: self.subject.clone(),
            element: element.map(str::to_owned),
        });
    }

    fn accessors(&mut self, owner: &str, accessors: &[Accessor]) {
        for accessor in accessors {
            self.add(&[owner, &accessor.name], Some(&accessor.id));
        }
    }

    fn setters(&mut self, builder: &str, setters: &[Setter]) {
        for setter in setters {
            self.add(&[builder, &setter.name], Some(&setter.id));
        }
    }

    fn section(&mut self, views: [&str; 2], section: &ir::Section) {
        let builder = &section.names.builder;
        for item in &section.items {
            let mut methods = vec![&item.name, &item.remover];
            let mut types = Vec::new();
            match &item.content {
                ItemContent::Group(below) => {
                    types.extend([&below.view, &below.draft_view, &below.builder])
                }
                ItemContent::Question(answer, follow_up) => {
                    if let AnswerType::Choice(codes) = answer {
                        types.push(codes);
                    }
                    if let Some(below) = follow_up {
                        methods.extend([&below.accessor].into_iter().chain(&below.setter));
                        types.extend([
                            &below.section.view,
                            &below.section.draft_view,
                            &below.section.builder,
                        ]);
                    }
                }
            }
            for method in methods {
                for owner in views.into_iter().chain([builder.as_str()]) {
                    self.add(&[owner, method], Some(&item.link_id));
                }
            }
            for name in types {
                self.add(&[name], Some(&item.link_id));
            }
        }
    }
}

impl Api {
    /// `earlier_names` are those of the lock. A definition with a fault gives no items.
    pub fn of(
        snapshots: &Snapshots,
        spec: &CrateSpec,
        earlier_names: BTreeMap<String, String>,
    ) -> Result<Self> {
        let code = lower_only(snapshots, spec, earlier_names)?;
        let mut api = Self {
            surface: surface::surface(spec, &code)?,
            names: code.names.clone(),
            ..Self::default()
        };
        code.profiles
            .iter()
            .for_each(|profile| api.profile(profile));
        code.models.iter().for_each(|model| api.model(model));
        code.questionnaires
            .iter()
            .for_each(|form| api.questionnaire(form));
        for codes in &code.enums {
            api.notes(
                Subject::Definition(Kind::ValueSet, codes.url.clone()),
                &codes.name,
                &["codes", &codes.name],
            );
        }
        for view in &code.views {
            let subject = Subject::Definition(Kind::View, view.url.clone());
            let mut notes = api.notes(subject, &view.name, &["views", &view.name]);
            for field in &view.fields {
                notes.add(&[&field.name], Some(&field.column));
            }
        }
        for function in &code.functions {
            let name = function.name.trim_start_matches("r#");
            api.notes(
                Subject::Expression(name.to_owned()),
                name,
                &["expressions", &function.name],
            );
        }
        for module in &code.search {
            for parameter in &module.parameters {
                let subject = Subject::Definition(Kind::SearchParameter, parameter.url.clone());
                api.notes(
                    subject,
                    &parameter.name,
                    &["search", &module.module, &parameter.name],
                );
            }
        }
        Ok(api)
    }

    fn notes<'n>(&'n mut self, subject: Subject, chief_item: &str, path: &[&'n str]) -> Notes<'n> {
        self.chief_items
            .entry(subject.clone())
            .or_insert(chief_item.to_owned());
        let mut notes = Notes {
            api: self,
            subject,
            path: path.to_vec(),
        };
        notes.add(&[], None);
        notes
    }

    /// For a type that has a module of its own, and further names in its home and at the root.
    fn wrapper<'n>(&'n mut self, subject: Subject, name: &'n str, path: [&'n str; 2]) -> Notes<'n> {
        self.notes(subject.clone(), name, &[name]);
        self.notes(subject.clone(), name, &[path[0], name]);
        self.notes(subject, name, &path)
    }

    fn profile(&mut self, profile: &ir::Profile) {
        if profile.model.is_none() {
            return;
        }
        let api = &profile.api;
        let subject = Subject::Definition(Kind::Structure, profile.identity.url.clone());
        let mut notes = self.wrapper(
            subject,
            &profile.name,
            [profile.home_name(), &profile.module],
        );
        notes.accessors(&profile.name, &api.accessors);
        notes.accessors("View", &api.accessors);
        notes.setters("Builder", &api.setters);
        if let Some(setter) = api
            .setters
            .iter()
            .find(|setter| setter.hops[0].field == "value")
        {
            notes.add(&[&profile.name, "from_value"], Some(&setter.id));
        }
        for view in &api.views {
            notes.add(&[&view.name], Some(&view.id));
            notes.accessors(&view.name, &view.accessors);
        }
        for part in &api.parts {
            notes.add(&[&part.name], Some(&part.id));
            notes.setters(&part.name, &part.setters);
        }
    }

    fn model(&mut self, model: &ir::Model) {
        let home = match model.home {
            ir::Home::Types => "types",
            ir::Home::Resources => "resources",
            ir::Home::Models => "models",
        };
        let top = &model.structs[0].name;
        let subject = Subject::Definition(Kind::Structure, model.identity.url.clone());
        let mut notes = self.notes(subject, top, &[home, top]);
        notes.path = vec![home];
        for each in &model.structs {
            notes.add(&[&each.name], Some(&each.path));
            for field in &each.fields {
                let end = if field.shape == ir::Shape::Choice {
                    "[x]"
                } else {
                    ""
                };
                notes.add(
                    &[&each.name, &field.name],
                    Some(&format!("{}.{}{end}", each.path, field.wire_name)),
                );
            }
        }
        for choice in &model.choices {
            notes.add(&[&choice.name], Some(&choice.path));
        }
    }

    fn questionnaire(&mut self, form: &ir::Questionnaire) {
        let subject = Subject::Definition(Kind::Questionnaire, form.identity.url.clone());
        let mut notes = self.wrapper(subject, &form.name, ["questionnaires", &form.module]);
        notes.section([&form.name, &form.draft], &form.top);
        for section in &form.sections {
            notes.section([&section.names.view, &section.names.draft_view], section);
        }
    }

    pub fn origin(&self, item: &[String]) -> &Origin {
        static OF_CRATE: Origin = Origin {
            subject: Subject::Crate,
            element: None,
        };
        let mut above = (1..=item.len()).rev().map(|length| &item[..length]);
        above
            .find_map(|path| self.origins.get(path))
            .unwrap_or(&OF_CRATE)
    }

    pub fn chief_item(&self, subject: &Subject) -> Option<&String> {
        self.chief_items.get(subject)
    }
}
