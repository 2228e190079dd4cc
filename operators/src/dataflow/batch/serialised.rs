//! Batches between processes, through serde.

use std::io::Write;

use timely::bytes::arc::Bytes;
use timely::dataflow::channels::ContainerBytes;

use super::Shard;
use crate::dataflow::key::Key;

impl<K: Key> Shard<K> {
    fn serialised_size(&self) -> usize {
        bincode::serialized_size(self).expect("keys can be serialised") as usize
    }
}

impl<K: Key> ContainerBytes for Shard<K> {
    fn from_bytes(bytes: Bytes) -> Self {
        bincode::deserialize(&bytes).expect("a peer sends whole batches")
    }

    fn length_in_bytes(&self) -> usize {
        self.serialised_size().next_multiple_of(8)
    }

    fn into_bytes<W: Write>(&self, writer: &mut W) {
        let size = self.serialised_size();
        bincode::serialize_into(&mut *writer, self).expect("timely reserved the room");
        writer
            .write_all(&[0; 8][..size.next_multiple_of(8) - size])
            .expect("timely reserved the room");
    }
}
