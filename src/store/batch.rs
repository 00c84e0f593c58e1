//! Sends the writes of concurrent requests together, and on Redis their loads too.
//!
//! Much of the cost is in the round trip, not the row. Nothing waits for a batch to fill: one takes
//! what comes in while its task waits to run, and for a place among those under way. While calls
//! come one at a time, each goes from its caller's own task, which saves two hops between threads.

use std::{
    pin::pin,
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use futures_util::future::{Either, select};
use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore, oneshot};

use super::{Record, StoreError};

/// With this many, a batch no longer lets the other tasks run first. The server then works on it
/// while they do, where otherwise each side would stand idle in turn.
const ENOUGH: usize = 12;

/// How often a batch lets the other tasks run first. Requests that the runtime finds in one turn
/// may need another to get as far as their call.
const TURNS: usize = 4;

/// In one batch. A power of two.
pub(super) const MOST_CALLS: usize = 128;

/// A larger record is better sent alone than made to hold up others.
pub(super) const LARGEST: usize = 8 << 10;

#[allow(dead_code, reason = "each store reads some of the fields")]
pub(super) struct Write {
    pub(super) old: Record,
    pub(super) new: Record,
    pub(super) now: u64,
    /// Whether a mismatch after a second sending is no error.
    pub(super) is_repeatable: bool,
}

impl Write {
    pub(super) fn new(old: &Record, new: &Record, now: u64, is_repeatable: bool) -> Self {
        Self {
            old: old.clone(),
            new: new.clone(),
            now,
            is_repeatable,
        }
    }

    #[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
    pub(super) fn size(&self) -> usize {
        self.old.as_bytes().len().max(self.new.as_bytes().len())
    }
}

pub(super) trait Sink: Send + Sync + 'static {
    /// What one caller asks for.
    type Item: Send + Sync;
    type Answer: Send;

    /// One answer for each item, in order. Several items may be for one record.
    fn send(
        &self,
        items: &[Self::Item],
    ) -> impl Future<Output = Result<Vec<Self::Answer>, StoreError>> + Send;
}

pub(super) struct Batcher<S: Sink> {
    outlet: Arc<Outlet<S>>,
    /// The batch that takes more. Its task owns it, so one that dies with its runtime blocks
    /// nothing.
    open: Mutex<Weak<Batch<S>>>,
}

struct Outlet<S> {
    sink: S,
    places: Semaphore,
    at_once: usize,
    /// Whether the last batch had one item only.
    is_quiet: AtomicBool,
}

type Entry<S> = (<S as Sink>::Item, Reply<S>);
type Reply<S> = oneshot::Sender<Result<<S as Sink>::Answer, StoreError>>;

struct Batch<S: Sink> {
    /// `None` once it is on its way.
    entries: Mutex<Option<Vec<Entry<S>>>>,
    has_enough: Notify,
}

impl<S: Sink> Batcher<S> {
    pub(super) fn new(sink: S, at_once: usize) -> Self {
        let outlet = Outlet {
            sink,
            places: Semaphore::new(at_once),
            at_once,
            is_quiet: true.into(),
        };
        Self {
            outlet: outlet.into(),
            open: Mutex::default(),
        }
    }

    pub(super) async fn send(&self, item: S::Item) -> Result<S::Answer, StoreError> {
        let Outlet {
            sink,
            places,
            at_once,
            is_quiet,
        } = &*self.outlet;
        if is_quiet.load(Relaxed)
            && places.available_permits() == *at_once
            && let Ok(_place) = places.try_acquire()
        {
            return Box::pin(alone(sink, item)).await;
        }
        let (reply, answer) = oneshot::channel();
        if let Some(batch) = self.join((item, reply)) {
            tokio::spawn(run(self.outlet.clone(), batch));
        }
        answer.await.unwrap_or_else(|_| Err(no_answer()))
    }

    /// Returns the batch if it is a new one.
    fn join(&self, entry: Entry<S>) -> Option<Arc<Batch<S>>> {
        let mut open = self.open.lock();
        if let Some(batch) = open.upgrade()
            && let Some(entries) = batch
                .entries
                .lock()
                .as_mut()
                .filter(|entries| entries.len() < MOST_CALLS)
        {
            entries.push(entry);
            if entries.len() == ENOUGH {
                batch.has_enough.notify_one();
            }
            return None;
        }
        let mut entries = Vec::with_capacity(ENOUGH);
        entries.push(entry);
        let batch = Arc::new(Batch {
            entries: Some(entries).into(),
            has_enough: Notify::new(),
        });
        *open = Arc::downgrade(&batch);
        Some(batch)
    }
}

pub(super) async fn alone<S: Sink>(sink: &S, item: S::Item) -> Result<S::Answer, StoreError> {
    sink.send(&[item]).await?.pop().ok_or_else(no_answer)
}

fn no_answer() -> StoreError {
    StoreError::backend("a batch of calls got no answer")
}

async fn let_others_run() {
    for _ in 0..TURNS {
        tokio::task::yield_now().await;
    }
}

async fn run<S: Sink>(outlet: Arc<Outlet<S>>, batch: Arc<Batch<S>>) {
    let _place = outlet.places.acquire().await;
    select(pin!(batch.has_enough.notified()), pin!(let_others_run())).await;
    // A write that its caller has given up on must not be applied long afterwards.
    let entries = batch
        .entries
        .lock()
        .take()
        .into_iter()
        .flatten()
        .filter(|(_, reply)| !reply.is_closed());
    let (items, mut replies): (Vec<_>, Vec<_>) = entries.unzip();
    outlet.is_quiet.store(items.len() <= 1, Relaxed);
    if items.is_empty() {
        return;
    }
    // The callers have the time limit, so the call is dropped with the last of them.
    let deserted = async {
        for reply in &mut replies {
            reply.closed().await;
        }
    };
    let result = match select(pin!(outlet.sink.send(&items)), pin!(deserted)).await {
        Either::Left((result, _)) => result,
        Either::Right(_) => return,
    };
    match result {
        Ok(answers) => replies
            .into_iter()
            .zip(answers)
            .for_each(|(reply, answer)| drop(reply.send(Ok(answer)))),
        Err(error) => replies.into_iter().for_each(|reply| {
            drop(reply.send(Err(StoreError::new(error.kind(), error.to_string()))))
        }),
    }
}
