//! The walk through a StructureDefinition. Only what the definition itself says is its mistake.

use std::rc::Rc;
use std::sync::Arc;

use super::contexts::Host;
use super::expressions::Focus;
use super::spot::Spot;
use super::{Linter, Site};
use crate::definition::{Constraint, Element, Max, StructureKind};
use crate::lower::fhirpath::Type;
use crate::lower::schema::{self, TypeDef};
use crate::snapshot::{Node, Snapshot};

struct Walk<'w, 'l, 's> {
    linter: &'w Linter<'l, 's>,
    snapshot: &'w Rc<Snapshot>,
    def: &'w TypeDef,
    /// The element that is being checked comes last.
    hosts: Vec<Host<'w>>,
}

impl Linter<'_, '_> {
    pub(super) fn structure(&self, snapshot: &Rc<Snapshot>) {
        let Some(def) = self.schema.get(&schema::key_of(snapshot)) else {
            return;
        };
        self.own_contexts(snapshot);
        let mut walk = Walk {
            linter: self,
            snapshot,
            def,
            hosts: Vec::new(),
        };
        walk.node(&snapshot.root, vec![def.key.clone()]);
    }
}

impl<'w, 's> Walk<'w, '_, 's> {
    /// What the definition says of the node, if it says anything.
    fn stated(&self, node: &Node) -> Option<&'w Element> {
        let structure = &self.snapshot.structure;
        let written = if structure.differential.is_empty() {
            &structure.snapshot
        } else {
            &structure.differential
        };
        let place = &node.element.place;
        let is_it = |entry: &&Element| {
            entry.place.offset == place.offset && Arc::ptr_eq(&entry.place.file, &place.file)
        };
        written.iter().find(is_it)
    }

    /// The first that it says of the node or of anything in it.
    fn first_stated(&self, node: &Node) -> Option<&'w Element> {
        node.flatten()
            .into_iter()
            .find_map(|part| self.stated(part))
    }

    fn node(&mut self, node: &'w Node, types: Vec<String>) {
        let Some(first) = self.first_stated(node) else {
            return;
        };
        let site = Site::new(&self.snapshot.structure.name, &first.place);
        let spot = Spot::of_node(self.linter.snapshots, self.snapshot, node);
        if let Some(stated) = self.stated(node) {
            self.linter.slices_in_id(self.snapshot, stated, &site);
        }
        if node.element.most() == Max::NONE && node.least_in_slices() == 0 {
            return;
        }
        self.linter.contradictions(node, &spot, &site);
        if let Some(stated) = self.stated(node) {
            self.element(node, stated, (spot, &types), &site);
        }
        self.hosts.push(Host { node, types });
        for child in &node.children {
            self.child(child);
        }
        self.hosts.pop();
    }

    fn child(&mut self, child: &'w Node) {
        let schema = self.linter.schema;
        let holder = self
            .hosts
            .last()
            .and_then(|host| schema.holder(&host.types));
        let holder = holder.and_then(|def| {
            if def.is_primitive() {
                schema.get("Element")
            } else {
                Some(def)
            }
        });
        let Some((field, _)) = holder.and_then(|def| def.member(child.element.stem())) else {
            return;
        };
        if let Some(stated) = self
            .stated(child)
            .filter(|stated| stated.slice_name.is_some())
        {
            let site = Site::new(&self.snapshot.structure.name, &stated.place);
            self.linter.label(self.snapshot, child, field, &site);
        }
        for node in [child].into_iter().chain(child.all_slices()) {
            let is_stated = |slice: &Node| self.first_stated(slice).is_some();
            if node.slices.iter().any(is_stated) {
                self.linter
                    .overlaps(self.snapshot, (self.def, field), node, &is_stated);
            }
            self.node(node, schema.types_of(node, field));
        }
    }

    fn element(
        &self,
        node: &Node,
        stated: &Element,
        (spot, types): (Spot<'s>, &[String]),
        site: &Site,
    ) {
        let linter = self.linter;
        linter.values(&spot, stated, site);
        if let Some(binding) = &stated.binding {
            let further = binding.additional.iter().map(|more| &more.value_set);
            for value_set in binding.value_set.iter().chain(further) {
                linter.value_set_url(value_set, &site.at(binding.offset()));
            }
        }
        if node.element.is_extension()
            && stated
                .types
                .iter()
                .any(|type_ref| !type_ref.profiles.is_empty())
        {
            linter.context_of(node, &self.hosts, site);
        }
        let stands_alone = self.def.is_resource() || self.def.kind == StructureKind::Logical;
        let compiler = linter.compiler(if stands_alone {
            &self.def.key
        } else {
            "Resource"
        });
        let focus = Focus {
            of_type: Type::fhir(types),
            spot: Some(spot),
        };
        for invariant in stated
            .constraints
            .iter()
            .filter(|invariant| !self.is_inherited(invariant, node, types))
        {
            let subject = format!("the invariant {} of {}", invariant.key, site.subject);
            let source = invariant.expression.as_deref().unwrap_or_default();
            linter.expression(
                &compiler,
                source,
                &focus,
                &Site::new(subject, &invariant.place),
            );
        }
    }

    /// Some tools copy into a differential what the parent or the type has.
    fn is_inherited(&self, invariant: &Constraint, node: &Node, types: &[String]) -> bool {
        let parent = self.snapshot.parent.as_ref();
        let of_parent =
            parent.and_then(|parent| self.linter.snapshots.effective(parent, &node.element.id));
        let of_types = self
            .linter
            .schema
            .defs(types)
            .filter(|def| !Rc::ptr_eq(&def.snapshot, self.snapshot));
        let mut elements = of_parent
            .iter()
            .chain(of_types.map(|def| &def.node().element));
        elements.any(|element| {
            element
                .constraints
                .iter()
                .any(|known| known.is_same(invariant))
        })
    }
}
