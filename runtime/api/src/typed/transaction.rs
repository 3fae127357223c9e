//! Builds a transaction Bundle.

use std::hash::{BuildHasher, RandomState};
use std::marker::PhantomData;

use fhirforge_model::reflect::{Item, Node, copy};
use fhirforge_text::url::percent_encoded;

use super::{Model, ResourceType};

/// A transaction that is being put together. `Bundle::transaction()` starts one.
///
/// A condition is a search parameter and its value, such as `("identifier", "urn:mrn|7")`. Both are percent-encoded here.
#[derive(Clone, Debug)]
#[must_use]
pub struct Transaction<Bundle, Reference> {
    bundle: Bundle,
    reference: PhantomData<fn() -> Reference>,
}

/// A version 4 UUID. It only links entries, so the standard library's random keys will do.
fn fresh_url() -> String {
    let [high, low] = [0, 1].map(|half| RandomState::new().hash_one(half));
    let hex = format!(
        "{:016x}{:016x}",
        high & !0xf000 | 0x4000,
        low >> 2 | 1 << 63
    );
    format!(
        "urn:uuid:{}-{}-{}-{}-{}",
        &hex[..8],
        &hex[8..12],
        &hex[12..16],
        &hex[16..20],
        &hex[20..]
    )
}

fn query((parameter, value): (&str, &str)) -> String {
    format!("{}={}", percent_encoded(parameter), percent_encoded(value))
}

/// Gives the entry's `fullUrl`, which is empty if it has no resource.
fn add_entry(
    bundle: &mut dyn Node,
    resource: Option<&dyn Node>,
    request: &[(&str, &str)],
) -> Option<String> {
    let entry = bundle.field_mut("entry")?.add("")?;
    let held = entry.child_or_add("request")?;
    for (name, text) in request {
        held.set_child_text(name, text);
    }
    let resource = resource?;
    let url = fresh_url();
    entry.set_child_text("fullUrl", &url);
    copy(
        resource,
        entry.field_mut("resource")?.add(resource.type_name())?,
    );
    Some(url)
}

impl<Bundle: Model + Default, Reference: Model + Default> Transaction<Bundle, Reference> {
    #[doc(hidden)]
    pub fn start() -> Self {
        let mut bundle = Bundle::default();
        bundle.node_mut().set_child_text("type", "transaction");
        Self {
            bundle,
            reference: PhantomData,
        }
    }

    fn add(&mut self, resource: &dyn Node, request: &[(&str, &str)]) -> Reference {
        let url = add_entry(self.bundle.node_mut(), Some(resource), request);
        let mut reference = Reference::default();
        reference
            .node_mut()
            .set_child_text("reference", &url.unwrap_or_default());
        reference
    }

    /// Creates a resource, and gives the `urn:uuid` reference by which other entries can point at it.
    pub fn create(&mut self, resource: impl Into<Bundle::AnyResource>) -> Reference {
        let resource = resource.into();
        self.add(
            resource.node(),
            &[("method", "POST"), ("url", resource.node().type_name())],
        )
    }

    /// The same, unless the server has one that meets the condition. Then the reference leads to that.
    pub fn create_if_absent(
        &mut self,
        resource: impl Into<Bundle::AnyResource>,
        condition: (&str, &str),
    ) -> Reference {
        let resource = resource.into();
        self.add(
            resource.node(),
            &[
                ("method", "POST"),
                ("url", resource.node().type_name()),
                ("ifNoneExist", &query(condition)),
            ],
        )
    }

    /// Stores a resource under this id. If it has a `meta.versionId`, the server's copy must still have that version.
    pub fn update(&mut self, id: &str, resource: impl Into<Bundle::AnyResource>) -> Reference {
        let mut resource = resource.into();
        resource.node_mut().set_child_text("id", id);
        let resource = resource.node();
        let id = percent_encoded(id);
        let url = format!("{}/{id}", resource.type_name());
        let version = resource
            .child("meta")
            .and_then(|meta| meta.child_text("versionId"))
            .map(|version| format!("W/\"{version}\""));
        let request = [("method", "PUT"), ("url", &url)]
            .into_iter()
            .chain(version.as_deref().map(|version| ("ifMatch", version)));
        self.add(resource, &Vec::from_iter(request))
    }

    /// Stores a resource in place of the one that meets the condition, or else creates it.
    pub fn update_where(
        &mut self,
        resource: impl Into<Bundle::AnyResource>,
        condition: (&str, &str),
    ) -> Reference {
        let resource = resource.into();
        let url = format!("{}?{}", resource.node().type_name(), query(condition));
        self.add(resource.node(), &[("method", "PUT"), ("url", &url)])
    }

    /// Deletes the `R` with this id.
    pub fn delete<R: ResourceType>(&mut self, id: &str) {
        add_entry(
            self.bundle.node_mut(),
            None,
            &[
                ("method", "DELETE"),
                ("url", &format!("{}/{}", R::NAME, percent_encoded(id))),
            ],
        );
    }

    /// Deletes the `R` that meets the condition.
    pub fn delete_where<R: ResourceType>(&mut self, condition: (&str, &str)) {
        add_entry(
            self.bundle.node_mut(),
            None,
            &[
                ("method", "DELETE"),
                ("url", &format!("{}?{}", R::NAME, query(condition))),
            ],
        );
    }

    /// The Bundle, with its entries in the order given.
    pub fn build(self) -> Bundle {
        self.bundle
    }
}
