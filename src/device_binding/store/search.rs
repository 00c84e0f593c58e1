//! Finds the session that a renewal is for.
//!
//! Anyone can ask for a renewal in any user's name, so the work has a bound that does not depend on
//! how many sessions that user has.

use std::collections::HashSet;

use crate::{
    EndReason, Error, ErrorKind, SessionId,
    device_binding::rules::renewal::Identifier,
    engine::Engine,
    lifecycle::ceiling,
    store::{Query, Record},
};

/// How many moves to a new ID are followed before the list, and again after it.
const MAX_HOPS: usize = 4;
const MAX_LISTED: usize = 100;

const NOT_FOUND: &str = "this session cannot be found just now; try again with its cookie";

/// The live session, or `None` if it is over. Doubt is an error, since a browser that is told to
/// stop gives its key up.
pub(super) async fn find(
    engine: &Engine,
    identifier: &Identifier,
    hints: &[SessionId],
) -> Result<Option<Record>, Error> {
    let mut search = Search {
        engine,
        identifier,
        seen: HashSet::new(),
        successors: Vec::new(),
        met_end: false,
    };
    for id in [identifier.first_id].iter().chain(hints) {
        if let Some(session) = search.load(*id).await? {
            return Ok(Some(session));
        }
    }
    if let Some(session) = search.follow_successors().await? {
        return Ok(Some(session));
    }
    // An end in the list proves less: it may be that of a copy whose token no browser ever had.
    let has_ended = search.met_end;

    let listed = list(engine, identifier).await?;
    let is_cut_off = listed.len() >= MAX_LISTED;
    for record in listed {
        if let Some(session) = search.examine(record) {
            return Ok(Some(session));
        }
    }
    // A session that moves while the list is read can be in it as ended, without its successor.
    if let Some(session) = search.follow_successors().await? {
        return Ok(Some(session));
    }
    let has_seen_all = !is_cut_off && search.next_successor().is_none();
    if has_seen_all || has_ended {
        Ok(None)
    } else {
        Err(Error::new(ErrorKind::Unavailable, NOT_FOUND))
    }
}

/// The other open records with the binding of `session` whose token the browser may hold.
pub(super) async fn copies(
    engine: &Engine,
    identifier: &Identifier,
    hints: &[SessionId],
    session: &Record,
) -> Result<Vec<Record>, Error> {
    if hints.contains(&session.id()) {
        return Ok(Vec::new());
    }
    let is_copy = |record: &Record| {
        identifier.names(record) && !record.is_ended() && record.id() != session.id()
    };
    for id in hints {
        if let Some(copy) = engine.store.load(*id).await?.filter(is_copy) {
            return Ok(vec![copy]);
        }
    }
    // A copy that this misses takes the new pass for a stale one. Its detour renews again, with the
    // cookie.
    let mut listed = list(engine, identifier).await?;
    listed.retain(is_copy);
    Ok(listed)
}

async fn list(engine: &Engine, identifier: &Identifier) -> Result<Vec<Record>, Error> {
    engine
        .store
        .list(&Query::user(&identifier.user).with_limit(MAX_LISTED))
        .await
}

struct Search<'a> {
    engine: &'a Engine,
    identifier: &'a Identifier,
    /// The records of this binding, and the successors, that need no further load.
    seen: HashSet<SessionId>,
    /// Where the ended records of this binding say that the session went.
    successors: Vec<SessionId>,
    /// Whether a record has shown the session's end, as opposed to a move.
    met_end: bool,
}

impl Search<'_> {
    async fn load(&mut self, id: SessionId) -> Result<Option<Record>, Error> {
        if self.seen.contains(&id) {
            return Ok(None);
        }
        let record = self.engine.store.load(id).await?;
        Ok(record.and_then(|record| self.examine(record)))
    }

    async fn follow_successors(&mut self) -> Result<Option<Record>, Error> {
        for _ in 0..MAX_HOPS {
            let Some(id) = self.next_successor() else {
                break;
            };
            self.seen.insert(id);
            let Some(successor) = self.engine.store.load(id).await? else {
                continue;
            };
            // A successor without this binding is another login.
            self.met_end |= !self.identifier.names(&successor);
            if let Some(session) = self.examine(successor) {
                return Ok(Some(session));
            }
        }
        Ok(None)
    }

    fn next_successor(&mut self) -> Option<SessionId> {
        self.successors.retain(|id| !self.seen.contains(id));
        self.successors.pop()
    }

    /// Returns the record if it is the live session, and otherwise notes what it tells.
    fn examine(&mut self, record: Record) -> Option<Record> {
        let policy = &self.engine.config.policy;
        if !self.identifier.names(&record) || !record.is_of_realm(policy) {
            return None;
        }
        self.seen.insert(record.id());
        if ceiling::is_live(&record, self.engine.now(), policy) {
            return Some(record);
        }
        match record.successor_id() {
            Some(successor) => self.successors.push(successor),
            // What is replaced without a successor is the unused half of a move.
            None => self.met_end |= record.end_reason() != Some(EndReason::Replaced),
        }
        None
    }
}
