//! Lines up this process's writes to one session, so that a burst of n costs n writes and not n².

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::{
    Error, SessionId,
    sharded::Sharded,
    store::{Record, StoreErrorKind},
};

pub(super) struct Queues(Sharded<HashMap<SessionId, Line>>);

#[derive(Default)]
struct Line {
    members: usize,
    queue: Arc<Queue>,
}

#[derive(Default)]
struct Queue {
    baton: Arc<Mutex<Baton>>,
    timeouts: AtomicU64,
}

/// What one turn leaves for the next.
#[derive(Default)]
struct Baton {
    newest: Option<Record>,
    last_timeout: Option<Error>,
}

pub(crate) struct Turn<'a> {
    baton: OwnedMutexGuard<Baton>,
    member: Member<'a>,
}

/// Removes the line with its last member, even one that is cancelled while it waits.
struct Member<'a> {
    queues: &'a Queues,
    key: SessionId,
    queue: Arc<Queue>,
}

impl Queues {
    pub(super) fn new() -> Self {
        Self(Sharded::new())
    }

    /// Waits for those ahead. `patience` bounds the wait, in case one of them is never polled again.
    pub(super) async fn join(&self, key: SessionId, patience: Duration) -> Result<Turn<'_>, Error> {
        let member = {
            let mut lines = self.0.of(key);
            let line = lines.entry(key).or_default();
            line.members += 1;
            Member { queues: self, key, queue: line.queue.clone() }
        };
        let timeouts = member.queue.timeouts.load(Relaxed);
        let lock = member.queue.baton.clone();
        let baton = match lock.clone().try_lock_owned() {
            Ok(baton) => baton,
            Err(_) => {
                tokio::time::timeout(patience, lock.lock_owned()).await.map_err(|_| Error::contended())?
            }
        };
        // Behind a frozen store, each in line would otherwise wait out a time limit of its own.
        match &baton.last_timeout {
            Some(error) if member.queue.timeouts.load(Relaxed) != timeouts => Err(error.clone()),
            _ => Ok(Turn { baton, member }),
        }
    }
}

impl Turn<'_> {
    /// The newer of `known` and what the previous turn saw.
    pub(super) fn newest(&mut self, known: Record) -> Record {
        self.baton.newest.take().filter(|left| left.version() > known.version()).unwrap_or(known)
    }

    pub(super) fn leave(mut self, newest: Option<Record>) {
        self.baton.newest = newest;
    }

    pub(crate) fn fail(mut self, error: &Error) {
        if error.is_store(StoreErrorKind::Timeout) {
            self.baton.last_timeout = Some(error.clone());
            self.member.queue.timeouts.fetch_add(1, Relaxed);
        }
    }
}

impl Drop for Member<'_> {
    fn drop(&mut self) {
        let mut lines = self.queues.0.of(self.key);
        if let Some(line) = lines.get_mut(&self.key) {
            line.members -= 1;
            if line.members == 0 {
                lines.remove(&self.key);
            }
        }
    }
}
