//! A map whose values are made on first use, and that threads read without a lock.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};
use std::sync::OnceLock;

use foldhash::fast::FixedState;

const BUCKETS: usize = 1024;

type Chain<Key, Value> = OnceLock<Box<Link<Key, Value>>>;

struct Link<Key, Value> {
    key: Key,
    value: OnceLock<Value>,
    next: Chain<Key, Value>,
}

pub struct OnceMap<Key, Value>(Box<[Chain<Key, Value>]>);

impl<Key, Value> Default for OnceMap<Key, Value> {
    fn default() -> Self {
        Self((0..BUCKETS).map(|_| OnceLock::new()).collect())
    }
}

impl<Key, Value> OnceMap<Key, Value> {
    pub fn get<Wanted>(&self, key: &Wanted, make: impl FnOnce() -> Value) -> &Value
    where
        Wanted: Hash + Eq + ToOwned<Owned = Key> + ?Sized,
        Key: Borrow<Wanted>,
    {
        let new_link = || {
            Box::new(Link {
                key: key.to_owned(),
                value: OnceLock::new(),
                next: OnceLock::new(),
            })
        };
        let bucket = FixedState::default().hash_one(key) as usize % BUCKETS;
        let mut link = self.0[bucket].get_or_init(new_link);
        while link.key.borrow() != key {
            link = link.next.get_or_init(new_link);
        }
        link.value.get_or_init(make)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_key_keeps_its_first_value_among_more_keys_than_buckets() {
        let map = OnceMap::default();
        for round in 0..2 {
            for key in 0..3 * BUCKETS {
                assert_eq!(*map.get(&key, || (key, round)), (key, 0));
            }
        }
    }
}
