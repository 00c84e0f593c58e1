//! The memory store's open records, by user and by address.

use std::{
    collections::BTreeSet,
    hash::{BuildHasher, RandomState},
    net::IpAddr,
    ops::Bound,
};

use crate::{SessionId, store::Record};

/// A place in the order of lists.
pub(super) type Key = (Box<[u8]>, SessionId);

#[derive(Default)]
pub(super) struct Index {
    by_user: BTreeSet<Key>,
    /// A short hash stands for the address, to save memory. Readers check the records.
    by_ip: BTreeSet<(u32, SessionId)>,
    hasher: RandomState,
}

impl Index {
    pub(super) fn insert(&mut self, record: &Record) {
        self.by_user.insert(key(record));
        if let Some(ip) = record.ip() {
            self.by_ip.insert((self.hash(ip), record.id()));
        }
    }

    /// Takes the record as it was while open.
    pub(super) fn remove(&mut self, record: &Record) {
        self.by_user.remove(&key(record));
        if let Some(ip) = record.ip() {
            self.by_ip.remove(&(self.hash(ip), record.id()));
        }
    }

    /// Up to `limit` IDs that follow `after`, which moves on to the last of them.
    pub(super) fn advance(
        &self,
        after: &mut Key,
        users_below: &[u8],
        limit: usize,
    ) -> Vec<SessionId> {
        let range = self
            .by_user
            .range((Bound::Excluded(&*after), Bound::Unbounded));
        let keys: Vec<_> = range
            .take_while(|(user, _)| **user < *users_below)
            .take(limit)
            .collect();
        if let Some(last) = keys.last() {
            *after = (*last).clone();
        }
        keys.into_iter().map(|(_, id)| *id).collect()
    }

    /// The IDs that may have this address, in no useful order; `None` if there are over `limit`.
    pub(super) fn with_ip(&self, ip: IpAddr, limit: usize) -> Option<Vec<SessionId>> {
        let range = self
            .by_ip
            .range((self.hash(ip), SessionId::MIN)..=(self.hash(ip), SessionId::MAX));
        Some(Vec::from_iter(range.map(|(_, id)| *id).take(limit + 1)))
            .filter(|ids| ids.len() <= limit)
    }

    fn hash(&self, ip: IpAddr) -> u32 {
        self.hasher.hash_one(ip) as u32
    }
}

pub(super) fn position(record: &Record) -> (&[u8], SessionId) {
    (record.user_id().unwrap_or_default().as_bytes(), record.id())
}

fn key(record: &Record) -> Key {
    (position(record).0.into(), record.id())
}
