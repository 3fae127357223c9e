//! Media types: what a request has, and what it wants back.

use hyper::HeaderMap;
use hyper::header::{ACCEPT, CONTENT_TYPE};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Syntax {
    Json,
    Xml,
}

impl Syntax {
    pub fn content_type(self) -> &'static str {
        match self {
            Self::Json => "application/fhir+json; charset=utf-8",
            Self::Xml => "application/fhir+xml; charset=utf-8",
        }
    }

    fn other(self) -> Self {
        match self {
            Self::Json => Self::Xml,
            Self::Xml => Self::Json,
        }
    }
}

/// Such as `application/fhir+json; charset=utf-8`.
#[derive(Clone, Copy)]
pub struct MediaType<'m>(&'m str);

impl<'m> MediaType<'m> {
    /// That of the request's body, if it says one.
    pub fn of_body(headers: &'m HeaderMap) -> Option<Self> {
        Some(Self(
            headers.get(CONTENT_TYPE)?.to_str().unwrap_or_default(),
        ))
    }

    fn essence(self) -> String {
        let essence = self.0.split(';').next().unwrap_or_default();
        // Some clients send the `+` of `_format` as a space.
        essence.trim().replace(' ', "+").to_ascii_lowercase()
    }

    pub fn syntax(self) -> Option<Syntax> {
        let essence = self.essence();
        let subtype = (essence.strip_prefix("application/"))
            .or(essence.strip_prefix("text/"))
            .unwrap_or(&essence);
        match subtype {
            "fhir+json" | "json+fhir" | "json" => Some(Syntax::Json),
            "fhir+xml" | "xml+fhir" | "xml" => Some(Syntax::Xml),
            _ => None,
        }
    }

    pub fn parameter(self, name: &str) -> Option<&'m str> {
        let mut pairs = self
            .0
            .split(';')
            .skip(1)
            .filter_map(|pair| pair.split_once('='));
        let (_, value) = pairs.find(|(key, _)| key.trim().eq_ignore_ascii_case(name))?;
        Some(value.trim().trim_matches('"'))
    }

    fn quality(self) -> f32 {
        self.parameter("q")
            .and_then(|text| text.parse().ok())
            .unwrap_or(1.0)
    }
}

/// The syntax of the reply: what `_format` says, or else `Accept`. Where that leaves a choice, it is the request's own.
pub fn wanted(headers: &HeaderMap, query: &[(String, String)]) -> Option<Syntax> {
    if let Some((_, format)) = query.iter().find(|(name, _)| name == "_format") {
        return MediaType(format).syntax();
    }
    let own = MediaType::of_body(headers)
        .and_then(MediaType::syntax)
        .unwrap_or(Syntax::Json);
    let lines = headers
        .get_all(ACCEPT)
        .iter()
        .filter_map(|line| line.to_str().ok());
    let ranges = lines
        .flat_map(|line| line.split(','))
        .filter(|range| !range.trim().is_empty());
    let ranges = Vec::from_iter(ranges.map(MediaType));
    if ranges.is_empty() {
        return Some(own);
    }
    let best = |fits: &dyn Fn(MediaType) -> bool| {
        let fitting = ranges.iter().filter(|range| fits(**range));
        fitting.map(|range| range.quality()).reduce(f32::max)
    };
    let of_wildcard = best(&|range| matches!(&*range.essence(), "*/*" | "application/*"));
    // Of two that are as good, one that is named wins over one that a wildcard lets in.
    let rank = |syntax| match best(&|range| range.syntax() == Some(syntax)) {
        Some(quality) => (quality, true),
        None => (of_wildcard.unwrap_or(0.0), false),
    };
    let chosen = if rank(own.other()) > rank(own) {
        own.other()
    } else {
        own
    };
    (rank(chosen).0 > 0.0).then_some(chosen)
}

#[cfg(test)]
mod tests {
    use super::Syntax::{Json, Xml};
    use super::*;

    #[test]
    fn the_reply_is_in_the_best_accepted_syntax_and_else_in_that_of_the_request() {
        for (content_type, accept, expected) in [
            ("application/fhir+xml", "", Some(Xml)),
            ("text/plain", "*/*", Some(Json)),
            (
                "text/xml",
                "application/fhir+json, application/fhir+xml",
                Some(Xml),
            ),
            ("text/xml", "application/json, */*", Some(Json)),
            (
                "application/json",
                "application/json;q=0.5, Application/FHIR+XML; q=0.8",
                Some(Xml),
            ),
            (
                "application/json",
                "application/fhir+json;q=0, */*",
                Some(Xml),
            ),
            ("application/json", "text/turtle", None),
        ] {
            let pairs = [(CONTENT_TYPE, content_type), (ACCEPT, accept)];
            let headers =
                HeaderMap::from_iter(pairs.map(|(name, text)| (name, text.parse().unwrap())));
            assert_eq!(wanted(&headers, &[]), expected, "{accept}");
            assert_eq!(
                wanted(&headers, &[("_format".into(), "xml".into())]),
                Some(Xml)
            );
        }
    }
}
