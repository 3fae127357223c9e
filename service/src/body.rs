//! Turns a request's body into the text of a resource, within the limit on size.

use std::io::Read;

use encoding_rs::{Encoding, UTF_8};
use fhirforge_api::bulk::decompressed;
use fhirforge_text::encoding;
use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use hyper::header::CONTENT_ENCODING;
use hyper::{HeaderMap, StatusCode};

use crate::media::{MediaType, Syntax};
use crate::reply::Refusal;

const BYTE_ORDER_MARK: &str = "\u{feff}";

fn too_large(limit: usize) -> Refusal {
    let message = format!("the body is larger than the limit of {limit} bytes");
    Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message)
}

/// A body that says it is too large is refused unread, and any other as soon as it is.
pub async fn receive(mut body: Incoming, limit: usize) -> Result<Vec<u8>, Refusal> {
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large(limit));
    }
    let mut bytes = Vec::new();
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|_| Refusal::bad("the body was cut off"))?;
        let Some(data) = frame.data_ref() else {
            continue;
        };
        if bytes.len() + data.len() > limit {
            return Err(too_large(limit));
        }
        bytes.extend_from_slice(data);
    }
    Ok(bytes)
}

/// What the headers say of a body. Where they say nothing, the body speaks for itself, as a file does.
pub struct Declared {
    syntax: Option<Syntax>,
    charset: Option<&'static Encoding>,
    is_gzipped: bool,
}

impl Declared {
    pub fn in_headers(headers: &HeaderMap, fhir_version: &str) -> Result<Self, Refusal> {
        let unsupported =
            |message: String| Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message);
        let compression = headers
            .get(CONTENT_ENCODING)
            .map(|name| name.as_bytes().to_ascii_lowercase());
        let is_gzipped = match compression.as_deref() {
            None | Some(b"identity") => false,
            Some(b"gzip" | b"x-gzip") => true,
            Some(_) => return Err(unsupported("the only Content-Encoding is gzip".into())),
        };
        let media_type = MediaType::of_body(headers);
        let parameter = |name| media_type?.parameter(name);
        let syntax = media_type.map(|media_type| {
            let help = "the Content-Type must be application/fhir+json or application/fhir+xml";
            media_type.syntax().ok_or_else(|| unsupported(help.into()))
        });
        let charset = parameter("charset").map(|label| {
            let help = "the charset is not known; send UTF-8";
            Encoding::for_label(label.as_bytes()).ok_or_else(|| unsupported(help.into()))
        });
        let is_same_release =
            |named: &str| named.split('.').take(2).eq(fhir_version.split('.').take(2));
        if !parameter("fhirVersion").is_none_or(is_same_release) {
            return Err(unsupported(format!(
                "this service is for FHIR {fhir_version}"
            )));
        }
        Ok(Self {
            syntax: syntax.transpose()?,
            charset: charset.transpose()?,
            is_gzipped,
        })
    }

    pub fn unpack(&self, mut body: Vec<u8>, limit: usize) -> Result<Vec<u8>, Refusal> {
        if self.is_gzipped {
            body = unzipped(&body, limit)?;
        }
        if let Some(charset) = self.charset {
            body = in_charset(body, charset)?;
        }
        self.check_syntax(&body)?;
        Ok(body)
    }

    fn check_syntax(&self, body: &[u8]) -> Result<(), Refusal> {
        // The validator has the words for text that cannot be decoded.
        let Ok(text) = encoding::to_utf8(body) else {
            return Ok(());
        };
        match (text.trim_ascii_start(), self.syntax) {
            ([], _) => Err(Refusal::bad("the body is empty")),
            ([b'<', ..], Some(Syntax::Json)) => Err(Refusal::bad(
                "the Content-Type says JSON, and the body is XML",
            )),
            ([first, ..], Some(Syntax::Xml)) if *first != b'<' => Err(Refusal::bad(
                "the Content-Type says XML, and the body is not",
            )),
            _ => Ok(()),
        }
    }
}

fn unzipped(body: &[u8], limit: usize) -> Result<Vec<u8>, Refusal> {
    let mut text = Vec::new();
    decompressed(body)
        .and_then(|input| {
            input
                .take((limit as u64).saturating_add(1))
                .read_to_end(&mut text)
        })
        .map_err(|_| Refusal::bad("the body is damaged gzip"))?;
    if text.len() > limit {
        return Err(too_large(limit));
    }
    Ok(text)
}

/// The header overrules an XML declaration, and a byte-order mark overrules both, as RFC 7303 has it.
fn in_charset(body: Vec<u8>, charset: &'static Encoding) -> Result<Vec<u8>, Refusal> {
    let (own, mark) = encoding::sniff(&body);
    if mark > 0 || own == charset && own == UTF_8 {
        return Ok(body);
    }
    let text = charset.decode_without_bom_handling_and_without_replacement(&body);
    let text = text.ok_or_else(|| Refusal::bad(format!("the body is not {}", charset.name())))?;
    Ok([BYTE_ORDER_MARK, &text].concat().into_bytes())
}

#[cfg(test)]
mod tests {
    use encoding_rs::WINDOWS_1252;

    use super::*;

    #[test]
    fn the_charset_of_the_header_decides_unless_there_is_a_mark() {
        let read = |body: &[u8], charset| {
            let body = in_charset(body.to_vec(), charset).unwrap();
            String::from_utf8(encoding::to_utf8(&body).unwrap().into_owned()).unwrap()
        };
        let declared = "<?xml version='1.0' encoding='ISO-8859-1'?><é/>";
        assert_eq!(read(declared.as_bytes(), UTF_8), declared);
        assert_eq!(read(b"\"\xe9\"", WINDOWS_1252), "\"é\"");
        assert_eq!(read("\u{feff}\"é\"".as_bytes(), WINDOWS_1252), "\"é\"");
    }
}
