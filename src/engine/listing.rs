//! Listing and changing one user's sessions while they move to new IDs.

use std::collections::HashSet;

use super::{Engine, approval, credentials};
use crate::{
    EndReason, Error, Event, EventKind,
    lifecycle::{Kind, Reach, SHELVES},
    store::{Query, Record},
};

/// How often a user's sessions are listed again while they keep changing.
pub(super) const MAX_ROUNDS: usize = 64;

/// A user's open records, with none missed because it was moving to a new ID.
///
/// A move creates the new record before it ends the old one. So a list that has neither is
/// impossible, and one that shows a freshly ended record is taken again.
pub(crate) async fn open_records_of(engine: &Engine, user: &str) -> Result<Vec<Record>, Error> {
    if user.is_empty() || user.starts_with(SHELVES) {
        return Ok(Vec::new());
    }
    let mut seen_ended = HashSet::new();
    for _ in 0..MAX_ROUNDS {
        let (ended, open): (Vec<_>, _) =
            engine.store.list(&Query::user(user)).await?.into_iter().partition(Record::is_ended);
        let before = seen_ended.len();
        seen_ended.extend(ended.iter().filter(|record| record.has_heir()).map(Record::id));
        if seen_ended.len() == before {
            return Ok(open);
        }
    }
    Err(Error::contended())
}

/// Returns how many sessions of this realm had another role.
pub(crate) async fn set_role(engine: &Engine, user: &str, role: &str) -> Result<usize, Error> {
    // A login that waits would bring its old role back. One that gets in first is listed below.
    for request in credentials::live_of(engine, Kind::LoginRequest, user, Reach::Realm).await? {
        if request.with_role(role).is_some() {
            approval::cancel(engine, request, EndReason::Replaced).await?;
        }
    }
    let mut count = 0;
    // Only a list with nothing to change shows that no session took its old role to a new ID.
    for _ in 0..MAX_ROUNDS {
        let mut records = open_records_of(engine, user).await?;
        records
            .retain(|record| record.is_of_realm(&engine.config.policy) && record.with_role(role).is_some());
        if records.is_empty() {
            return Ok(count);
        }
        for record in records {
            let done = engine.apply(record, |record, _| record.with_role(role)).await?;
            if done.is_written {
                count += 1;
                engine.config.emit(Event::new(EventKind::RoleChanged, done.record.as_ref()));
            }
        }
    }
    Err(Error::contended())
}
