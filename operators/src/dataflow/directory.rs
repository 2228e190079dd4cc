//! A map from keys to small, stable slot numbers.

use std::hash::{BuildHasher, Hash};
use std::ops::{Index, IndexMut};

use hashbrown::HashTable;

/// Per-key state in numbered slots, which are reused once freed.
///
/// Keys are compared in full, so two keys never share a slot whatever their hashes. Logs tend to
/// list their channels in the same order again and again, so each entry remembers which one was
/// asked for next, and a lookup tries that before it hashes.
pub(crate) struct Directory<K, V> {
    entries: Vec<Option<Entry<K, V>>>,
    free: Vec<u32>,
    index: HashTable<u32>,
    hasher: foldhash::fast::RandomState,
    previous: u32,
}

struct Entry<K, V> {
    key: K,
    successor: u32,
    /// False once the key has moved to another slot, while this one is still being finished.
    listed: bool,
    value: V,
}

impl<K, V> Default for Directory<K, V> {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            free: Vec::new(),
            index: HashTable::new(),
            hasher: foldhash::fast::RandomState::default(),
            previous: 0,
        }
    }
}

fn entry<K, V>(entries: &[Option<Entry<K, V>>], slot: u32) -> &Entry<K, V> {
    entries[slot as usize].as_ref().expect("a slot in use")
}

impl<K: Hash + Eq, V> Directory<K, V> {
    /// The number of keys that can be found.
    pub fn len(&self) -> usize {
        self.index.len()
    }

    pub fn find(&self, key: &K) -> Option<u32> {
        let same = |&slot: &u32| entry(&self.entries, slot).key == *key;
        self.index.find(self.hasher.hash_one(key), same).copied()
    }

    /// Like [`find`](Self::find), and quicker when keys come in the order they came in before.
    #[inline]
    pub fn find_next(&mut self, key: &K) -> Option<u32> {
        if let Some(Some(previous)) = self.entries.get(self.previous as usize)
            && let Some(guess) = &self.entries[previous.successor as usize]
            && guess.listed
            && guess.key == *key
        {
            self.previous = previous.successor;
            return Some(self.previous);
        }
        let slot = self.find(key)?;
        self.follow_with(slot);
        Some(slot)
    }

    fn follow_with(&mut self, slot: u32) {
        if let Some(Some(previous)) = self.entries.get_mut(self.previous as usize) {
            previous.successor = slot;
        }
        self.previous = slot;
    }

    /// Adds a key that cannot be found yet.
    pub fn insert(&mut self, key: K, value: V) -> u32 {
        let hash = self.hasher.hash_one(&key);
        let slot = self.free.pop().unwrap_or_else(|| {
            self.entries.push(None);
            self.entries.len() as u32 - 1
        });
        self.entries[slot as usize] = Some(Entry {
            key,
            successor: slot,
            listed: true,
            value,
        });
        let rehash = |&slot: &u32| self.hasher.hash_one(&entry(&self.entries, slot).key);
        self.index.insert_unique(hash, slot, rehash);
        self.follow_with(slot);
        slot
    }

    /// Makes the slot's key unfindable, and leaves its value in place.
    pub fn unlist(&mut self, slot: u32) {
        let hash = self.hasher.hash_one(self.key(slot));
        if let Ok(found) = self.index.find_entry(hash, |&other| other == slot) {
            found.remove();
        }
        if let Some(entry) = &mut self.entries[slot as usize] {
            entry.listed = false;
        }
    }

    pub fn remove(&mut self, slot: u32) {
        self.unlist(slot);
        self.entries[slot as usize] = None;
        self.free.push(slot);
    }

    pub fn key(&self, slot: u32) -> &K {
        &entry(&self.entries, slot).key
    }

    /// The key of a slot, with its value.
    pub fn pair_mut(&mut self, slot: u32) -> (&K, &mut V) {
        let entry = self.entries[slot as usize].as_mut().expect("a slot in use");
        (&entry.key, &mut entry.value)
    }

    /// Every key that can be found, in slot order.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &K, &V)> {
        (0..).zip(&self.entries).filter_map(|(slot, entry)| {
            let entry = entry.as_ref().filter(|entry| entry.listed)?;
            Some((slot, &entry.key, &entry.value))
        })
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (&K, &mut V)> {
        let listed = self
            .entries
            .iter_mut()
            .flatten()
            .filter(|entry| entry.listed);
        listed.map(|entry| (&entry.key, &mut entry.value))
    }
}

impl<K, V> Index<u32> for Directory<K, V> {
    type Output = V;

    #[inline]
    fn index(&self, slot: u32) -> &V {
        &entry(&self.entries, slot).value
    }
}

impl<K: Hash + Eq, V> IndexMut<u32> for Directory<K, V> {
    #[inline]
    fn index_mut(&mut self, slot: u32) -> &mut V {
        self.pair_mut(slot).1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(PartialEq, Eq)]
    struct Colliding(u32);

    impl Hash for Colliding {
        fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
    }

    #[test]
    fn keys_with_one_hash_keep_their_own_slots() {
        let mut directory = Directory::default();
        for key in 0..50 {
            directory.insert(Colliding(key), key);
        }
        for key in (0..50).chain(0..50).chain((0..50).rev()) {
            let slot = directory.find_next(&Colliding(key)).unwrap();
            assert_eq!(directory[slot], key);
        }
    }

    #[test]
    fn a_guess_never_finds_an_unlisted_key() {
        let mut directory = Directory::default();
        let (_, b) = (directory.insert("a", ()), directory.insert("b", ()));
        directory.unlist(b);
        directory.find_next(&"a");
        assert_eq!(directory.find_next(&"b"), None);
        directory.remove(b);
        assert_eq!(directory.insert("c", ()), b);
    }
}
