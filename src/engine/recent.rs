//! The last version of each record that this node has seen, within a budget of bytes.
//!
//! Nothing is ever served from here. A remembered record only lets a request try its activity write
//! first, whose success shows that the record is still the stored one.

use std::{
    mem,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use hashbrown::HashTable;

use crate::{SessionId, sharded::Sharded, store::Record};

/// A larger record would cost more to send for comparison than to load.
const LARGEST: usize = 4 << 10;

/// What an entry takes beside its record's bytes.
const OVERHEAD: usize = 64;

pub(super) struct Recent {
    shards: Sharded<Shard>,
    /// The bytes of one table.
    budget: AtomicUsize,
}

/// When the young table is full it becomes the old one, so what is in use stays without a list to
/// keep.
#[derive(Default)]
struct Shard {
    young: HashTable<Record>,
    young_bytes: usize,
    old: HashTable<Record>,
}

impl Recent {
    pub(super) fn new(bytes: usize) -> Self {
        Self {
            shards: Sharded::new(),
            budget: (bytes / Sharded::<Shard>::COUNT / 2).into(),
        }
    }

    pub(super) fn get(&self, id: SessionId) -> Option<Record> {
        let shard = self.shards.of(id);
        [&shard.young, &shard.old]
            .into_iter()
            .find_map(|table| table.find(id.table_hash(), |found| found.id() == id))
            .cloned()
    }

    /// `None`, or a record that has ended, forgets the session.
    pub(super) fn note(&self, id: SessionId, record: Option<&Record>) {
        let budget = self.budget.load(Relaxed);
        let size = |record: &Record| record.as_bytes().len() + OVERHEAD;
        if budget == 0 {
            return;
        }
        let shard = &mut *self.shards.of(id);
        let remove = |table: &mut HashTable<Record>| {
            table
                .find_entry(id.table_hash(), |found| found.id() == id)
                .ok()
                .map(|entry| entry.remove().0)
        };
        if let Some(record) = record.filter(|record| !record.is_ended())
            && let Some(former) = shard
                .young
                .find_mut(id.table_hash(), |found| found.id() == id)
            && size(former) == size(record)
        {
            return former.clone_from(record);
        }
        match remove(&mut shard.young) {
            Some(former) => shard.young_bytes -= size(&former),
            None => drop(remove(&mut shard.old)),
        }
        if let Some(record) =
            record.filter(|record| !record.is_ended() && size(record) <= LARGEST.min(budget))
        {
            if shard.young_bytes + size(record) > budget {
                shard.old = mem::take(&mut shard.young);
                shard.young_bytes = 0;
            }
            shard.young_bytes += size(record);
            shard
                .young
                .insert_unique(id.table_hash(), record.clone(), |record| {
                    record.id().table_hash()
                });
        }
    }

    /// For a store that has no use for it.
    pub(super) fn turn_off(&self) {
        self.budget.store(0, Relaxed);
        (0..Sharded::<Shard>::COUNT).for_each(|at| *self.shards.at(at) = Shard::default());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lifecycle::{Family, NewRecord, Policy};

    #[test]
    fn it_keeps_to_its_budget_and_keeps_what_is_in_use() {
        let new =
            || NewRecord::default().into_record(&Family::generate(&Policy::default(), None), 0);
        let recent = Recent::new(1 << 20);
        let busy = new();
        let all = Vec::from_iter((0..20_000).map(|_| new()));
        for record in &all {
            recent.note(record.id(), Some(record));
            recent.note(busy.id(), Some(&busy));
        }
        let kept = all.iter().filter_map(|record| recent.get(record.id()));
        assert!(
            (1 << 19..=1 << 20).contains(
                &kept
                    .map(|record| record.as_bytes().len() + OVERHEAD)
                    .sum::<usize>()
            )
        );
        assert_eq!(recent.get(busy.id()).as_ref(), Some(&busy));
        recent.note(busy.id(), Some(&busy.ended(crate::EndReason::Revoked, 0)));
        assert_eq!(recent.get(busy.id()), None);
    }
}
