//! The one way in which a stored record changes: decide, compare and swap, and on a conflict decide again.

use super::{Engine, queue::Turn};
use crate::{EndReason, Error, Event, EventKind, SessionId, lifecycle::Millis, store::Record};

/// Each conflict is another node's success, so only a session under absurd load gets this far.
const MAX_ATTEMPTS: usize = 1_000;

/// The longest wait in a queue, in store time limits.
const PATIENCE: u32 = 15;

/// What an edit makes of one version of a record.
pub(crate) enum Step<T> {
    Write(Record, T),
    Keep(T),
}

/// Whether a [`Step::Keep`] may rest on a record that was loaded earlier. A write needs no such
/// choice, since the store checks the version.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Look {
    Known,
    Fresh,
}

impl Engine {
    /// Runs `edit` until its step holds, and returns the record as it then is; `None` if it is gone.
    ///
    /// A session whose time has run out is ended first, so `edit` sees only live and ended records.
    /// After an error the write is not tried again, because it may have been applied.
    pub(crate) async fn modify<T>(
        &self,
        known: Record,
        now: Millis,
        look: Look,
        edit: impl FnMut(&Record) -> Step<T>,
    ) -> Result<Option<(Record, T)>, Error> {
        let (turn, known) = match self.store.memory() {
            Some(_) => (None, known),
            None => {
                let mut turn = Box::pin(self.take_turn(known.id())).await?;
                let newest = turn.newest(known);
                (Some(turn), newest)
            }
        };
        let result = self.swap_until_settled(known, now, look, edit).await;
        match (turn, &result) {
            (Some(turn), Ok(Some((record, _)))) => turn.leave(record),
            (Some(turn), Err(error)) => turn.fail(error),
            _ => {}
        }
        result
    }

    /// The session as it is now, live or ended.
    pub(crate) async fn current(&self, id: SessionId) -> Result<Option<Record>, Error> {
        let Some(record) = self.store.load(id).await? else {
            return Ok(None);
        };
        let now = self.now();
        if record.is_live(now) {
            return Ok(Some(record));
        }
        Ok(self.modify(record, now, Look::Known, |_| Step::Keep(())).await?.map(|(record, ())| record))
    }

    /// Ends a session, and returns whether it was live.
    pub(crate) async fn end(&self, known: Record, reason: EndReason) -> Result<bool, Error> {
        let now = self.now();
        let edit = |record: &Record| match record.is_ended() {
            true => Step::Keep(false),
            false => Step::Write(record.ended(reason, now), true),
        };
        Ok(self.modify(known, now, Look::Known, edit).await?.is_some_and(|(_, was_live)| was_live))
    }

    /// Ends a record whose token never left this process. If that fails, it times out unused.
    pub(crate) async fn abandon(&self, record: &Record) {
        let _ = self.store.replace(record, &record.ended(EndReason::Replaced, self.now())).await;
    }

    pub(crate) async fn take_turn(&self, key: SessionId) -> Result<Turn<'_>, Error> {
        self.queues.join(key, self.store.timeout() * PATIENCE).await
    }

    async fn swap_until_settled<T>(
        &self,
        mut record: Record,
        now: Millis,
        mut look: Look,
        mut edit: impl FnMut(&Record) -> Step<T>,
    ) -> Result<Option<(Record, T)>, Error> {
        for _ in 0..MAX_ATTEMPTS {
            let write = match record.timed_out(now) {
                Some(ended) => Some((ended, None)),
                None if record.is_ended() && now >= record.purge_at() => return Ok(None),
                None => match edit(&record) {
                    Step::Write(next, output) => Some((next, Some(output))),
                    Step::Keep(output) if look == Look::Known => return Ok(Some((record, output))),
                    Step::Keep(_) => None,
                },
            };
            look = Look::Known;
            if let Some((next, output)) = write
                && self.store.replace(&record, &next).await?
            {
                if next.is_ended() && !record.is_ended() {
                    self.config.emit(Event::new(EventKind::Ended, Some(&next)).with_ip(record.ip()));
                }
                match output {
                    Some(output) => return Ok(Some((next, output))),
                    None => record = next,
                }
            } else {
                match self.store.load(record.id()).await? {
                    Some(newest) => record = newest,
                    None => return Ok(None),
                }
            }
        }
        Err(Error::contended())
    }
}
