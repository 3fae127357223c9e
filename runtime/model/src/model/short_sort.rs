//! A sort that is quick to compile. Each use of the standard one adds thousands of lines to a build.

/// A stable sort for a list that is short, or sorted but for a few items.
pub fn sort_short<T, Key: Ord>(list: &mut [T], key: impl Fn(&T) -> Key) {
    for unsorted in 1..list.len() {
        let mut place = unsorted;
        while place > 0 && key(&list[place - 1]) > key(&list[place]) {
            list.swap(place - 1, place);
            place -= 1;
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn items_with_one_key_keep_their_order() {
        let mut words = ["ccc", "b", "dd", "", "a", "aa"];
        super::sort_short(&mut words, |word| word.len());
        assert_eq!(words, ["", "b", "a", "dd", "aa", "ccc"]);
    }
}
