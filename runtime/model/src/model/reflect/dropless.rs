//! Borrowing and appending a value without naming its destructor.
//!
//! The compiler copies a type's drop code, with all that it calls, into every codegen unit that names it. A vtable
//! names it, and so does the unwinding path of `Vec::push`. Through `contained` each resource's drop code reaches
//! that of all others, and those copies would be two thirds of a release build.
#![allow(unsafe_code)]

use std::mem::ManuallyDrop;
use std::ptr;

/// A borrowed `T` whose trait objects have nothing to drop.
#[repr(transparent)]
pub struct Lent<T>(pub(super) ManuallyDrop<T>);

impl<T> Lent<T> {
    #[inline(always)]
    pub(super) fn of(value: &T) -> &Self {
        // SAFETY: `Lent` and `ManuallyDrop` are transparent, so `Self` has the layout and the values of `T`.
        unsafe { &*(value as *const T as *const Self) }
    }

    #[inline(always)]
    pub(super) fn of_mut(value: &mut T) -> &mut Self {
        // SAFETY: as above, and safe code cannot leave a `ManuallyDrop<T>` without a `T` in it.
        unsafe { &mut *(value as *mut T as *mut Self) }
    }
}

/// Appends `item`, and gives it. If the list cannot grow, the panic leaks `item`.
#[inline(always)]
pub(super) fn push<T>(list: &mut Vec<T>, item: ManuallyDrop<T>) -> &mut T {
    let length = list.len();
    if length == list.capacity() {
        // Most lists hold one item, and `Vec` would start with room for four.
        list.reserve_exact(length | 1);
    }
    // SAFETY: there is room for one more, and it is written, with the layout of `T`, before the length covers it.
    unsafe {
        let end = list.as_mut_ptr().add(length);
        ptr::write(end as *mut ManuallyDrop<T>, item);
        list.set_len(length + 1);
        &mut *end
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use super::*;

    #[test]
    fn each_value_is_dropped_once_by_its_owner() {
        let token = Rc::new(());
        let mut list = Vec::new();
        for number in 0..9 {
            let item = push(&mut list, ManuallyDrop::new((0, token.clone())));
            *Lent::of_mut(item).0 = (number, token.clone());
        }
        assert!(Lent::of(&list).0.iter().map(|item| item.0).eq(0..9));
        assert_eq!(Rc::strong_count(&token), 10);
        drop(list);
        assert_eq!(Rc::strong_count(&token), 1);
    }
}
