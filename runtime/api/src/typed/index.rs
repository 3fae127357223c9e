//! Where each reference in a resource leads.

use std::collections::HashMap;
use std::fmt;

use fhirforge_engine::context::{Context, Identity, Located, Settings, Storage};
use fhirforge_model::Catalog;
use fhirforge_model::reflect::{Node, Role, bits, copy_as};

use super::{Model, Profile, Rejected, lent, walk};

/// The targets of the references in a Bundle, or in any other resource, as the validator finds them: among contained
/// resources, by `fullUrl`, and by version.
pub struct ReferenceIndex<'r> {
    resources: HashMap<Identity, &'r dyn Node>,
    /// For each reference inside the resource, since one text can lead to other targets from other places.
    by_place: HashMap<Identity, Option<Identity>>,
    /// For any other reference. A text that leads to several targets has none.
    by_text: HashMap<String, Option<Identity>>,
}

impl<'r> ReferenceIndex<'r> {
    #[doc(hidden)]
    pub fn new(root: &'r dyn Node, catalog: &'static Catalog) -> Self {
        let mut index = Self {
            resources: HashMap::new(),
            by_place: HashMap::new(),
            by_text: HashMap::new(),
        };
        // What is kept as text has no typed reference to ask about.
        let _ = walk::visit(root, &mut |node, _| {
            index
                .resources
                .extend(node.info().is_resource().then(|| (node.identity(), node)))
        });
        let storage = Storage::default();
        let context = storage.context(Settings::new(catalog));
        index.add_all_in(&context, context.top(root));
        index
    }

    fn add_all_in<'a>(&mut self, context: &'a Context<'a>, at: Located<'a>) {
        let info = at.node.info();
        if let Some(text) = at
            .node
            .child_text("reference")
            .filter(|_| info.role == Role::Reference)
        {
            let target = context
                .resolve(text, at.scope)
                .map(|target| target.node.identity());
            self.by_place.insert(at.node.identity(), target);
            if let Some(target) = target {
                self.add_text(text.to_owned(), target);
            }
        } else if info.is_resource() && !at.scope.contained {
            let relative = at
                .node
                .child_text("id")
                .map(|id| format!("{}/{id}", at.node.type_name()));
            for text in at
                .scope
                .full_url
                .map(str::to_owned)
                .into_iter()
                .chain(relative)
            {
                self.add_text(text, at.node.identity());
            }
        }
        for index in bits(at.node.look().present) {
            for item in at.node.slot(index).items() {
                self.add_all_in(context, context.child(at, &info.fields[index], item));
            }
        }
    }

    fn add_text(&mut self, text: String, target: Identity) {
        self.by_text
            .entry(text)
            .or_insert(Some(target))
            .take_if(|known| *known != target);
    }

    fn target(&self, reference: &dyn Node) -> Option<&'r dyn Node> {
        let target = self
            .by_place
            .get(&reference.identity())
            .or_else(|| self.by_text.get(reference.child_text("reference")?))?;
        self.resources.get(target.as_ref()?).copied()
    }

    /// The target of a `Reference`, if it is here and is a `T`. This takes constant time.
    ///
    /// A reference from outside the indexed resource, or a copy, goes by its text, which must lead to one target only.
    pub fn resolve<T: Model + super::ResourceType>(&self, reference: &impl Model) -> Option<&'r T> {
        lent(self.target(reference.node())?)
    }

    /// A copy of the target as the profile `P`, if it is here and has the profile's type. It is validated.
    pub fn resolve_as<P: Profile>(
        &self,
        reference: &impl Model,
    ) -> Option<Result<P, Rejected<P::Model>>> {
        copy_as(self.target(reference.node())?).map(P::new)
    }

    /// A copy of the target as a `Resource`, whichever type it has.
    pub fn resolve_any<R: Model>(&self, reference: &R) -> Option<R::AnyResource> {
        copy_as(self.target(reference.node())?)
    }
}

impl fmt::Debug for ReferenceIndex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReferenceIndex")
            .field("resources", &self.resources.len())
            .finish_non_exhaustive()
    }
}
