//! Which namespace each prefix stands for.

use std::borrow::Cow;
use std::collections::HashSet;

use super::{Attribute, Namespace, Open, Parser, WELL_KNOWN};
use crate::error::Parsed;
use crate::printable::Quoted;
use crate::xml::markup::Name;
use crate::xml::{XML, XMLNS, malformed, push_attribute};

impl<'x> Parser<'x> {
    /// The declarations that the last start tag would need, beside its own, to mean the same outside its parents.
    pub fn inherited_declarations(&self) -> String {
        let mut declarations = String::new();
        let Some(open) = self.open.last() else {
            return declarations;
        };
        if !self.declares_default && open.default != Namespace::NONE {
            push_attribute(&mut declarations, "xmlns", self.uri(open.default));
        }
        let (outer, own) = self.bindings.split_at(open.outer_bindings as usize);
        let mut seen: HashSet<_> = own.iter().map(|(prefix, _)| prefix).collect();
        for (prefix, namespace) in outer.iter().rev() {
            if seen.insert(prefix) {
                let name = format!("xmlns:{prefix}");
                push_attribute(&mut declarations, &name, self.uri(*namespace));
            }
        }
        declarations
    }

    #[inline(never)]
    pub(super) fn declare(
        &mut self,
        name: Name<'x>,
        uri: Cow<'x, str>,
        open: &mut Open,
    ) -> Result<(), String> {
        let prefix = (!name.prefix.is_empty()).then_some(name.local);
        if uri == XMLNS
            || prefix == Some("xmlns")
            || (prefix == Some("xml")) != (uri == XML)
            || prefix.is_some() && uri.is_empty()
        {
            return Err(format!(
                "'{}' may not be bound to {}",
                name.whole,
                Quoted(&uri)
            ));
        }
        let namespace = self.number_of(uri);
        let is_repeat = match prefix {
            Some(prefix) => self.bindings[open.outer_bindings as usize..]
                .iter()
                .any(|(bound, _)| *bound == prefix),
            None => std::mem::replace(&mut self.declares_default, true),
        };
        match prefix {
            _ if is_repeat => return Err(format!("the attribute '{}' is given twice", name.whole)),
            Some(prefix) => self.bindings.push((prefix, namespace)),
            None => open.default = namespace,
        }
        Ok(())
    }

    fn number_of(&mut self, uri: Cow<'x, str>) -> Namespace {
        if let Some(number) = WELL_KNOWN.iter().position(|known| *known == uri) {
            return Namespace(number as u32);
        }
        *self.numbers.entry(uri).or_insert_with_key(|uri| {
            self.other_namespaces.push(uri.clone());
            Namespace((WELL_KNOWN.len() + self.other_namespaces.len() - 1) as u32)
        })
    }

    pub(super) fn bound(&mut self, prefix: &str, offset: usize) -> Parsed<Namespace> {
        if prefix == "xml" {
            return Ok(Namespace::XML);
        }
        self.prefixed_names += 1;
        match self
            .bindings
            .iter()
            .rev()
            .find(|(bound, _)| *bound == prefix)
        {
            Some((_, namespace)) => Ok(*namespace),
            None => malformed(
                offset,
                format!("the namespace prefix '{prefix}' is not declared"),
            ),
        }
    }

    #[inline(never)]
    pub(super) fn resolve_attributes(&mut self, offset: usize) -> Parsed<()> {
        for place in 0..self.attributes.len() {
            let Attribute { prefix, name, .. } = self.attributes[place];
            let namespace = if prefix.is_empty() {
                Namespace::NONE
            } else {
                self.bound(prefix, offset)?
            };
            self.attributes[place].namespace = namespace;
            if self.attributes[..place]
                .iter()
                .any(|earlier| (earlier.name, earlier.namespace) == (name, namespace))
            {
                return malformed(offset, format!("the attribute '{name}' is given twice"));
            }
        }
        Ok(())
    }
}
