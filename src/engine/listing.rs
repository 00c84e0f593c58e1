//! Listing one user's sessions while they move to new IDs.

use std::collections::HashSet;

use super::{Engine, retry::MAX_ROUNDS};
use crate::{
    Error, SessionId,
    lifecycle::RESERVED_PREFIX,
    store::{Query, Record},
};

/// A user's open records, with none missed because it was moving to a new ID.
///
/// A move creates the new record before it ends the old one. So a list that has neither is
/// impossible, and one that shows a freshly ended record is taken again.
pub(crate) async fn open_records_of(engine: &Engine, user: &str) -> Result<Vec<Record>, Error> {
    Ok(page_of(engine, user, SessionId::MIN, usize::MAX)
        .await?
        .open)
}

/// Some of a user's open records, in the order of their IDs.
#[derive(Default)]
pub(crate) struct Page {
    pub(crate) open: Vec<Record>,
    /// What the next page starts after, if there may be one.
    #[cfg_attr(not(feature = "admin"), expect(dead_code))]
    pub(crate) next: Option<SessionId>,
}

/// Like [`open_records_of`], for a caller whose cost must not grow with the user's sessions.
pub(crate) async fn page_of(
    engine: &Engine,
    user: &str,
    after: SessionId,
    limit: usize,
) -> Result<Page, Error> {
    if user.is_empty() || user.starts_with(RESERVED_PREFIX) {
        return Ok(Page::default());
    }
    let mut query = Query::user(user).with_limit(limit.saturating_add(1));
    query.skip_to(user.as_bytes(), after);
    let mut seen_ended = HashSet::new();
    for _ in 0..MAX_ROUNDS {
        let mut records = engine.store.list(&query).await?;
        let has_more = records.len() > limit;
        records.truncate(limit);
        let next = records.last().map(Record::id).filter(|_| has_more);
        let (ended, open): (Vec<_>, _) = records.into_iter().partition(Record::is_ended);
        let before = seen_ended.len();
        seen_ended.extend(
            ended
                .iter()
                .filter(|record| record.has_successor())
                .map(Record::id),
        );
        if seen_ended.len() == before {
            return Ok(Page { open, next });
        }
    }
    Err(Error::contended())
}
