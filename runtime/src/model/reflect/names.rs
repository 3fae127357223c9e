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
