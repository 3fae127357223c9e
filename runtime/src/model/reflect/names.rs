//! Comparing and spelling the names of fields and types.

#[inline(always)]
pub(crate) fn same_text(a: &str, b: &str) -> bool {
    same_bytes(a.as_bytes(), b.as_bytes())
}

/// Equality for names and codes, which are too short to be worth a call of `memcmp`.
#[inline(always)]
pub(crate) fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    fn ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        (a.first_chunk::<N>() == b.first_chunk()) & (a.last_chunk::<N>() == b.last_chunk())
    }
    a.len() == b.len()
        && match a.len() {
            4..8 => ends::<4>(a, b),
            8..=16 => ends::<8>(a, b),
            2..4 => ends::<2>(a, b),
            _ => a == b,
        }
}

/// Whether `a` and `b` name one type, given that a choice's suffix capitalises it.
#[inline]
pub(crate) fn same_type(a: &str, b: &str) -> bool {
    match (a.as_bytes(), b.as_bytes()) {
        ([x, a @ ..], [y, b @ ..]) => a.len() == b.len() && x.eq_ignore_ascii_case(y) && a == b,
        _ => false,
    }
}

pub(crate) fn push_suffix(out: &mut String, type_name: &str) {
    let mut letters = type_name.chars();
    out.extend(letters.next().map(|first| first.to_ascii_uppercase()));
    out.push_str(letters.as_str());
}

/// The name and index of each field in a location such as `Patient.name[1].extension[0].value.ofType(code)`.
pub(super) fn steps(location: &str) -> impl Iterator<Item = (&str, usize)> {
    let mut rest = location;
    let parts = std::iter::from_fn(move || {
        rest = &rest[rest.bytes().position(|byte| byte == b'.')? + 1..];
        let end = rest
            .bytes()
            .position(|byte| matches!(byte, b'.' | b'[' | b'('));
        Some(rest.split_at(end.unwrap_or(rest.len())))
    });
    parts.filter_map(|(name, after)| match after.as_bytes() {
        [b'(', ..] => None,
        [b'[', index @ ..] => {
            let digits = index.iter().take_while(|byte| byte.is_ascii_digit());
            Some((
                name,
                digits.fold(0, |number, digit| 10 * number + usize::from(digit - b'0')),
            ))
        }
        _ => Some((name, 0)),
    })
}

#[cfg(test)]
mod tests {
    use super::steps;

    #[test]
    fn a_location_gives_its_fields_without_its_root_and_its_types() {
        let found = Vec::from_iter(steps(
            "Patient.name[12].extension[0].value.ofType(Coding).code",
        ));
        assert_eq!(
            found,
            [("name", 12), ("extension", 0), ("value", 0), ("code", 0)]
        );
        assert_eq!(steps("Patient").count(), 0);
    }
}
