//! Two neighbouring releases, the map between them, and the plans that have been made from it.

use fhirforge_model::reflect::Fresh;
use fhirforge_model::wire::read::Layout;
use fhirforge_model::{Catalog, OnceMap, Release};

use super::element::{Type, format_of, is_nested};
use super::link::Link;
use super::map::Map;
use super::plan::Plan;
use super::sides::{Both, Side};

/// A release, as one crate has it.
#[derive(Clone, Copy)]
pub(super) struct Edition {
    pub catalog: &'static Catalog,
    pub any_resource: Fresh,
    /// As the URL of a cross-version extension has it, such as `4.0`.
    pub version: &'static str,
}

impl Edition {
    pub fn resource(&self, name: &str) -> Option<Type> {
        Layout::root(self.any_resource, name)
    }

    /// Its name for people, such as `R4`.
    pub fn name(&self) -> String {
        Release::with_short_version(self.version).map_or_else(
            || format!("FHIR {}", self.version),
            |release| release.name().to_owned(),
        )
    }
}

/// The addresses of two types, and of the link that leads to them if their plan depends on it.
type PlanKey = [usize; 3];

pub(super) struct Bridge {
    pub editions: Both<Edition>,
    pub map: Map,
    plans: OnceMap<PlanKey, Plan>,
}

impl Bridge {
    pub fn new(editions: Both<Edition>, map: Map) -> Self {
        Self {
            editions,
            map,
            plans: OnceMap::default(),
        }
    }

    /// Where a backbone element meets a data type, rows name the fields of that type after the link's path.
    pub fn plan(&self, types: Both<Type>, link: Option<&Link>) -> &Plan {
        let link = link.filter(|_| is_nested(types.older) != is_nested(types.newer));
        let key = [
            std::ptr::from_ref(types.older).addr(),
            std::ptr::from_ref(types.newer).addr(),
            link.map_or(0, |link| std::ptr::from_ref(link).addr()),
        ];
        self.plans.get(&key, || {
            let prefix = |side: Side| match link {
                Some(link) if !is_nested(types[side]) => &link.ends[side].path,
                _ => types[side].info.path,
            };
            Plan::new(&self.map, types, Both::from_fn(prefix))
        })
    }

    /// Whether one of the two types can become the other, field by field.
    pub fn are_alike(&self, types: Both<Type>, link: Option<&Link>) -> bool {
        let Both { older, newer } = types;
        match (format_of(older), format_of(newer)) {
            (Some(_), Some(_)) => true,
            (None, None) if is_nested(older) || is_nested(newer) => {
                self.plan(types, link).joins_content()
            }
            (None, None) => {
                older.info.name == newer.info.name
                    || older.info.is("Quantity") && newer.info.is("Quantity")
            }
            _ => false,
        }
    }

    /// The name that a resource type of the side `from` has on the other, if that has the type.
    pub fn resource_name(&self, from: Side, name: &str) -> Option<&'static str> {
        let renamed = self.map.resource(from, name).unwrap_or(name);
        self.editions[from.other()].catalog.resource_type(renamed)
    }
}
