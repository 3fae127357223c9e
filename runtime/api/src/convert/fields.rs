//! Converts the fields of one element: each item is placed, or carried in an extension, or both.
//!
//! An item that has a place, but would not come back from it the same, is carried. What is in the place is then its *echo*.
//! The way back restores the item, works out its echo again, and drops that. Restored items come last in their field, so once
//! an item is carried, all after it are.

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::report::Trail;

use super::carry::Carrier;
use super::element::Element;
use super::extension::MODIFIERS;
use super::fate::Fate;
use super::meta;
use super::nest::{Draft, Item, Nest, Slot};
use super::notes::{Failure, Refusal};
use super::plan::Plan;
use super::run::Run;

/// An item of the target, out of the extension that carried it.
pub(super) struct Restored<'a> {
    carrier: Item<'a>,
    pub slot: Slot,
    pub element: Element<'a>,
}

impl<'a> Run<'a> {
    pub fn convert_fields(
        &mut self,
        plan: &'a Plan,
        element: Element<'a>,
        trail: Trail<'a>,
    ) -> Result<Element<'a>, Failure> {
        let (here, there) = (&plan.nests[self.from], &plan.nests[self.from.other()]);
        let mut items = here.open(element, trail, self.arena);
        let mut restored = self.take_restored(there, &mut items)?;
        if meta::stand_in(element.of_type).is_some() {
            restored.extend(self.take_restored_from_meta(there, &mut items)?);
        }
        self.drop_echoes(plan, &restored, &mut items)?;

        let mut draft = Draft::new(there, items.len());
        let mut fates = self.fates(plan, &items)?;
        self.check_subject(&fates)?;
        self.combine(plan, &mut fates, &restored, &mut draft)?;
        for fate in &mut fates {
            if let Some(placed) = fate.exact() {
                draft.push(placed.slot, placed.element);
                self.notes.issues.append(&mut fate.notes);
            }
        }
        fates.retain(|fate| fate.exact().is_none());
        for restored in restored {
            self.put_back(plan, restored, &fates, &mut draft)?;
        }
        self.carry_all(here, fates, draft)
    }

    /// Takes the extensions that carry fields of the target out of the items.
    fn take_restored(
        &mut self,
        there: &Nest,
        items: &mut Vec<Item<'a>>,
    ) -> Result<Vec<Restored<'a>>, Refusal> {
        let mut restored = Vec::new();
        let mut kept = 0;
        for place in 0..items.len() {
            let carrier = items[place];
            if carrier.slot.group == 0
                && carrier.element.type_name() == "Extension"
                && let Some((slot, element)) =
                    self.restore(there, carrier.element, carrier.trail)?
            {
                restored.push(Restored {
                    carrier,
                    slot,
                    element,
                });
            } else {
                items[kept] = carrier;
                kept += 1;
            }
        }
        items.truncate(kept);
        Ok(restored)
    }

    fn take_restored_from_meta(
        &mut self,
        there: &Nest,
        items: &mut Vec<Item<'a>>,
    ) -> Result<Vec<Restored<'a>>, Refusal> {
        let Some(place) = items
            .iter()
            .position(|item| item.trail.field.name == "meta")
        else {
            return Ok(Vec::new());
        };
        let Item { element, trail, .. } = items[place];
        let mut members = Nest::new(element.of_type).open(element, trail, self.arena);
        let restored = self.take_restored(there, &mut members)?;
        if members.is_empty() && !restored.is_empty() {
            items.remove(place);
        } else {
            let rest = members.into_iter().map(|member| member.element);
            items[place].element = element.with_children(rest, self.arena);
        }
        Ok(restored)
    }

    /// Echoes are at the end of their field, so the search for each starts there.
    fn drop_echoes(
        &mut self,
        plan: &'a Plan,
        restored: &[Restored<'a>],
        items: &mut Vec<Item<'a>>,
    ) -> Result<(), Refusal> {
        if restored.is_empty() {
            return Ok(());
        }
        let there = &plan.nests[self.from.other()];
        let by_field = items.chunk_by(|one, other| one.slot == other.slot);
        let mut fields =
            Vec::from_iter(by_field.map(|of_field| (of_field[0].slot, of_field.to_vec())));
        for Restored {
            carrier,
            slot,
            element,
        } in restored.iter().rev()
        {
            let mut item = Item {
                slot: *slot,
                element: *element,
                ..*carrier
            };
            item.trail.field = there.field(*slot);
            if let Some(echo) = self.backwards(|run| run.place(plan, item))?
                && let Some((_, of_field)) = fields.iter_mut().find(|(slot, _)| *slot == echo.slot)
            {
                let echoed = echo.element.without_ids(self.arena);
                for place in (0..of_field.len()).rev() {
                    self.spend(&carrier.trail)?;
                    if of_field[place].element == echoed {
                        of_field.remove(place);
                        break;
                    }
                }
            }
        }
        *items = fields
            .into_iter()
            .flat_map(|(_, of_field)| of_field)
            .collect();
        Ok(())
    }

    /// If the field has been given another value since, that value wins, and the extension stays as it is.
    fn put_back(
        &mut self,
        plan: &'a Plan,
        restored: Restored<'a>,
        carried: &[Fate<'a>],
        draft: &mut Draft<'a>,
    ) -> Result<(), Refusal> {
        let Restored {
            carrier,
            slot,
            element,
        } = restored;
        let leads_there = |fate: &Fate| {
            let mut links = plan.links_from(self.from, fate.item.slot);
            links.any(|link| link.ends[self.from.other()].slot == slot)
        };
        if draft.nest.field(slot).repeats
            || draft.has_room(slot) && !carried.iter().any(leads_there)
        {
            self.note_restored(draft.nest, slot, &carrier.trail);
            draft.push(slot, element);
            return Ok(());
        }
        let path = draft.nest.path(slot);
        // One that a `meta` carries has no way to stay.
        let placed = match draft.nest.own_slot("extension") {
            Some(_) => self.place(plan, carrier)?,
            None => None,
        };
        let Some(placed) = placed else {
            let cause =
                format!("{path} has another value than the one that this extension carries");
            return Err(Refusal::new(&carrier.trail, cause));
        };
        self.notes.add(
            (Severity::Warning, IssueCode::Carried),
            &carrier.trail,
            || format!("stays an extension, since {path} has been given another value"),
        );
        draft.push(placed.slot, placed.element);
        Ok(())
    }

    /// Closes the draft, with an extension for each of these items and with the echoes that there is room for.
    fn carry_all(
        &mut self,
        here: &Nest,
        fates: Vec<Fate<'a>>,
        mut draft: Draft<'a>,
    ) -> Result<Element<'a>, Failure> {
        let there = draft.nest;
        let host = meta::stand_in(there.root()).unwrap_or(there.root());
        // An extension has either a value or extensions.
        let takes_echoes = host.info.name != "Extension";
        let mut for_meta = Vec::new();
        let mut last_modifier = None;
        for Fate { item, placed, .. } in fates {
            let mut carrier = self.carry(here, item, host)?;
            // Extensions come back before modifier extensions, so the items after a modifier must follow it there.
            if last_modifier == Some(item.slot) {
                carrier.field = MODIFIERS;
            }
            last_modifier = (carrier.field == MODIFIERS).then_some(item.slot);
            let echo = placed.filter(|echo| takes_echoes && draft.has_room(echo.slot));
            self.note_carried(&carrier, item, echo.map(|echo| (there, echo.slot)));
            if let Some(echo) = echo {
                draft.push(echo.slot, echo.element.without_ids(self.arena));
            }
            match there.own_slot(carrier.field) {
                Some(slot) => draft.push(slot, carrier.extension),
                None => for_meta.push(carrier.extension),
            }
        }
        let element = draft.close(self.arena);
        let with_meta =
            (!for_meta.is_empty()).then(|| meta::with_extensions(element, &for_meta, self.arena));
        Ok(with_meta.flatten().unwrap_or(element))
    }

    /// A modifier is a warning, since a reader that does not know the extension has to refuse the resource.
    pub fn note_carried(&mut self, carrier: &Carrier, item: Item, echo: Option<(&Nest, Slot)>) {
        let (severity, kind) = match carrier.field {
            MODIFIERS => (Severity::Warning, "modifier extension"),
            _ => (Severity::Information, "extension"),
        };
        self.notes
            .add((severity, IssueCode::Carried), &item.trail, || {
                let url = carrier.extension.child_text("url").unwrap_or_default();
                let echo = echo.map(|(nest, slot)| {
                    format!(", and {} has what it can hold of it", nest.path(slot))
                });
                format!("is carried in the {kind} {url}{}", echo.unwrap_or_default())
            });
    }

    pub fn note_restored(&mut self, nest: &Nest, slot: Slot, carrier: &Trail) {
        self.notes
            .moved(carrier, || format!("comes back as {}", nest.path(slot)));
    }
}
