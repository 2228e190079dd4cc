//! What a channel may be named by, and which worker owns a name.

use std::fmt::Debug;
use std::hash::{BuildHasher, Hash};

use timely::ExchangeData;

/// A type that can name a channel or a group: strings, integers, tuples of them and the like.
pub trait Key: ExchangeData + Clone + Debug + Hash + Ord {}

impl<K: ExchangeData + Clone + Debug + Hash + Ord> Key for K {}

/// The worker that owns `key`. Every process agrees on it. Nothing stored depends on it.
pub(crate) fn owner(key: &impl Hash, peers: usize) -> usize {
    let hash = foldhash::quality::FixedState::default().hash_one(key);
    ((u128::from(hash) * peers as u128) >> 64) as usize
}
