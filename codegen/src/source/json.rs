//! JSON text to a document.

use jiter::{Jiter, JiterError, Peek};

use super::doc::{DEEPEST, Doc, Extent};

struct Failure(usize, String);

impl From<JiterError> for Failure {
    fn from(error: JiterError) -> Self {
        Self(error.index, error.error_type.to_string())
    }
}

/// JSON that is not an object gives an empty document, which is no resource.
pub(super) fn parse(text: &str, extent: Extent) -> Result<Doc, (usize, String)> {
    let mut jiter = Jiter::new(text.as_bytes());
    let mut root = Doc::default();
    let mut whole = || {
        match jiter.peek()? {
            Peek::Object => object(&mut jiter, &mut root, extent, 0)?,
            other => jiter.known_skip(other)?,
        }
        Ok(jiter.finish()?)
    };
    whole().map_err(|Failure(offset, reason)| (offset, reason))?;
    Ok(root)
}

fn object(jiter: &mut Jiter, doc: &mut Doc, extent: Extent, depth: usize) -> Result<(), Failure> {
    if depth > DEEPEST {
        return Err(Failure(
            jiter.current_index(),
            format!("objects nest deeper than the limit of {DEEPEST}"),
        ));
    }
    let mut keys = std::collections::BTreeSet::new();
    let mut next = jiter.known_object()?.map(str::to_owned);
    while let Some(key) = next {
        let peek = jiter.peek()?;
        if extent == Extent::Head && peek != Peek::String {
            jiter.known_skip(peek)?;
        } else if keys.contains(&key) {
            return Err(Failure(
                jiter.current_index(),
                format!("the key \"{key}\" is given twice"),
            ));
        } else {
            // `name` and `_name` describe the same items, aligned by index.
            let name = key.strip_prefix('_').unwrap_or(&key);
            let paired = if name == key {
                keys.contains(&format!("_{key}"))
            } else {
                keys.contains(name)
            };
            let earlier =
                (0..doc.children.len()).filter(|at| paired && doc.children[*at].name == name);
            let mut earlier = earlier.collect::<Vec<_>>().into_iter();
            let mut item = if peek == Peek::Array {
                jiter.known_array()?
            } else {
                Some(peek)
            };
            while let Some(peeked) = item {
                let at = earlier.next().unwrap_or(doc.children.len());
                if at == doc.children.len() {
                    doc.children.push(Doc {
                        name: name.to_owned(),
                        offset: jiter.current_index(),
                        ..Doc::default()
                    });
                }
                value(jiter, peeked, &mut doc.children[at], depth)?;
                item = if peek == Peek::Array {
                    jiter.array_step()?
                } else {
                    None
                };
            }
            keys.insert(key);
        }
        next = jiter.next_key()?.map(str::to_owned);
    }
    Ok(())
}

fn value(jiter: &mut Jiter, peek: Peek, doc: &mut Doc, depth: usize) -> Result<(), Failure> {
    match peek {
        Peek::Object => object(jiter, doc, Extent::Whole, depth + 1)?,
        Peek::Array => {
            return Err(Failure(
                jiter.current_index(),
                "FHIR has no arrays of arrays".into(),
            ));
        }
        Peek::Null => jiter.known_null()?,
        Peek::String => doc.value = Some(jiter.known_str()?.to_owned()),
        Peek::True | Peek::False => doc.value = Some(jiter.known_bool(peek)?.to_string()),
        _ => {
            doc.value = Some(String::from_utf8_lossy(jiter.known_number_bytes(peek)?).into_owned())
        }
    }
    Ok(())
}
