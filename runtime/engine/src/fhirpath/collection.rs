//! Existence, filtering, subsetting and combining.

use std::cmp::Ordering;

use foldhash::{HashMap, HashSet, HashSetExt};

use super::{Buffer, Items, Lambda, Value};

/// Values by a hash that equal values share, so that set operations take linear time.
#[derive(Default)]
pub(super) struct Set<'a> {
    few: Vec<Value<'a>>,
    /// By the hash, and by how many values had that hash before.
    many: HashMap<(u64, u32), Value<'a>>,
}

/// Up to this many items, comparing is cheaper than hashing.
const FEW: usize = 8;

impl<'a> Set<'a> {
    fn of(items: Items<'a>) -> Self {
        let mut set = Self::default();
        for value in items.values {
            set.insert(items, *value);
        }
        set
    }

    fn is_among_few(&self, items: Items<'a>, value: Value<'a>) -> bool {
        self.few
            .iter()
            .any(|known| items.equal(*known, value) == Some(true))
    }

    /// The key that is free for the value, unless an equal one is there.
    fn free_key(&self, items: Items<'a>, value: Value<'a>) -> Option<(u64, u32)> {
        let mut key = (items.hash(value), 0);
        while let Some(known) = self.many.get(&key) {
            if items.equal(*known, value) == Some(true) {
                return None;
            }
            key.1 += 1;
        }
        Some(key)
    }

    fn contains(&self, items: Items<'a>, value: Value<'a>) -> bool {
        self.is_among_few(items, value)
            || !self.many.is_empty() && self.free_key(items, value).is_none()
    }

    /// Says whether the value is new.
    fn insert(&mut self, items: Items<'a>, value: Value<'a>) -> bool {
        if self.is_among_few(items, value) {
            return false;
        }
        if self.few.len() < FEW {
            self.few.push(value);
            return true;
        }
        let Some(key) = self.free_key(items, value) else {
            return false;
        };
        self.many.insert(key, value);
        true
    }
}

impl<'a> Items<'a> {
    pub fn empty(self) -> Self {
        self.boolean(self.values.is_empty())
    }

    pub fn exists(self) -> Self {
        self.boolean(!self.values.is_empty())
    }

    pub fn count(self) -> Self {
        self.integer(self.values.len() as i64)
    }

    pub fn all(self, criteria: Lambda<'_, 'a>) -> Self {
        self.boolean(
            (0..self.values.len()).all(|index| self.call(index, criteria).truth() == Some(true)),
        )
    }

    /// The arena cannot reuse what a growing buffer leaves behind, so this starts with room for each item.
    fn buffer_for_each(self) -> Buffer<'a> {
        Buffer::with_capacity_in(self.values.len(), self.engine.context.arena)
    }

    pub fn filter(self, criteria: Lambda<'_, 'a>) -> Self {
        let is_kept = |index: &usize| self.call(*index, criteria).truth() == Some(true);
        let mut indices = 0..self.values.len();
        let Some(first_dropped) = indices.find(|index| !is_kept(index)) else {
            return self;
        };
        let mut kept = self.buffer_for_each();
        kept.extend_from_slice_copy(&self.values[..first_dropped]);
        kept.extend(indices.filter(is_kept).map(|index| self.values[index]));
        self.with(kept.into_bump_slice())
    }

    pub fn select(self, projection: Lambda<'_, 'a>) -> Self {
        let mut results = self.buffer_for_each();
        for index in 0..self.values.len() {
            results.extend_from_slice_copy(self.call(index, projection).values);
        }
        self.with(results.into_bump_slice())
    }

    pub fn repeat(self, projection: Lambda<'_, 'a>) -> Self {
        /// Computed values can go on for ever, unlike the elements of an instance.
        const MOST_COMPUTED: usize = 100_000;
        let mut out = self.buffer();
        let mut computed = Set::default();
        let mut count = 0;
        let mut round = self;
        let mut visited = std::collections::HashSet::new();
        while !round.values.is_empty() {
            round = self.collect(
                round
                    .select(projection)
                    .values
                    .iter()
                    .copied()
                    .filter(|value| match value.node() {
                        Some(node) => visited.insert(node.identity()),
                        None => {
                            count += 1;
                            computed.insert(self, *value)
                        }
                    }),
            );
            if count > MOST_COMPUTED {
                return self.doubt("repeat() does not come to an end");
            }
            out.extend_from_slice_copy(round.values);
        }
        self.with(out.into_bump_slice())
    }

    pub fn aggregate(self, step: Lambda<'_, 'a>, start: Option<Self>) -> Self {
        let total = &self.engine.frame.total;
        let outer = total.replace(start.map_or(&[], |start| start.values));
        for index in 0..self.values.len() {
            total.set(self.call(index, step).values);
        }
        self.with(total.replace(outer))
    }

    /// Each key comes with whether it is descending. An item without a key comes first.
    pub fn sort(self, keys: &[(bool, Lambda<'_, 'a>)]) -> Self {
        let itself: Lambda<'_, 'a> = &|this| this;
        let keys = if keys.is_empty() {
            &[(false, itself)]
        } else {
            keys
        };
        let keyed = |index| {
            keys.iter()
                .map(|(_, key)| self.call(index, *key).scalar())
                .collect::<Vec<_>>()
        };
        let rows: Vec<_> = (0..self.values.len())
            .map(|index| (keyed(index), self.values[index]))
            .collect();
        let order = |a: &[Option<Value<'a>>], b: &[Option<Value<'a>>]| {
            let orders = a
                .iter()
                .zip(b)
                .zip(keys)
                .map(|(pair, (descending, _))| match pair {
                    (Some(a), Some(b)) if *descending => {
                        self.order(*b, *a).unwrap_or(Ordering::Equal)
                    }
                    (Some(a), Some(b)) => self.order(*a, *b).unwrap_or(Ordering::Equal),
                    (a, b) => a.is_some().cmp(&b.is_some()),
                });
            orders.fold(Ordering::Equal, Ordering::then)
        };
        // Dates of mixed precision have no total order, and the standard sort may panic without one.
        let mut sorted: Vec<&(Vec<_>, Value)> = Vec::new();
        for row in &rows {
            sorted.insert(
                sorted.partition_point(|earlier| order(&earlier.0, &row.0).is_le()),
                row,
            );
        }
        self.collect(sorted.into_iter().map(|row| row.1))
    }

    pub fn single(self) -> Self {
        if self.values.len() > 1 {
            self.fail("single() found several items")
        } else {
            self
        }
    }

    fn range(self, from: i64, to: i64) -> Self {
        let clamp = |index: i64| index.clamp(0, self.values.len() as i64) as usize;
        self.with(&self.values[clamp(from)..clamp(to)])
    }

    pub fn at(self, index: Self) -> Self {
        index.integer_operand().map_or(self.none(), |index| {
            self.range(index, index.saturating_add(1))
        })
    }

    pub fn first(self) -> Self {
        self.range(0, 1)
    }

    pub fn last(self) -> Self {
        self.range(self.values.len() as i64 - 1, i64::MAX)
    }

    pub fn tail(self) -> Self {
        self.range(1, i64::MAX)
    }

    pub fn skip(self, count: Self) -> Self {
        count
            .integer_operand()
            .map_or(self.none(), |count| self.range(count, i64::MAX))
    }

    pub fn take(self, count: Self) -> Self {
        count
            .integer_operand()
            .map_or(self.none(), |count| self.range(0, count))
    }

    pub fn distinct(self) -> Self {
        if self.values.len() < 2 {
            return self;
        }
        let mut seen = Set::default();
        self.collect(
            self.values
                .iter()
                .copied()
                .filter(|value| seen.insert(self, *value)),
        )
    }

    pub fn is_distinct(self) -> Self {
        // Hashes alone take a fifth of the memory of a set of values, which counts for the entries of a Bundle.
        let have_distinct_hashes = || {
            let mut hashes = HashSet::with_capacity(self.values.len());
            self.values
                .iter()
                .all(|value| hashes.insert(self.hash(*value)))
        };
        let mut seen = Set::default();
        self.boolean(
            self.values.len() < 2
                || self.values.len() > FEW && have_distinct_hashes()
                || self.values.iter().all(|value| seen.insert(self, *value)),
        )
    }

    pub fn combine(self, other: Self) -> Self {
        match (self.values, other.values) {
            (only, []) | ([], only) => self.with(only),
            (left, right) => self.collect(left.iter().chain(right).copied()),
        }
    }

    pub fn union(self, other: Self) -> Self {
        self.combine(other).distinct()
    }

    /// A large collection is indexed once. The arena never moves or frees it, so its address names it.
    fn has(self, value: Value<'a>) -> bool {
        if self.values.len() <= FEW {
            return self
                .values
                .iter()
                .any(|known| self.equal(*known, value) == Some(true));
        }
        let key = (self.values.as_ptr().addr(), self.values.len());
        self.engine
            .caches()
            .sets
            .entry(key)
            .or_insert_with(|| Set::of(self))
            .contains(self, value)
    }

    pub fn intersect(self, other: Self) -> Self {
        self.collect(
            self.values
                .iter()
                .copied()
                .filter(|value| other.has(*value)),
        )
        .distinct()
    }

    pub fn exclude(self, other: Self) -> Self {
        self.collect(
            self.values
                .iter()
                .copied()
                .filter(|value| !other.has(*value)),
        )
    }

    pub fn subset_of(self, other: Self) -> Self {
        self.boolean(self.values.iter().all(|value| other.has(*value)))
    }

    pub fn superset_of(self, other: Self) -> Self {
        other.subset_of(self)
    }

    /// The `in` operator.
    pub fn is_in(self, other: Self) -> Self {
        match self.values {
            [] => self,
            [only] => self.boolean(other.has(*only)),
            _ => self.fail("'in' and 'contains' look for one item, and there are several"),
        }
    }

    /// The `contains` operator.
    pub fn holds(self, item: Self) -> Self {
        item.is_in(self)
    }
}
