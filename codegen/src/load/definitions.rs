//! Profiles, extensions, logical models and Questionnaires, each as the runtime's `Definition`.

use fhirforge_model::form::Form;
use fhirforge_model::reflect::Fresh;
use fhirforge_model::rules::{Definition, ExtensionUse, Place, Rule, Test, Usage};

use super::contents::Crate;
use super::rules::{RuleLoader, compiled, each, literal};
use super::types::Holder;
use super::{keep, list, text, texts};
use crate::definition::unversioned;
use crate::diagnostic::{Error, Result};
use crate::lower::Lowered;
use crate::lower::ir::{self, Card};

/// A definition, with what its catalog needs to list it.
pub(super) struct Listed {
    pub definition: &'static Definition,
    pub rank: ir::Rank,
    /// The name by which implied profiles are ordered.
    pub module: String,
    /// What makes a resource subject to the profile without claiming it.
    pub implied_by: Option<&'static [Test]>,
}

impl Listed {
    fn plain(definition: Definition) -> Self {
        Self {
            definition: keep(definition),
            rank: ir::Rank::default(),
            module: String::new(),
            implied_by: None,
        }
    }
}

/// A definition that has no rules.
fn bare(identity: &ir::Identity, type_name: &str) -> Definition {
    Definition {
        url: text(&identity.url),
        version: text(&identity.version),
        name: text(&identity.name),
        r#type: text(type_name),
        parent: None,
        rules: &[],
        must_support: &[],
        clues: &[],
        usage: Usage::Profile,
    }
}

/// What stands in for a definition that cannot be loaded. Each resource that is held to it is invalid.
fn broken<T>(candidate: Option<&ir::Candidate<T>>, canonical: &str, error: &Error) -> Definition {
    let identity = ir::Identity {
        url: unversioned(canonical).to_owned(),
        version: String::new(),
        name: candidate
            .map(|candidate| candidate.name.clone())
            .unwrap_or_default(),
    };
    let cause = error
        .diagnostics()
        .first()
        .map_or("", |fault| fault.message());
    let reason = format!("the definition {canonical} cannot be used: {cause}");
    Definition {
        rules: list([Rule::Broken(reason.leak())]),
        ..bare(&identity, "Resource")
    }
}

impl Crate {
    /// `canonical` has a version only if the bare URL means another copy.
    pub fn structure(&'static self, canonical: &str) -> Option<&'static Listed> {
        self.structures.get(canonical, || {
            let wanted = canonical.to_owned();
            let lowered = self
                .supply
                .get(&format!("definition {canonical}"), move |front_end| {
                    front_end.structure(&wanted)
                });
            let listed = self
                .loaded(lowered, |piece| self.load_structure(piece))?
                .unwrap_or_else(|error| {
                    let candidate = self
                        .index
                        .structures
                        .iter()
                        .find(|candidate| candidate.key == canonical);
                    Listed::plain(broken(candidate, canonical, &error))
                });
            Some(keep(listed))
        })
    }

    /// Each version that the crate has, the latest first.
    pub fn load_questionnaires(&'static self, url: &str) -> &'static [&'static Definition] {
        let candidates = self
            .index
            .questionnaires
            .iter()
            .filter(|candidate| candidate.url == url);
        list(candidates.filter_map(|candidate| self.load_questionnaire(candidate)))
    }

    fn load_questionnaire(
        &'static self,
        candidate: &'static ir::Candidate<String>,
    ) -> Option<&'static Definition> {
        let canonical = &candidate.key;
        let lowered = self
            .supply
            .get(&format!("Questionnaire {canonical}"), |front_end| {
                front_end.questionnaire(canonical)
            });
        let loaded = self.loaded(lowered, |piece| self.load_form(piece))?;
        Some(keep(loaded.unwrap_or_else(|error| {
            broken(Some(candidate), canonical, &error)
        })))
    }

    /// `None` for what is left out.
    fn loaded<I, T>(
        &self,
        lowered: Lowered<I>,
        load: impl FnOnce(&I) -> Result<T>,
    ) -> Option<Result<T>> {
        match lowered {
            Lowered::Sound(item) => {
                Some(load(&item).inspect_err(|error| self.supply.report(error.diagnostics())))
            }
            Lowered::LeftOut(_) => None,
            Lowered::Broken(error) => Some(Err(error)),
        }
    }

    fn load_structure(&'static self, piece: &ir::Piece<ir::Structure>) -> Result<Listed> {
        match &piece.item {
            ir::Structure::Profile(profile) => load_profile(
                profile,
                &RuleLoader::new(self, &piece.links, &profile.checks.invariants)?,
            ),
            ir::Structure::LogicalModel {
                identity,
                path,
                root,
            } => Ok(Listed::plain(Definition {
                usage: Usage::Model(self.fresh(root)),
                ..bare(identity, path)
            })),
        }
    }

    fn load_form(&'static self, piece: &ir::Piece<ir::Form>) -> Result<Definition> {
        let form = &piece.item;
        let rules = RuleLoader::new(self, &piece.links, &[])?;
        let value_sets = each(&form.value_sets, |(name, table)| {
            Ok((text(name), rules.table(table)?))
        })?;
        let expressions = each(&form.expressions, |expression| {
            Ok((
                text(&expression.link_id),
                text(&expression.source),
                compiled(&expression.code)?,
            ))
        })?;
        let answers = Form::new(
            literal(&form.content),
            self.fresh(&form.root),
            value_sets,
            expressions,
        );
        Ok(Definition {
            rules: list([Rule::Answers(keep(answers))]),
            ..bare(&form.identity, "QuestionnaireResponse")
        })
    }

    fn fresh(&'static self, root: &ir::Path) -> Fresh {
        Fresh::Loaded(keep(Holder::of(self, Card::Optional, root)))
    }
}

fn load_profile(profile: &ir::Profile, rules: &RuleLoader) -> Result<Listed> {
    let clues = profile.checks.clues.iter();
    let definition = Definition {
        parent: profile
            .parent
            .as_ref()
            .map(|module| rules.profile(module))
            .transpose()?,
        rules: rules.rules(&profile.rules)?,
        must_support: texts(&profile.must_support),
        clues: list(clues.map(|(key, clues)| (text(key), texts(clues)))),
        usage: match &profile.extension {
            Some(extension) => Usage::Extension(extension_use(extension, rules)?),
            None => Usage::Profile,
        },
        ..bare(&profile.identity, &profile.type_name)
    };
    Ok(Listed {
        definition: keep(definition),
        rank: profile.rank(),
        module: profile.module.clone(),
        implied_by: profile
            .implied_by
            .as_ref()
            .map(|tests| rules.tests(tests))
            .transpose()?,
    })
}

fn extension_use(extension: &ir::ExtensionUse, rules: &RuleLoader) -> Result<ExtensionUse> {
    let place = |place: &ir::Place| {
        Ok(match place {
            ir::Place::Element(path) => Place::Element(text(path)),
            ir::Place::Extension(url) => Place::Extension(text(url)),
            ir::Place::Path(_, Some(body)) => Place::Path(compiled(body)?),
            ir::Place::Path(_, None) => Place::Unknown,
        })
    };
    Ok(ExtensionUse {
        modifier: extension.modifier,
        repeats: extension.repeats,
        contexts: each(&extension.contexts, place)?,
        invariants: rules.rules(&extension.invariants)?,
        parts: texts(&extension.parts),
    })
}
