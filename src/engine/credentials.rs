//! Making, checking and listing credentials other than sessions.

use std::net::IpAddr;

use super::{Engine, follow, parallel::end_each, users::Users};
use crate::{
    EndReason, Error, ErrorKind, SessionId,
    lifecycle::{Kind, Reach, Secret, Stamp, stamp},
    store::{Query, Record},
};

/// A user's live credentials of one kind, newest first.
pub(crate) async fn live_of(
    engine: &Engine,
    kind: Kind,
    user: &str,
    reach: Reach,
) -> Result<Vec<Record>, Error> {
    let (mut records, now) = (engine.store.list(&Query::user(&kind.reserved_id(user))).await?, engine.now());
    records
        .retain(|record| record.is_live(now) && record.kind() == Some(kind) && record.owner() == Some(user));
    records.retain(|record| reach.covers(record, &engine.config.policy));
    records.sort_by_key(|record| std::cmp::Reverse(record.created()));
    Ok(records)
}

/// The credential's record, or why it is no good. That takes one load, and now and then a write.
pub(crate) async fn check(
    engine: &Engine,
    users: &Users,
    secret: &Secret,
    ip: Option<IpAddr>,
) -> Result<Result<Record, EndReason>, Error> {
    let policy = &engine.config.policy;
    let found = engine.store.load(secret.id()).await?;
    let mut found = found.filter(|record| record.is_proved_by(secret, policy));
    if let Some(live) = found.take_if(|record| record.is_live(engine.now())) {
        found = users.check(engine, live).await?;
    }
    let Some(record) = found else {
        return Ok(Err(EndReason::Unknown));
    };
    let is_live = record.is_live(engine.now());
    if is_live && record.used(engine.now(), ip, policy).is_none() {
        return Ok(Ok(record));
    }
    let newest = match engine.apply(record.clone(), |record, now| record.used(now, ip, policy)).await {
        Ok(done) => done.record,
        // A use that could not be noted is still good.
        Err(_) if is_live => Some(record),
        Err(error) => return Err(error),
    };
    Ok(match newest {
        Some(newest) => newest.end_reason().map_or(Ok(newest), Err),
        None => Err(EndReason::Unknown),
    })
}

/// Fails if the session that asked for it has been taken from its holder meanwhile. A revocation ends
/// sessions before it lists credentials, so it either finds this one or is noticed here.
pub(super) async fn create(
    engine: &Engine,
    record: &Record,
    stamp: Option<&Stamp>,
    requester: Option<SessionId>,
) -> Result<(), Error> {
    engine.store.create(record).await?;
    let Some(requester) = requester else { return Ok(()) };
    let Some(session) = engine.store.load(requester).await? else {
        return Err(Error::with_reason(ErrorKind::Ended, EndReason::Unknown));
    };
    let session = follow::latest(engine, session).await?;
    // A request that is held open past a change of password must not get the new stamp.
    let is_outdated = stamp.is_some() && session.user_id() == record.owner() && !stamp::fits(&session, stamp);
    match session.end_reason().or(is_outdated.then_some(EndReason::Revoked)) {
        Some(reason) => Err(Error::with_reason(ErrorKind::Ended, reason)),
        None => Ok(()),
    }
}

/// Ends a user's credentials of one kind. Requests that still wait are not counted: they lead to no
/// login, and a flood of them would keep the caller going.
pub(super) async fn clear(engine: &Engine, kind: Kind, user: &str, reach: Reach) -> Result<usize, Error> {
    let (mut query, mut count) = (Query::user(&kind.reserved_id(user)).with_limit(500), 0);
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
