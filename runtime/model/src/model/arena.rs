//! Memory for the scratch data of one resource.

use std::cell::RefCell;
use std::ops::Deref;

use bumpalo::Bump;

const LARGEST_KEPT: usize = 1 << 20;

thread_local! {
    static SPARES: RefCell<Vec<Bump>> = const { RefCell::new(Vec::new()) };
}

/// An arena that is reused from one resource to the next, so that a small one needs no allocation.
pub struct Arena(Bump);

impl Default for Arena {
    fn default() -> Self {
        let spare = SPARES.try_with(|spares| spares.borrow_mut().pop());
        Self(spare.ok().flatten().unwrap_or_default())
    }
}

impl Deref for Arena {
    type Target = Bump;

    fn deref(&self) -> &Bump {
        &self.0
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        if self.0.allocated_bytes() <= LARGEST_KEPT {
            let mut arena = std::mem::take(&mut self.0);
            arena.reset();
            let _ = SPARES.try_with(|spares| spares.borrow_mut().push(arena));
        }
    }
}
