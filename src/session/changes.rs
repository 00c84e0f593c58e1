//! A request's buffered writes, kept so that they can be replayed on any version of the record.

use std::collections::BTreeMap;

use crate::lifecycle::{
    Millis,
    data::{Data, DataBuf},
};

#[derive(Default)]
pub(super) struct Changes {
    cleared: bool,
    keys: BTreeMap<Box<str>, Change>,
    pub(super) idle_timeout: Option<Option<Millis>>,
    /// The bytes of every key and value set so far, overwritten or not.
    pub(super) bytes_set: usize,
}

enum Change {
    Set(Vec<u8>),
    Remove,
    /// Written atomically after a buffered `clear`, which must not take it back.
    Spare,
}

impl Changes {
    pub(super) fn is_empty(&self) -> bool {
        !self.cleared && self.keys.is_empty() && self.idle_timeout.is_none()
    }

    /// Whether these changes are reason to start a session.
    pub(super) fn adds_anything(&self) -> bool {
        self.idle_timeout.is_some() || self.keys.values().any(|change| matches!(change, Change::Set(_)))
    }

    pub(super) fn set(&mut self, key: &str, value: Vec<u8>) {
        self.bytes_set = self.bytes_set.saturating_add(key.len() + value.len());
        self.keys.insert(key.into(), Change::Set(value));
    }

    pub(super) fn remove(&mut self, key: &str) {
        self.keys.insert(key.into(), Change::Remove);
    }

    pub(super) fn clear(&mut self) {
        *self = Self { cleared: true, idle_timeout: self.idle_timeout, ..Self::default() };
    }

    /// Lets the stored value of `key` stand.
    pub(super) fn forget(&mut self, key: &str) {
        if self.cleared {
            self.keys.insert(key.into(), Change::Spare);
        } else {
            self.keys.remove(key);
        }
    }

    /// What this request has made of `key`; `None` if the stored value counts.
    pub(super) fn buffered(&self, key: &str) -> Option<Option<&[u8]>> {
        match self.keys.get(key) {
            Some(Change::Set(value)) => Some(Some(value)),
            Some(Change::Remove) => Some(None),
            Some(Change::Spare) => None,
            None => self.cleared.then_some(None),
        }
    }

    pub(super) fn get<'a>(&'a self, stored: Data<'a>, key: &str) -> Option<&'a [u8]> {
        self.buffered(key).unwrap_or_else(|| stored.get(key))
    }

    pub(super) fn apply(&self, stored: Data<'_>) -> DataBuf {
        let mut out = DataBuf::with_capacity(stored.encoded_len() + self.bytes_set.min(4096));
        let mut stored = stored.entries().peekable();
        for (key, change) in &self.keys {
            let key = key.as_bytes();
            while let Some((other, value)) = stored.next_if(|(other, _)| *other < key) {
                if !self.cleared {
                    out.push(other, value);
                }
            }
            match (change, stored.next_if(|(other, _)| *other == key)) {
                (Change::Set(value), _) => out.push(key, value),
                (Change::Spare, Some((_, value))) => out.push(key, value),
                _ => {}
            }
        }
        for (key, value) in stored.filter(|_| !self.cleared) {
            out.push(key, value);
        }
        out
    }
}
