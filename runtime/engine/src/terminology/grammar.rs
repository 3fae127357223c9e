//! The code systems that are a grammar and not a list.

use super::ucum;

pub(super) const MEDIA_TYPES: &str = "urn:ietf:bcp:13";
pub(super) const LANGUAGES: &str = "urn:ietf:bcp:47";

/// Whether the system has the code, if it is one of these.
pub fn allows(system: &str, code: &str) -> Option<bool> {
    Some(match system {
        ucum::URL => ucum::is_unit(code),
        MEDIA_TYPES => is_media_type(code),
        LANGUAGES => language_tags::LanguageTag::parse(code).is_ok_and(|tag| tag.is_valid()),
        "urn:ietf:rfc:3986" => fhirforge_model::is_absolute(code),
        _ => return None,
    })
}

/// RFC 6838. The top-level types are few and registered, and anyone may coin a subtype.
fn is_media_type(code: &str) -> bool {
    const TOP_LEVEL: [&str; 11] = [
        "application",
        "audio",
        "example",
        "font",
        "haptics",
        "image",
        "message",
        "model",
        "multipart",
        "text",
        "video",
    ];
    let (essence, parameters) = code
        .split_once(';')
        .map_or((code, None), |(essence, rest)| {
            (essence.trim_end(), Some(rest))
        });
    let Some((top, subtype)) = essence.split_once('/') else {
        // FHIR allows three short names for its own formats.
        return matches!(essence, "json" | "xml" | "ttl");
    };
    let is_known = TOP_LEVEL
        .iter()
        .any(|known| top.eq_ignore_ascii_case(known))
        || top.starts_with("x-") && is_token(top);
    is_known && is_token(subtype) && parameters.is_none_or(are_parameters)
}

fn is_token(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphanumeric())
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"!#$&-^_.+".contains(&byte))
}

fn are_parameters(text: &str) -> bool {
    let unquoted: Vec<_> = text.split('"').step_by(2).collect();
    let is_pair = |part: &str| {
        part.split_once('=')
            .is_some_and(|(name, value)| is_token(name) && !value.is_empty())
    };
    unquoted
        .join("quoted")
        .split(';')
        .map(str::trim)
        .all(|part| part.is_empty() || is_pair(part))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(system: &str, members: &[&str], others: &[&str]) {
        for code in members.iter().chain(others) {
            assert_eq!(allows(system, code), Some(members.contains(code)), "{code}");
        }
    }

    #[test]
    fn a_media_type_has_a_registered_top_level_type() {
        check(
            MEDIA_TYPES,
            &[
                "image/png",
                "Application/fhir+json; fhirVersion=4.0",
                "text/plain;a=\"b;c\"",
                "json",
            ],
            &[
                "png",
                "aplication/pdf",
                "text/",
                "text/a b",
                "text/a/b",
                "text/plain; utf-8",
            ],
        );
    }

    #[test]
    fn a_language_tag_has_registered_subtags() {
        check(
            LANGUAGES,
            &["pt-BR", "zh-Hant-TW", "de-CH-1996", "gsw", "x-own", "EN-us"],
            &["en_US", "english", "zz", "en-", "en-ZQ"],
        );
    }
}
