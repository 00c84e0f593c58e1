//! Counts each session's running requests on this node.

use hashbrown::{HashTable, hash_table::Entry};

use crate::{SessionId, sharded::Sharded};

pub(crate) struct InFlight(Sharded<HashTable<(SessionId, usize)>>);

impl InFlight {
    pub(super) fn new() -> Self {
        Self(Sharded::new())
    }

    pub(crate) fn enter(&self, id: SessionId) {
        let mut table = self.0.of(id);
        let entry = table.entry(id.table_hash(), |(other, _)| *other == id, |(other, _)| other.table_hash());
        match entry {
            Entry::Occupied(mut entry) => entry.get_mut().1 += 1,
            Entry::Vacant(entry) => drop(entry.insert((id, 1))),
        }
    }

    pub(crate) fn leave(&self, id: SessionId) {
        if let Ok(mut entry) = self.0.of(id).find_entry(id.table_hash(), |(other, _)| *other == id) {
            entry.get_mut().1 -= 1;
            if entry.get().1 == 0 {
                entry.remove();
            }
        }
    }

    pub(crate) fn get(&self, id: SessionId) -> usize {
        self.0.of(id).find(id.table_hash(), |(other, _)| *other == id).map_or(0, |(_, count)| *count)
    }
}
