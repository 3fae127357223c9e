//! Comparing and spelling the names of fields and types.

#[inline(always)]
pub fn same_text(a: &str, b: &str) -> bool {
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
            0 => true,
            2..4 => ends::<2>(a, b),
            _ => a == b,
        }
}

/// Whether `a` and `b` name one type, given that a choice's suffix capitalises it.
#[inline]
pub fn same_type(a: &str, b: &str) -> bool {
    match (a.as_bytes(), b.as_bytes()) {
        ([x, a @ ..], [y, b @ ..]) => a.len() == b.len() && x.eq_ignore_ascii_case(y) && a == b,
        _ => false,
    }
}

pub fn push_suffix(out: &mut String, type_name: &str) {
    let mut letters = type_name.chars();
    out.extend(letters.next().map(|first| first.to_ascii_uppercase()));
    out.push_str(letters.as_str());
}

/// The name and index of each field in a location such as `Patient.name[1].extension[0].value.ofType(code)`.
pub(super) fn steps(location: &str) -> impl Iterator<Item = (&str, usize)> {
    let bytes = location.as_bytes();

    let end_of_name = move |from: usize| {
        (from..bytes.len())
            .find(|at| matches!(bytes[*at], b'.' | b'[' | b'(' | b')'))
            .unwrap_or(bytes.len())
    };
    let mut at = end_of_name(0);
    std::iter::from_fn(move || {
        loop {
            let start = at + 1;
            at = end_of_name(start);
            let name = location.get(start..at)?;
            let mut index = 0;
            match bytes.get(at) {
                Some(b'(') => {
                    at = end_of_name(at + 1) + 1;
                    continue;
                }
                Some(b'[') => {
                    while let Some(digit @ b'0'..=b'9') = bytes.get(at + 1) {
                        (index, at) = (10 * index + usize::from(digit - b'0'), at + 1);
                    }
                    at += 2;
                }
                _ => {}
            }
            return Some((name, index));
        }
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
