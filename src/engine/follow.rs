//! Follows a session from any ID that it has had, for as long as those records are kept.

use std::collections::HashSet;

use super::{Engine, retry::MAX_ROUNDS};
use crate::{EndReason, Error, SessionId, lifecycle::trail, store::Record};

/// A move takes more store calls than following it does, so no session keeps this far ahead for
/// long.
const MOST_IDS: usize = 100_000;

/// The records of one session that are still to be looked at.
struct Trail {
    user: Option<String>,
    seen: HashSet<SessionId>,
    ahead: Vec<SessionId>,
}

/// Ends a session under whatever ID it has by now, and returns whether it was live.
pub(super) async fn end(engine: &Engine, first: Record, reason: EndReason) -> Result<bool, Error> {
    let mut trail = Trail::starting_at(&first);
    let mut next = Some(first);
    let mut was_live = false;
    while let Some(record) = next {
        trail.follow(&record);
        let done = engine
            .apply(record, |record, now| record.end(reason, now))
            .await?;
        was_live |= done.is_written;
        // It may have moved since it was loaded.
        if let Some(newest) = &done.record {
            trail.follow(newest);
        }
        next = trail.next(engine).await?;
    }
    Ok(was_live)
}

/// The session's open record, under whatever ID it has by now.
#[cfg(feature = "admin")]
pub(crate) async fn find(engine: &Engine, first: Record) -> Result<Option<Record>, Error> {
    let mut trail = Trail::starting_at(&first);
    let mut next = Some(first);
    while let Some(record) = next.take_if(|record| record.is_ended()) {
        trail.follow(&record);
        next = trail.next(engine).await?;
    }
    Ok(next)
}

/// Follows a session through its moves, as far as they are of the same user.
pub(crate) async fn latest(engine: &Engine, mut session: Record) -> Result<Record, Error> {
    for _ in 0..MAX_ROUNDS {
        let Some(id) = trail::moved_to(&session) else {
            return Ok(session);
        };
        match engine.store.load(id).await? {
            Some(successor) if successor.user_id() == session.user_id() => session = successor,
            _ => return Ok(session),
        }
    }
    Err(Error::contended())
}

impl Trail {
    fn starting_at(first: &Record) -> Self {
        let user = first.user_id().map(String::from);
        Self {
            user,
            seen: HashSet::from([first.id()]),
            ahead: Vec::new(),
        }
    }

    fn follow(&mut self, record: &Record) {
        for id in trail::other_ids(record) {
            if self.seen.insert(id) {
                self.ahead.push(id);
            }
        }
    }

    /// Another user's login in the same browser is another session, so the trail stops there.
    async fn next(&mut self, engine: &Engine) -> Result<Option<Record>, Error> {
        if self.seen.len() > MOST_IDS {
            return Err(Error::contended());
        }
        while let Some(id) = self.ahead.pop() {
            let found = engine.store.load(id).await?;
            if let Some(record) = found.filter(|record| record.user_id() == self.user.as_deref()) {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }
}
