//! State that is split by session ID, so that threads seldom meet on a lock.

use parking_lot::{Mutex, MutexGuard};

use crate::SessionId;

pub(crate) struct Sharded<T>(Box<[Padded<T>]>);

/// Keeps each lock on a cache line of its own.
#[derive(Default)]
#[repr(align(64))]
struct Padded<T>(Mutex<T>);

impl<T: Default> Sharded<T> {
    pub(crate) const COUNT: usize = 256;

    pub(crate) fn new() -> Self {
        Self((0..Self::COUNT).map(|_| Padded::default()).collect())
    }

    pub(crate) fn of(&self, id: SessionId) -> MutexGuard<'_, T> {
        self.at(id.shard())
    }

    pub(crate) fn at(&self, at: usize) -> MutexGuard<'_, T> {
        self.0[at % Self::COUNT].0.lock()
    }
}
