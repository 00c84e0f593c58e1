//! Logout and revocation, so that no session slips through by moving to a new ID.

use futures_util::{StreamExt, TryStreamExt, future::try_join, stream};

use super::{
    Engine, approval,
    listing::{MAX_ROUNDS, open_records_of},
    trail,
};
use crate::{
    EndReason, Error, SessionId,
    lifecycle::{Kind, Millis, RESERVED_PREFIX, Reach},
    store::{Query, Record},
};

const PARALLEL_CALLS: usize = 8;
const PAGE: usize = 500;

/// How many parallel moves to a new ID a logout follows.
const MAX_SUCCESSORS: usize = 4;

pub(crate) async fn log_out(engine: &Engine, mut record: Record, arrived: Millis) -> Result<(), Error> {
    for _ in 0..MAX_SUCCESSORS {
        let done = engine.apply(record.clone(), |record, now| record.end(EndReason::LoggedOut, now)).await?;
        if let Some(ended) = done.record.filter(|_| done.is_written) {
            // The user is signed out even if this fails.
            let _ = end_unfinished_moves(engine, &ended).await;
            break;
        }
        let ended = engine.store.load(record.id()).await?;
        let Some(successor) = ended.and_then(|ended| ended.successor_to_log_out(arrived)) else {
            break;
        };
        // A login that waits is no more a guest's to end than one that has succeeded.
        let is_same = |successor: &Record| {
            successor.user_id() == record.user_id() && successor.awaited_request() == record.awaited_request()
        };
        match engine.store.load(successor).await? {
            Some(successor) if is_same(&successor) => record = successor,
            _ => break,
        }
    }
    Ok(())
}

/// A `regenerate` that failed may have left its new record behind.
async fn end_unfinished_moves(engine: &Engine, ended: &Record) -> Result<(), Error> {
    for id in ended.moves() {
        if let Some(left_behind) = engine.store.load(id).await? {
            engine.end(left_behind, EndReason::LoggedOut).await?;
        }
    }
    Ok(())
}

pub(crate) async fn revoke(engine: &Engine, id: SessionId) -> Result<bool, Error> {
    match engine.store.load(id).await? {
        Some(request) if request.kind() == Some(Kind::LoginRequest) => {
            approval::cancel(engine, request, EndReason::Revoked).await
        }
        Some(record) => trail::end(engine, record, EndReason::Revoked).await,
        None => Ok(false),
    }
}

/// Returns how many sessions were live. With one to `keep`, the app passwords stay too.
///
/// Sessions make credentials and credentials make sessions, each checking the other once it is stored.
/// So the two are ended in turn, until the sessions and the credentials on either side of them have
/// nothing left. The sessions are the first to go, so that no flood of requests delays that.
pub(crate) async fn revoke_user(
    engine: &Engine,
    user: &str,
    keep: Option<SessionId>,
    reach: Reach,
) -> Result<usize, Error> {
    let (mut count, mut was_clear, mut is_settled) = (0, false, false);
    for _ in 0..MAX_ROUNDS {
        let sessions = revoke_sessions(engine, user, keep, reach).await?;
        let (requests, trusts) = try_join(
            clear(engine, Kind::LoginRequest, user, reach),
            clear(engine, Kind::TrustedBrowser, user, reach),
        )
        .await?;
        let is_clear = requests + trusts == 0;
        (count, is_settled, was_clear) = (count + sessions, was_clear && sessions == 0 && is_clear, is_clear);
        if is_settled {
            break;
        }
    }
    match keep {
        Some(id) => approval::drop_notices(engine, id).await,
        None => drop(clear(engine, Kind::AppPassword, user, reach).await?),
    }
    if is_settled { Ok(count) } else { Err(Error::contended()) }
}

/// Ends a user's credentials of one kind. Requests that still wait are not counted: they lead to no
/// login, and a flood of them would keep the caller going.
async fn clear(engine: &Engine, kind: Kind, user: &str, reach: Reach) -> Result<usize, Error> {
    let (mut query, mut count) = (Query::user(&kind.reserved_id(user)).with_limit(PAGE), 0);
    loop {
        let mut held = engine.store.list(&query).await?;
        let is_last_page = !query.turn_page(&held);
        held.retain(|record| record.is_live(engine.now()) && record.owner() == Some(user));
        held.retain(|record| reach.covers(record, &engine.config.policy));
        count += held.iter().filter(|record| !record.is_waiting()).count();
        end_each(engine, held, EndReason::Revoked).await?;
        if is_last_page {
            return Ok(count);
        }
    }
}

async fn revoke_sessions(
    engine: &Engine,
    user: &str,
    keep: Option<SessionId>,
    reach: Reach,
) -> Result<usize, Error> {
    let mut count = 0;
    // Only an empty list shows that no session regenerated between the list and its end.
    for _ in 0..MAX_ROUNDS {
        let mut records = open_records_of(engine, user).await?;
        records.retain(|record| Some(record.id()) != keep && reach.covers(record, &engine.config.policy));
        if records.is_empty() {
            return Ok(count);
        }
        count += end_each(engine, records, EndReason::Revoked).await?;
    }
    Err(Error::contended())
}

/// Credentials end on either side of the sessions, as in [`revoke_user`].
pub(crate) async fn revoke_all(engine: &Engine) -> Result<usize, Error> {
    revoke_range(engine, RESERVED_PREFIX).await?;
    let signed_in = revoke_range(engine, "").await?;
    revoke_range(engine, RESERVED_PREFIX).await?;
    Ok(signed_in + revoke_anonymous(engine).await?)
}

/// Visitors keep coming, so no empty list can be waited for, as for a user. And while one page is dealt
/// with, a session can move from a later page to an earlier one. So it ends on passes of a single page.
async fn revoke_anonymous(engine: &Engine) -> Result<usize, Error> {
    let mut count = 0;
    let mut single_pages = 0;
    for _ in 0..MAX_ROUNDS {
        let mut query = Query::user("").with_limit(PAGE);
        let mut pages = 0;
        let mut has_more = true;
        while has_more {
            let records = engine.store.list(&query).await?;
            has_more = query.turn_page(&records);
            pages += 1;
            let end =
                |record| async move { trail::end(engine, record, EndReason::Revoked).await.map(usize::from) };
            count += sum(records, end).await?;
        }
        single_pages += usize::from(pages == 1);
        // Redis reads one page from several keys, not quite at one instant.
        if single_pages == 2 {
            return Ok(count);
        }
    }
    Err(Error::contended())
}

/// Ends all that is filed under these user IDs, and returns how many sessions were live.
async fn revoke_range(engine: &Engine, prefix: &str) -> Result<usize, Error> {
    let mut count = 0;
    let mut query = Query::user_prefix(prefix).with_limit(PAGE);
    query.skip_to(b"", SessionId::MAX);
    loop {
        let records = engine.store.list(&query).await?;
        let is_last_page = !query.turn_page(&records);
        let (sessions, others): (Vec<_>, _) = records.into_iter().partition(|record| record.kind().is_none());
        let mut users: Vec<String> = sessions.iter().filter_map(Record::user_id).map(String::from).collect();
        users.dedup();
        count += end_each(engine, sessions, EndReason::Revoked).await?;
        // A user's session may have moved to an ID behind the cursor, so each user is gone over.
        count += sum(users, |user| async move { revoke_sessions(engine, &user, None, Reach::Store).await })
            .await?;
        end_each(engine, others, EndReason::Revoked).await?;
        if is_last_page {
            return Ok(count);
        }
    }
}

pub(super) async fn end_each(
    engine: &Engine,
    records: Vec<Record>,
    reason: EndReason,
) -> Result<usize, Error> {
    sum(records, |record| async move { engine.end(record, reason).await.map(usize::from) }).await
}

async fn sum<T, F: Future<Output = Result<usize, Error>>>(
    items: Vec<T>,
    each: impl FnMut(T) -> F,
) -> Result<usize, Error> {
    let counts = stream::iter(items).map(each).buffer_unordered(PARALLEL_CALLS);
    counts.try_fold(0, |sum, count| async move { Ok(sum + count) }).await
}
