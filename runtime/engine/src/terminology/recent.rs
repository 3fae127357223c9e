//! The answers that a thread has lately worked out. An export repeats a few thousand codes.

use std::cell::RefCell;
use std::hash::{BuildHasher, Hasher};
use std::thread::LocalKey;

use fhirforge_model::reflect::same_text;
use foldhash::HashMap;

/// Past this many answers, all are forgotten.
const MOST_KEPT: usize = 8192;
/// An answer about a longer text is not kept.
const LONGEST_KEPT: usize = 256;

/// All that an answer depends on.
#[derive(Clone, Copy)]
pub(crate) struct Question<'q, const TEXTS: usize> {
    /// The addresses or serial numbers of the definitions that answer it.
    pub sources: [usize; 3],
    /// The first should be the one that varies most. An empty one stands for none.
    pub texts: [&'q str; TEXTS],
}

struct Kept<T, const TEXTS: usize> {
    sources: [usize; 3],
    texts: [Box<str>; TEXTS],
    answer: T,
}

/// Answers by a digest of their question. Of two questions with one digest, the later is kept.
pub(crate) struct Recent<T, const TEXTS: usize>(RefCell<HashMap<u64, Kept<T, TEXTS>>>);

impl<T, const TEXTS: usize> Default for Recent<T, TEXTS> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<const TEXTS: usize> Question<'_, TEXTS> {
    /// What `recent` has for it, or else what `work_out` gives.
    #[inline(always)]
    pub fn answer<T: Copy>(
        &self,
        recent: &'static LocalKey<Recent<T, TEXTS>>,
        work_out: &dyn Fn() -> T,
    ) -> T {
        let known = recent.try_with(|recent| {
            let answers = recent.0.borrow();
            let kept = answers.get(&self.digest())?;
            self.is_that_of(kept).then_some(kept.answer)
        });
        known
            .unwrap_or_default()
            .unwrap_or_else(|| self.keep(recent, work_out()))
    }

    #[inline(always)]
    fn digest(&self) -> u64 {
        let mut hasher = foldhash::fast::FixedState::default().build_hasher();
        let lengths = self.texts.iter().map(|text| text.len());
        let numbers = self.sources.into_iter().chain(lengths);
        hasher.write_usize(numbers.fold(0, |sum, number| sum.rotate_left(7) ^ number));
        hasher.write(self.texts[0].as_bytes());
        hasher.finish()
    }

    #[inline(always)]
    fn is_that_of<T>(&self, kept: &Kept<T, TEXTS>) -> bool {
        let mut texts = self.texts.iter().zip(&kept.texts);
        self.sources == kept.sources && texts.all(|(asked, kept)| same_text(asked, kept))
    }

    #[cold]
    fn keep<T: Copy>(&self, recent: &'static LocalKey<Recent<T, TEXTS>>, answer: T) -> T {
        if self.texts.iter().all(|text| text.len() <= LONGEST_KEPT) {
            let _ = recent.try_with(|recent| {
                let mut answers = recent.0.borrow_mut();
                if answers.len() == MOST_KEPT {
                    answers.clear();
                }
                let kept = Kept {
                    sources: self.sources,
                    texts: self.texts.map(Box::from),
                    answer,
                };
                answers.insert(self.digest(), kept);
            });
        }
        answer
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    thread_local! {
        static RECENT: Recent<usize, 2> = Recent::default();
    }

    #[test]
    fn only_the_very_same_question_gets_a_kept_answer() {
        let worked_out = Cell::new(0);
        let ask = |source, texts| {
            let sources = [0, 0, source];
            Question { sources, texts }
                .answer(&RECENT, &|| worked_out.replace(worked_out.get() + 1))
        };
        assert_eq!([ask(1, ["a", "b"]), ask(1, ["a", "b"])], [0, 0]);
        // This has the digest of the first.
        assert_eq!([ask(1, ["a", "c"]), ask(1, ["a", "b"])], [1, 2]);
        assert_eq!([ask(2, ["a", "b"]), ask(1, ["ab", ""])], [3, 4]);
    }

    #[test]
    fn memory_is_bounded() {
        let long = "a".repeat(LONGEST_KEPT + 1);
        let count = || RECENT.with(|recent| recent.0.borrow().len());
        let ask = |text: &str| {
            let sources = [0; 3];
            let texts = [text, ""];
            Question { sources, texts }.answer(&RECENT, &|| text.len())
        };
        assert_eq!((ask(&long), count()), (long.len(), 0));
        for number in 0..2 * MOST_KEPT {
            ask(&number.to_string());
            assert!((1..=MOST_KEPT).contains(&count()));
        }
    }
}
