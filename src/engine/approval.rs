//! Carries out login approval: requests, their verdicts, and what a login rests on.

use std::cmp::Reverse;

use futures_util::{StreamExt, stream};

use super::{Engine, credentials, listing::page_of, parallel::end_each};
use crate::{
    EndReason, Error, ErrorKind, Event, EventKind, SessionId,
    lifecycle::{
        Kind, Millis, Reach, Stamp,
        approval::{MOST_TRUSTED, SHOWN},
        ceiling,
    },
    store::{Query, Record},
};

/// The most requests that are read. Release 0.1.1 stores any number.
const MOST_READ: usize = 1_000;

/// The most sessions that are read to find those that could approve, and the most of them that get a
/// notice. Whoever has the password chooses how often that is done.
const MOST_APPROVERS: usize = 200;
const MOST_TOLD: usize = 16;

/// A user's requests of this realm that have no verdict yet.
pub(super) async fn waiting_of(engine: &Engine, user: &str) -> Result<Vec<Record>, Error> {
    let query = Query::user(&Kind::LoginRequest.reserved_id(user)).with_limit(MOST_READ);
    let mut requests = engine.store.list(&query).await?;
    let now = engine.now();
    requests.retain(|request| request.is_waiting() && request.is_live(now) && is_for(engine, request, user));
    Ok(requests)
}

/// The requests that a user is shown, newest first.
pub(crate) async fn waiting_for(engine: &Engine, session: &Record) -> Result<Vec<Record>, Error> {
    let mut requests = waiting_of(engine, session.user_id().unwrap_or_default()).await?;
    requests.retain(Record::is_open_to_devices);
    let now = engine.now();
    // Requests of one millisecond are in order only among the notices.
    let place = |request: &Record| session.notices(now).position(|id| id == request.id()).unwrap_or(SHOWN);
    requests.sort_by_key(|request| (Reverse(request.created()), place(request)));
    requests.truncate(SHOWN);
    Ok(requests)
}

/// The live sessions that could approve, most recently seen first.
pub(crate) async fn approvers(engine: &Engine, request: &Record) -> Result<Vec<Record>, Error> {
    let policy = &engine.config.policy;
    let user = request.owner().unwrap_or_default();
    let mut sessions = page_of(engine, user, SessionId::MIN, MOST_APPROVERS).await?.open;
    sessions
        .retain(|session| session.is_of_realm(policy) && ceiling::is_live(&session, engine.now(), policy));
    sessions.sort_by_key(|session| Reverse(session.last_seen()));
    Ok(sessions)
}

/// Brings the approvers' notices up to date, and counts them. Only the script's notice depends on the writes.
pub(crate) async fn announce(engine: &Engine, request: &Record) -> Result<usize, Error> {
    let mut sessions = approvers(engine, request).await?;
    let count = sessions.len();
    sessions.retain(|session| session.told_of(request, engine.now()).is_some());
    sessions.truncate(MOST_TOLD);
    let tell =
        async |session| drop(engine.apply(session, |session, now| session.told_of(request, now)).await);
    stream::iter(sessions).for_each_concurrent(8, tell).await;
    Ok(count)
}

/// Gives a new session the notices of the requests that were waiting before it. A failure costs only those.
pub(crate) async fn catch_up(engine: &Engine, mut session: Record) {
    for request in waiting_for(engine, &session).await.unwrap_or_default().iter().rev() {
        let told = engine.apply(session.clone(), |session, now| session.told_of(request, now)).await;
        session = told.ok().and_then(|done| done.record).unwrap_or(session);
    }
}

/// For a session whose user's requests have all ended.
pub(super) async fn drop_notices(engine: &Engine, id: SessionId) {
    if let Ok(Some(session)) = engine.store.load(id).await {
        let _ = engine.apply(session, |session, _| session.without_notices()).await;
    }
}

/// Stores what `rule` makes of a request of this realm, and returns that. With a `user`, only that user's
/// are found.
async fn decide(
    engine: &Engine,
    id: SessionId,
    user: Option<&str>,
    rule: impl FnMut(&Record, Millis) -> Option<Record>,
) -> Result<Option<Record>, Error> {
    let is_wanted = |found: &Record| {
        let is_request = found.kind() == Some(Kind::LoginRequest) && found.is_of_realm(&engine.config.policy);
        is_request && user.is_none_or(|user| found.owner() == Some(user))
    };
    match engine.store.load(id).await?.filter(is_wanted) {
        Some(request) => store_verdict(engine, request, rule).await,
        None => Ok(None),
    }
}

async fn store_verdict(
    engine: &Engine,
    request: Record,
    rule: impl FnMut(&Record, Millis) -> Option<Record>,
) -> Result<Option<Record>, Error> {
    let done = engine.apply(request, rule).await?;
    let decided = done.record.filter(|_| done.is_written);
    if let Some(request) = decided.as_ref().filter(|request| !request.is_open_to_devices()) {
        // The end of a record raises its own event.
        if request.is_approved() {
            engine.config.emit(Event::new(EventKind::LoginApproved, Some(request)));
        } else if !request.is_ended() {
            engine.config.emit(Event::new(EventKind::LoginDenied, Some(request)));
        }
        let _ = announce(engine, request).await;
    }
    Ok(decided)
}

/// The app's approval. Returns whether the request was waiting.
pub(crate) async fn approve(engine: &Engine, id: SessionId) -> Result<bool, Error> {
    Ok(decide(engine, id, None, |request, _| request.approved()).await?.is_some())
}

/// Returns whether the code that was typed in `session` has approved the request.
pub(crate) async fn answer(
    engine: &Engine,
    id: SessionId,
    code: &str,
    session: &Record,
) -> Result<bool, Error> {
    let rule = |request: &Record, now| request.answered(code, session, now);
    let decided = decide(engine, id, session.user_id(), rule).await?;
    Ok(decided.is_some_and(|request| request.is_approved()))
}

/// Returns whether the request was waiting for the user of `session`.
pub(crate) async fn deny(engine: &Engine, id: SessionId, session: &Record) -> Result<bool, Error> {
    let rule = |request: &Record, now| request.denied(session, now);
    Ok(decide(engine, id, session.user_id(), rule).await?.is_some())
}

/// Takes back the request of a browser that no longer waits for it. If that fails, it expires.
///
/// A session that has moved on has taken its request along, and its old token has no say.
pub(crate) async fn withdraw(engine: &Engine, session: Option<&Record>) {
    if let Some(id) = session.filter(|session| !session.has_successor()).and_then(Record::awaited_request) {
        let _ = decide(engine, id, None, |request, now| request.end(EndReason::Replaced, now)).await;
    }
}

/// Ends a request, and returns whether it was live. Its browser is told of an expiry if the reason is
/// `Replaced`. Its notice comes off the user's sessions.
pub(super) async fn cancel(engine: &Engine, request: Record, reason: EndReason) -> Result<bool, Error> {
    Ok(store_verdict(engine, request, |request, now| request.end(reason, now)).await?.is_some())
}

/// Uses up an approved request, or checks that a trust still holds. The new session is stored already,
/// and a revocation ends these before it lists sessions, so it either finds the session or is noticed here.
pub(super) async fn redeem(engine: &Engine, precondition: &Record) -> Result<(), Error> {
    if precondition.kind() != Some(Kind::LoginRequest) {
        return check_live(engine, precondition).await;
    }
    let was_live = engine.end(precondition.clone(), EndReason::Replaced).await?;
    if was_live { Ok(()) } else { Err(Error::with_reason(ErrorKind::Ended, EndReason::Revoked)) }
}

pub(super) async fn check_live(engine: &Engine, precondition: &Record) -> Result<(), Error> {
    let is_live = engine.current(precondition.id()).await?.is_some_and(|newest| !newest.is_ended());
    if is_live { Ok(()) } else { Err(Error::with_reason(ErrorKind::Ended, EndReason::Revoked)) }
}

/// Stores a new trust in place of the browser's `former` one.
pub(crate) async fn trust(
    engine: &Engine,
    new: &Record,
    stamp: Option<&Stamp>,
    former: Option<Record>,
    requester: SessionId,
) -> Result<(), Error> {
    if let Err(error) = credentials::create(engine, new, stamp, Some(requester)).await {
        engine.abandon(new).await;
        return Err(error);
    }
    engine.config.emit(Event::new(EventKind::BrowserTrusted, Some(new)));
    // Of parallel calls, the last to list sees them all. The browser has to get the new one even if this fails.
    let user = new.owner().unwrap_or_default();
    let mut others =
        credentials::live_of(engine, Kind::TrustedBrowser, user, Reach::Realm).await.unwrap_or_default();
    others.retain(|other| other.id() != new.id() && Some(other.id()) != former.as_ref().map(Record::id));
    let surplus = others.into_iter().skip(MOST_TRUSTED - 1).chain(former).collect();
    let _ = end_each(engine, surplus, EndReason::Replaced).await;
    Ok(())
}

fn is_for(engine: &Engine, request: &Record, user: &str) -> bool {
    request.owner() == Some(user) && request.is_of_realm(&engine.config.policy)
}
