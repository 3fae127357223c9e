//! Takes JSON text from any self-describing deserializer.

use std::fmt;

use fhirforge_text::json::{is_number, push_string};
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use super::EXACT_NUMBER;
use crate::outcome::Limits;

/// Asked for a newtype of this name, serde_json gives a value's text, as a map with this key. Others give the value.
const RAW_VALUE: &str = "$serde_json::private::RawValue";
/// The key of a number where serde_json has its feature `arbitrary_precision`.
const RAW_NUMBER: &str = "$serde_json::private::Number";

pub fn json<'de, D: Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    let mut out = String::new();
    from.deserialize_newtype_struct(
        RAW_VALUE,
        Transcriber {
            out: &mut out,
            depth: 0,
        },
    )?;
    Ok(out)
}

struct Transcriber<'o> {
    out: &'o mut String,
    depth: usize,
}

impl Transcriber<'_> {
    fn word<E>(self, word: impl fmt::Display) -> Result<(), E> {
        self.out.push_str(&word.to_string());
        Ok(())
    }

    /// STU3 has no exponents, and R5 limits digits, so an exponent is written only where it spares many.
    fn float<E: Error>(self, float: impl fmt::Display + fmt::LowerExp) -> Result<(), E> {
        match float.to_string() {
            plain if !is_number(&plain) => Err(E::custom(format_args!(
                "{plain} is not a number that FHIR has"
            ))),
            plain if plain.len() > 19 => self.word(format_args!("{float:e}")),
            plain if plain.contains('.') => self.word(plain),
            plain => self.word(plain + ".0"),
        }
    }

    fn inner<E: Error>(&mut self) -> Result<Transcriber<'_>, E> {
        if self.depth > 2 * Limits::default().depth {
            return Err(E::custom("values nest deeper than the limit"));
        }
        Ok(Transcriber {
            out: self.out,
            depth: self.depth + 1,
        })
    }

    fn close(self, bracket: char) {
        self.out.truncate(self.out.trim_end_matches(',').len());
        self.out.push(bracket);
    }
}

impl<'de> DeserializeSeed<'de> for Transcriber<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_any(self)
    }
}

macro_rules! visit {
    ($($method:ident($value:ty) as $written:ident,)*) => {$(
        fn $method<E: Error>(self, value: $value) -> Result<(), E> {
            self.$written(value)
        }
    )*};
}

impl<'de> Visitor<'de> for Transcriber<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("FHIR data in the shape of its JSON")
    }

    visit! {
        visit_bool(bool) as word,
        visit_i64(i64) as word,
        visit_u64(u64) as word,
        visit_i128(i128) as word,
        visit_u128(u128) as word,
        visit_f32(f32) as float,
        visit_f64(f64) as float,
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        push_string(self.out, text);
        Ok(())
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        self.word("null")
    }

    fn visit_none<E: Error>(self) -> Result<(), E> {
        self.word("null")
    }

    fn visit_some<D: Deserializer<'de>>(mut self, from: D) -> Result<(), D::Error> {
        self.inner()?.deserialize(from)
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        self.visit_some(from)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        self.out.push('[');
        while items.next_element_seed(self.inner()?)?.is_some() {
            self.out.push(',');
        }
        self.close(']');
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<(), A::Error> {
        let mut key = members.next_key::<String>()?;
        match key.as_deref() {
            Some(RAW_VALUE) if self.depth == 0 => {
                return self.word(members.next_value::<String>()?);
            }
            Some(RAW_NUMBER | EXACT_NUMBER) => {
                let text = members.next_value::<String>()?;
                let is_alone = members.next_key::<String>()?.is_none();
                return if is_alone && is_number(&text) {
                    self.word(text)
                } else {
                    Err(Error::custom("an exact number is malformed"))
                };
            }
            _ => self.out.push('{'),
        }
        while let Some(name) = key {
            push_string(self.out, &name);
            self.out.push(':');
            members.next_value_seed(self.inner()?)?;
            self.out.push(',');
            key = members.next_key()?;
        }
        self.close('}');
        Ok(())
    }
}
