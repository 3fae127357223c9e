//! Values that are made once, by whichever thread first asks for them.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// For any key. Each lookup takes a lock, so it is not for what the validator asks of every resource.
pub(super) struct Memo<T>(Mutex<BTreeMap<String, Arc<OnceLock<T>>>>);

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone> Memo<T> {
    /// `make` may ask for other keys.
    pub fn get(&self, key: &str, make: impl FnOnce() -> T) -> T {
        let mut cells = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let cell = cells.entry(key.to_owned()).or_default().clone();
        drop(cells);
        cell.get_or_init(make).clone()
    }
}

/// For keys that are known beforehand. A lookup takes no lock, and input cannot make it grow.
pub(super) struct Known<T>(foldhash::HashMap<&'static str, OnceLock<T>>);

impl<T: Copy> Known<T> {
    pub fn new(keys: impl IntoIterator<Item = &'static str>) -> Self {
        Self(keys.into_iter().map(|key| (key, OnceLock::new())).collect())
    }

    /// `None` for any other key.
    #[inline]
    pub fn get(&self, key: &str, make: impl FnOnce() -> T) -> Option<T> {
        Some(*self.0.get(key)?.get_or_init(make))
    }
}
