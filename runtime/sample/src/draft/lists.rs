//! How many items an element gets, in which slices and of which types.

use fhirforge_engine::context::Settings;
use fhirforge_engine::validate::slice_members;
use fhirforge_model::reflect::{Field, Node, Shape};
use fhirforge_model::rules::Test;

use super::{At, DEEPEST, Draft, Site};
use crate::demands::Demands;
use crate::{Extent, values};

/// Items of one element that are made alike: those of a slice, or the others.
struct Batch {
    site: String,
    demands: Demands,
    count: usize,
}

impl Draft<'_> {
    /// Makes the items of one child element.
    pub(super) fn element(
        &mut self,
        node: &mut dyn Node,
        field: &'static Field,
        owner: &Demands,
        suggested: Option<Demands>,
        at: &At,
    ) {
        let mut shared = owner.of_child(field.name, field.rules);
        let most = if owner.rules_out(field.name) {
            0
        } else {
            shared
                .most()
                .min(if field.repeats { usize::MAX } else { 1 })
        };
        if most == 0 {
            return;
        }
        let tests = owner.tests_at(field.name);
        let least = shared
            .least()
            .max(usize::from(field.required || tests.is_some()));
        let is_usual = suggested
            .as_ref()
            .is_some_and(|suggested| !suggested.is_on_request);
        if let Some(suggested) = suggested {
            (shared.sets, shared.suggestion) = (suggested.sets, suggested.suggestion);
        }
        let site = format!("{}.{}", at.id, field.name);
        let mut batches = self.batches(&site, field, (owner, &shared), most, at);
        let in_slices: usize = batches.iter().map(|batch| batch.count).sum();
        let is_wanted = self.is_wanted(
            &site,
            field,
            at,
            least > 0,
            is_usual || self.supports(&shared, at),
        );
        let mut missing = least
            .max(usize::from(is_wanted))
            .saturating_sub(in_slices.max(node.children(field.name).count()));
        if missing > 0 && (shared.is_closed() || !field.repeats) {
            // One more item can only be one of a slice.
            let pick = values::number(self.seed, &site, self.choice(&site).attempt);
            let roomy = Vec::from_iter(
                (0..batches.len())
                    .filter(|place| batches[*place].count < batches[*place].demands.most()),
            );
            if let Some(place) = values::pick(&roomy, pick) {
                batches[place].count += std::mem::take(&mut missing);
            }
        }
        if in_slices == 0 {
            shared.tests.extend(tests.unwrap_or_default());
        }
        let mut is_made = vec![false; node.children(field.name).count()];
        for batch in &batches {
            self.batch(node, field, batch, &mut is_made, at);
        }
        let count = missing + is_made.iter().filter(|is_made| !**is_made).count();
        self.batch(
            node,
            field,
            &Batch {
                site,
                demands: shared,
                count,
            },
            &mut is_made,
            at,
        );
    }

    fn supports(&self, demands: &Demands, at: &At) -> bool {
        self.extent == Extent::MustSupport && demands.is_supported() && at.depth < DEEPEST
    }

    /// Notes a site, and says whether it gets an item.
    pub(super) fn is_wanted(
        &mut self,
        site: &str,
        field: &'static Field,
        at: &At,
        is_required: bool,
        by_default: bool,
    ) -> bool {
        let is_present = is_required || self.choice(site).is_present.unwrap_or(by_default);
        self.sites.push(Site {
            id: site.to_owned(),
            owner: at.location.clone(),
            name: field.name,
            is_present,
            is_required,
        });
        is_present
    }

    /// A batch for each slice and re-slice, with at most `most` items in all unless more are required.
    fn batches(
        &mut self,
        site: &str,
        field: &'static Field,
        (owner, shared): (&Demands, &Demands),
        most: usize,
        at: &At,
    ) -> Vec<Batch> {
        let slices = shared.slices(owner, field.name);
        let mut room = most.saturating_sub(slices.iter().map(|slice| slice.demands.least()).sum());
        let mut batches = Vec::new();
        for slice in slices.iter().filter(|slice| slice.demands.most() > 0) {
            let site = format!("{site}:{}", slice.name);
            let demands = shared.with(&slice.demands);
            let least = slice.demands.least();
            let inner = self.batches(
                &site,
                field,
                (owner, &demands),
                slice.demands.most().min(least + room),
                at,
            );
            let in_inner: usize = inner.iter().map(|batch| batch.count).sum();
            let is_wanted = self.is_wanted(
                &site,
                field,
                at,
                least > 0,
                self.supports(&slice.demands, at),
            ) && room > 0;
            let count = least.max(usize::from(is_wanted)).max(in_inner);
            room = room.saturating_sub(count - least);
            batches.extend(inner);
            batches.push(Batch {
                site,
                demands,
                count: count - in_inner,
            });
        }
        batches
    }

    /// Completes items that a pattern has begun, and adds the others. `is_made` marks those that are done.
    fn batch(
        &mut self,
        node: &mut dyn Node,
        field: &'static Field,
        batch: &Batch,
        is_made: &mut Vec<bool>,
        owner: &At,
    ) {
        for number in 0..batch.count {
            let fits = |item: &dyn Node| {
                let passes = |test: &&'static Test| {
                    slice_members(
                        Settings::new(self.catalog),
                        item,
                        &[item],
                        std::slice::from_ref(*test),
                    ) == [true]
                };
                !field.repeats || batch.demands.tests.iter().all(passes)
            };
            let begun = node
                .children(field.name)
                .zip(is_made.iter())
                .position(|(item, is_made)| !is_made && fits(item));
            let place = begun.unwrap_or(is_made.len());
            let index = if field.repeats {
                format!("[{place}]")
            } else {
                String::new()
            };
            let at = At {
                site: batch.site.clone(),
                id: if number == 0 {
                    batch.site.clone()
                } else {
                    format!("{}#{number}", batch.site)
                },
                location: format!("{}.{}{index}", owner.location, field.name),
                name: field.name,
                owner: owner.name,
                depth: owner.depth + 1,
            };
            let type_names = if begun.is_none() {
                self.types(field, &batch.demands, &at)
            } else {
                Vec::new()
            };
            let Some(slot) = node.field_mut(field.name) else {
                return;
            };
            // A required field holds an empty item that `get_mut` does not give, so it is added again.
            let item = match begun {
                Some(place) => slot.get_mut(place),
                None => match type_names.into_iter().find(|name| slot.add(name).is_some()) {
                    Some(name) if slot.get(place).is_none() => slot.add(name),
                    _ => slot.get_mut(place),
                },
            };
            let Some(item) = item else { return };
            self.item(item, batch.demands.clone(), &at);
            is_made.resize(is_made.len().max(place + 1), false);
            is_made[place] = true;
        }
    }

    /// The types to try for a new item, the one that is picked first.
    fn types(&self, field: &Field, demands: &Demands, at: &At) -> Vec<&'static str> {
        let mut names = match field.shape {
            Shape::Choice => demands.types().unwrap_or(values::COMMON_TYPES.to_vec()),
            Shape::Resource => {
                let mut demands = demands.clone();
                let stated = demands.types().filter(|names| {
                    names
                        .iter()
                        .all(|name| self.catalog.has_resource_type(name))
                });
                demands = self.with_profiles(demands, "", at);
                stated.unwrap_or_else(|| {
                    vec![
                        demands
                            .profiles
                            .first()
                            .map_or("Patient", |profile| profile.r#type),
                    ]
                })
            }
            _ => return vec![""],
        };
        let is_first_attempt = self.choice(&at.site).attempt == 0;
        let first = match names.iter().position(|name| demands.binds_type(name)) {
            Some(bound) if is_first_attempt => bound,
            _ if is_first_attempt && demands.types().is_none() => 0,
            _ => self.number(at) % names.len().max(1),
        };
        names.rotate_left(first);
        names
    }
}
