//! Finds the end of a run of plain bytes, sixteen at a time.

use std::ops::RangeInclusive;

type Block = [u8; 16];

/// The bytes of a range, but for a few.
pub struct Plain<const EXCEPTIONS: usize> {
    least: u8,
    most: u8,
    exceptions: [u8; EXCEPTIONS],
}

impl<const EXCEPTIONS: usize> Plain<EXCEPTIONS> {
    #[inline(always)]
    pub const fn new(range: RangeInclusive<u8>, exceptions: [u8; EXCEPTIONS]) -> Self {
        Self {
            least: *range.start(),
            most: *range.end(),
            exceptions,
        }
    }

    /// All bytes but these.
    #[inline(always)]
    pub const fn except(exceptions: [u8; EXCEPTIONS]) -> Self {
        Self::new(0..=u8::MAX, exceptions)
    }

    /// How many of the first bytes are plain.
    #[inline(always)]
    pub fn run(&self, bytes: &[u8]) -> usize {
        let mut done = 0;
        while let Some(block) = bytes[done..].first_chunk() {
            if let Some(place) = self.first_other(block) {
                return done + place;
            }
            done += block.len();
        }
        // A last block that overlaps the others spares a loop over the odd bytes.
        match bytes.last_chunk() {
            Some(last) => bytes.len() - last.len() + self.first_other(last).unwrap_or(last.len()),
            None => bytes.iter().take_while(|byte| self.has(**byte)).count(),
        }
    }

    #[inline(always)]
    pub fn covers(&self, text: &str) -> bool {
        self.run(text.as_bytes()) == text.len()
    }

    #[inline(always)]
    pub fn has(&self, byte: u8) -> bool {
        let is_in_range = (self.least <= byte) & (byte <= self.most);
        let exceptions = self.exceptions.iter();
        exceptions.fold(is_in_range, |so_far, other| so_far & (byte != *other))
    }

    #[cfg(target_feature = "sse2")]
    #[inline(always)]
    fn first_other(&self, block: &Block) -> Option<usize> {
        use safe_arch::{
            bitandnot_m128i, cmp_eq_mask_i8_m128i, load_unaligned_m128i, max_u8_m128i,
            min_u8_m128i, move_mask_i8_m128i, set_splat_i8_m128i,
        };
        let each = |byte: u8| set_splat_i8_m128i(byte.cast_signed());
        let bytes = load_unaligned_m128i(block);
        let clamped = min_u8_m128i(max_u8_m128i(bytes, each(self.least)), each(self.most));
        let mut plain = cmp_eq_mask_i8_m128i(bytes, clamped);
        for other in &self.exceptions {
            plain = bitandnot_m128i(cmp_eq_mask_i8_m128i(bytes, each(*other)), plain);
        }
        let others = !(move_mask_i8_m128i(plain) as u16);
        (others != 0).then(|| others.trailing_zeros() as usize)
    }

    /// The compiler mostly makes vector instructions of this, but worse ones than those above.
    #[cfg(any(test, not(target_feature = "sse2")))]
    #[inline(always)]
    fn first_other_anywhere(&self, block: &Block) -> Option<usize> {
        let mut marks = [0; 16];
        for (mark, &byte) in marks.iter_mut().zip(block) {
            *mark = u8::from(!self.has(byte)).wrapping_neg();
        }
        let others = u128::from_le_bytes(marks);
        (others != 0).then(|| others.trailing_zeros() as usize / 8)
    }

    #[cfg(not(target_feature = "sse2"))]
    #[inline(always)]
    fn first_other(&self, block: &Block) -> Option<usize> {
        self.first_other_anywhere(block)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_ends_at_the_first_other_byte_wherever_it_is() {
        let plain = Plain::new(b' '..=0xf0, [b'"', 0x90]);
        for length in 0..70 {
            let run = b" !#\x7f\x80\xf0".iter().copied().cycle().take(length);
            assert_eq!(plain.run(&Vec::from_iter(run.clone())), length);
            for other in [0, 0x1f, b'"', 0x90, 0xf1, 0xff] {
                for after in [0, 1, 20] {
                    let bytes = run.clone().chain([other]).chain(vec![b'a'; after]);
                    assert_eq!(plain.run(&Vec::from_iter(bytes)), length);
                }
            }
        }
    }

    #[test]
    fn every_processor_finds_the_same_byte() {
        let plain = Plain::new(b'\n'..=0x7e, [b'<']);
        for byte in 0..=u8::MAX {
            let mut block = [b'a'; 16];
            let place = usize::from(byte) % block.len();
            block[place] = byte;
            let expected = (!plain.has(byte)).then_some(place);
            assert_eq!(plain.first_other(&block), expected);
            assert_eq!(plain.first_other_anywhere(&block), expected);
        }
    }
}
