//! Making, checking and listing credentials other than sessions.

use std::net::IpAddr;

use super::{
    Engine, follow,
    parallel::end_each,
    retry::{MAX_ROUNDS, pause},
    users::Users,
};
use crate::{
    AppPassword, EndReason, Error, ErrorKind, Event, EventKind, SessionId,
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

/// Stores it and then counts, as a login under a limit does.
pub(crate) async fn create_app_password(
    engine: &Engine,
    users: &Users,
    user: &str,
    options: &AppPassword,
    requester: Option<SessionId>,
) -> Result<(Record, Secret), Error> {
    let limit = engine.config.policy.max_app_passwords;
    let _turn = engine.take_turn_for(&Kind::AppPassword.reserved_id(user)).await?;
    let stamp = users.stamp_of(user).await?;
    let held = async || {
        let live = live_of(engine, Kind::AppPassword, user, Reach::Realm).await?;
        Ok::<_, Error>(users.check_all(engine, live).await?.len())
    };
    for round in 1..=MAX_ROUNDS {
        if held().await? >= limit {
            let message =
                format!("this user already has the most app passwords allowed ({limit}); revoke one first");
            return Err(Error::new(ErrorKind::TooManyAppPasswords, message));
        }
        let (record, secret) = options.issue(user, stamp.as_ref(), engine.now(), &engine.config.policy);
        let fits = async {
            create(engine, &record, stamp.as_ref(), requester).await?;
            Ok::<_, Error>(held().await? <= limit)
        };
        match fits.await {
            Ok(true) => {
                engine.config.emit(Event::new(EventKind::AppPasswordCreated, Some(&record)));
                return Ok((record, secret));
            }
            outcome => {
                engine.abandon(&record).await;
                outcome?;
            }
        }
        pause(round).await;
    }
    Err(Error::contended())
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
