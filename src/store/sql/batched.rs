//! A table whose concurrent writes share statements, and so commits.

use std::sync::Arc;

use super::{Driver, Table};
use crate::store::{
    Record, Replaced, SessionStore, StoreError,
    batch::{self, Batcher, Sink, Write},
    forward_store,
};

/// The writes of one batch are of one kind.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::store) enum Kind {
    /// Need not wait for the disk.
    Activity,
    /// Any other change to a record that stays open.
    Change,
    Ending,
    /// Its write has the new record on both sides.
    Creation,
}

/// What became of one write of a batch.
#[allow(dead_code, reason = "each database gives some of these")]
pub(in crate::store) enum Answer {
    Done,
    /// The record as the statement began. If that is the old one, another write had its row.
    Found(Option<Vec<u8>>),
    /// Another record is stored, or none.
    Refused,
    /// Nothing was applied, and nothing is known.
    Aborted,
    /// A first run may have applied it.
    Unknown(StoreError),
}

/// How one database takes many writes at once. A batch must not wait for a row that is locked.
pub(in crate::store) trait Batching: Send + Sync + 'static {
    type Driver: Driver;

    /// How many batches of one kind may be under way. Fewer make larger batches, and more make
    /// shorter waits.
    const AT_ONCE: usize;

    fn table(&self) -> &Table<Self::Driver>;

    /// Other kinds go one at a time.
    fn takes(&self, kind: Kind) -> bool;

    /// One answer for each write, in order. Several may be to one record.
    fn send(
        &self,
        kind: Kind,
        writes: &[Write],
    ) -> impl Future<Output = Result<Vec<Answer>, StoreError>> + Send;

    /// A compare-and-swap by itself, which waits for its row.
    fn replace_alone(
        &self,
        old: &Record,
        new: &Record,
        now: u64,
    ) -> impl Future<Output = Result<bool, StoreError>> + Send {
        self.table().replace(old, new, now)
    }
}

pub(in crate::store) struct Batched<B: Batching> {
    pub(in crate::store) database: Arc<B>,
    /// In the order of [`Kind`].
    batchers: [Batcher<OfKind<B>>; 4],
}

struct OfKind<B>(Arc<B>, Kind);

impl<B: Batching> Sink for OfKind<B> {
    type Item = Write;
    type Answer = Answer;

    fn send(
        &self,
        writes: &[Write],
    ) -> impl Future<Output = Result<Vec<Answer>, StoreError>> + Send {
        self.0.send(self.1, writes)
    }
}

impl<B: Batching> Batched<B> {
    pub(in crate::store) fn new(database: B) -> Self {
        let database = Arc::new(database);
        let kinds = [Kind::Activity, Kind::Change, Kind::Ending, Kind::Creation];
        Self {
            batchers: kinds.map(|kind| Batcher::new(OfKind(database.clone(), kind), B::AT_ONCE)),
            database,
        }
    }

    /// Returns whether the write was applied, or `None` if it has to be made by itself.
    async fn try_in_batch(&self, kind: Kind, write: Write) -> Result<Option<bool>, StoreError> {
        if !self.database.takes(kind) || write.size() > batch::LARGEST {
            return Ok(None);
        }
        let old = write.old.clone();
        match self.batchers[kind as usize].send(write).await? {
            Answer::Done => Ok(Some(true)),
            Answer::Unknown(error) => Err(error),
            Answer::Refused => Ok(Some(false)),
            Answer::Found(stored) if stored.as_deref() != Some(old.as_bytes()) => Ok(Some(false)),
            Answer::Found(_) | Answer::Aborted => Ok(None),
        }
    }
}

impl<B: Batching> SessionStore for Batched<B> {
    forward_store!(all but writing, |store| store.database.table());

    async fn create(&self, record: &Record, now: u64) -> Result<bool, StoreError> {
        let write = Write::new(record, record, now, false);
        match self.try_in_batch(Kind::Creation, write).await? {
            Some(is_created) => Ok(is_created),
            None => Box::pin(self.database.table().create(record, now)).await,
        }
    }

    async fn replace(&self, old: &Record, new: &Record, now: u64) -> Result<bool, StoreError> {
        let kind = if new.is_ended() {
            Kind::Ending
        } else {
            Kind::Change
        };
        match self
            .try_in_batch(kind, Write::new(old, new, now, false))
            .await?
        {
            Some(is_replaced) => Ok(is_replaced),
            None => Box::pin(self.database.replace_alone(old, new, now)).await,
        }
    }

    async fn replace_or_load(
        &self,
        old: &Record,
        new: &Record,
        now: u64,
    ) -> Result<Replaced, StoreError> {
        if !self.database.takes(Kind::Activity) {
            return Ok(Replaced::Unsupported);
        }
        let batcher = &self.batchers[Kind::Activity as usize];
        let stored = match batcher.send(Write::new(old, new, now, true)).await? {
            Answer::Done => return Ok(Replaced::Yes),
            Answer::Found(stored) => stored.as_deref().map(Record::from_bytes).transpose()?,
            Answer::Refused | Answer::Aborted | Answer::Unknown(_) => {
                Box::pin(self.load(old.id())).await?
            }
        };
        Ok(Replaced::No(stored))
    }
}

/// A statement can change a row only once. So this returns the first write to each record, and for
/// each write whether it is among those.
#[cfg(any(feature = "mysql", feature = "sqlite"))]
pub(in crate::store) fn firsts(writes: &[Write]) -> (Vec<&Write>, Vec<bool>) {
    let mut seen = std::collections::HashSet::with_capacity(writes.len());
    let mut firsts = Vec::with_capacity(writes.len());
    let mut are_first = Vec::with_capacity(writes.len());
    for write in writes {
        let is_first = seen.insert(write.new.id());
        if is_first {
            firsts.push(write);
        }
        are_first.push(is_first);
    }
    (firsts, are_first)
}
