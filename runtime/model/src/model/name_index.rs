//! A hash index over a static list of names, made when it is first used.

use std::sync::OnceLock;

use crate::model::reflect::same_text;

/// Open addressing over places in the list, at most a quarter full. The names come from definitions and are
/// fixed, so input cannot make it slow.
#[doc(hidden)]
#[derive(Default)]
pub struct NameIndex(OnceLock<Box<[u32]>>);

const FREE: u32 = u32::MAX;

/// URLs start alike, so only the length and the last 24 bytes count.
#[inline]
fn hash(name: &str) -> usize {
    let mix =
        |sum: u64, word: u64| (sum.rotate_left(26) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let bytes = name.as_bytes();
    let word = |bytes: Option<&[u8; 8]>| bytes.map_or(0, |word| u64::from_le_bytes(*word));
    let half = |bytes: Option<&[u8; 4]>| bytes.map_or(0, |half| u32::from_le_bytes(*half).into());
    let tail = &bytes[bytes.len().saturating_sub(24)..];
    let words = match tail.len() {
        0..8 => [half(tail.first_chunk()), half(tail.last_chunk()), 0],
        length => [
            word(tail.first_chunk()),
            word(tail[length / 2 - 4..].first_chunk()),
            word(tail.last_chunk()),
        ],
    };
    (words.into_iter().fold(bytes.len() as u64, mix) >> 32) as usize
}

impl NameIndex {
    pub const fn new() -> Self {
        Self(OnceLock::new())
    }

    /// The place of the first item called `wanted`. Each call must give the same list.
    #[inline]
    pub fn find<T>(&self, list: &[T], name: impl Fn(&T) -> &str, wanted: &str) -> Option<usize> {
        let table = self
            .0
            .get_or_init(|| index(&list.iter().map(&name).collect::<Vec<_>>()));
        let mut at = hash(wanted);
        loop {
            // `FREE` is past the end of any list.
            let place = table[at & (table.len() - 1)] as usize;
            if same_text(name(list.get(place)?), wanted) {
                return Some(place);
            }
            at += 1;
        }
    }
}

fn index(names: &[&str]) -> Box<[u32]> {
    let size = (4 * names.len()).next_power_of_two();
    let mut table = vec![FREE; size];
    for (place, name) in (0..).zip(names) {
        let mut at = hash(name) % size;
        while table[at] != FREE {
            at = (at + 1) % size;
        }
        table[at] = place;
    }
    table.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_first_of_each_name_and_no_other() {
        for count in [0, 1, 2, 700] {
            let names: Vec<_> = (0..count)
                .map(|place| format!("urn:example:{}", place / 2))
                .collect();
            let lookup = NameIndex::new();
            for number in 0..400 {
                let found = lookup.find(&names, String::as_str, &format!("urn:example:{number}"));
                assert_eq!(found, Some(2 * number).filter(|place| *place < count));
            }
        }
    }
}
