//! Carries out `login` and `regenerate`: create the new session, then retire the old one.
//!
//! The caller takes up the new token between the two steps, so the browser gets it even if the
//! second fails.

use super::{Engine, Freshness, limit, listing::MAX_ROUNDS};
use crate::{
    EndReason, Error, Event, EventKind,
    lifecycle::{Arrival, CarryOver, Family, NewRecord, SameBrowser, Token, succession},
    store::{Record, StoreErrorKind},
};

/// A new session that is stored, while the old one has yet to be dealt with.
pub(crate) struct Move {
    pub(crate) new: Record,
    pub(crate) token: Token,
    pub(crate) carry: CarryOver,
    pub(super) old: Option<Record>,
}

/// Fails once the new token can no longer reach the browser, whose old session must then go on.
pub(crate) type Wanted<'a> = &'a (dyn Fn() -> Result<(), Error> + Sync);

/// The `precondition` is the approved request or the trust that the login rests on, if any.
pub(crate) async fn login(
    engine: &Engine,
    origin: NewRecord<'_>,
    precondition: Option<&Record>,
    former: Option<Record>,
    arrival: &Arrival<'_>,
    wanted: Wanted<'_>,
) -> Result<Move, Error> {
    let (old, own, first_click) = before(engine, former.as_ref(), arrival).await?;
    let data = succession::inheritance(old.as_ref(), first_click.as_ref(), origin.user);
    let make = |login_order| {
        let origin = NewRecord { login_order, data, predecessor: own.replaced, ..origin };
        succession::begin(origin, arrival, engine.now(), &engine.config.policy)
    };
    let (new, token) = limit::create_within_limit(engine, own, precondition, make, wanted).await?;
    if own.replaced.is_none() {
        engine.config.emit(Event::new(EventKind::Created, Some(&new)));
    }
    engine.config.emit(Event::new(EventKind::Login, Some(&new)));
    Ok(Move { new, token, carry: succession::carry(former.as_ref(), origin.user), old })
}

/// The browser's session as it is now, and what an earlier click has made of it.
pub(super) async fn before(
    engine: &Engine,
    former: Option<&Record>,
    arrival: &Arrival<'_>,
) -> Result<(Option<Record>, SameBrowser, Option<Record>), Error> {
    let current = async |id| match id {
        Some(id) => engine.current(id).await,
        None => Ok(None),
    };
    let old = current(former.map(Record::id)).await?;
    let own = succession::same_browser(old.as_ref(), arrival.now);
    let first_click = current(own.first_click).await?;
    Ok((old, own, first_click))
}

/// The inner error is what is left of a session that turns out to be over.
pub(crate) async fn regenerate(
    engine: &Engine,
    known: Record,
    slot: Option<&str>,
    wanted: Wanted<'_>,
) -> Result<Result<Move, Option<Record>>, Error> {
    let id = known.id();
    let family = Family::generate(&engine.config.policy, slot);
    // The handler may have run for longer than the idle timeout, with other tabs active.
    let noted =
        engine.modify(known, engine.now(), Freshness::Fresh, |old| old.with_move_begun(family.id)).await?;
    let old = match noted.record {
        Some(old) if !old.is_ended() => old,
        over => return Ok(Err(over)),
    };
    let new = old.regenerated(&family, engine.now(), &engine.config.policy);
    if let Err(error) = engine.store.create(&new).await {
        // It may have been applied. A frozen store is not waited for twice: the logout then ends it.
        if !error.is_store(StoreErrorKind::Timeout) {
            engine.abandon(&new).await;
        }
        return Err(error);
    }
    // If the old session is still live now, any revocation of its user will list the new one.
    match engine.current(id).await.and_then(|old| wanted().map(|()| old)) {
        Ok(Some(old)) if !old.is_ended() => {
            Ok(Ok(Move { new, token: family.token, carry: CarryOver::Everything, old: Some(old) }))
        }
        other => {
            engine.abandon(&new).await;
            other.map(Err)
        }
    }
}

impl Move {
    /// Ends the old session. Returns the browser's session as it then is: live, ended or gone.
    pub(crate) async fn finish(
        self,
        engine: &Engine,
        arrival: &Arrival<'_>,
    ) -> Result<Option<Record>, Error> {
        let Self { mut new, carry, old, .. } = self;
        let (mut old, mut round) = match old {
            Some(old) if !old.is_ended() => (old, 0),
            Some(ended) => return Ok(Some(link_to_successor(engine, ended, new).await)),
            None => return Ok(Some(new)),
        };
        let ended = loop {
            let mut last_version = None;
            let retire = |old: &Record, now| {
                last_version = Some(old.clone());
                succession::retire(old, &new, carry, round, now)
            };
            let retired = engine.apply(old, retire).await?;
            old = match last_version.filter(|last| retired.record.is_some() && !last.is_ended()) {
                Some(last) => last,
                None => break retired.record,
            };
            new = match engine.apply(new, |new, _| succession::catch_up(new, &old, carry)).await?.record {
                Some(new) if !new.is_ended() => new,
                over => return Ok(over),
            };
            if retired.is_written {
                abandon_other_moves(engine, &old, &new).await;
                if carry == CarryOver::Everything {
                    engine.config.emit(Event::new(EventKind::Regenerated, Some(&new)));
                }
                // If this fails, the next request does it.
                return Ok(Some(forget_predecessor(engine, &new).await.unwrap_or(new)));
            }
            round += 1;
        };
        // Something else ended the old session first. That stops a `regenerate`, but not a login.
        if carry == CarryOver::Everything {
            engine.abandon(&new).await;
            return Ok(ended);
        }
        if let Some(ended) = ended {
            // A parallel request may have moved it on, and then its place has not come free.
            let own =
                SameBrowser { first_click: ended.recent_successor(arrival.now), ..SameBrowser::default() };
            new = link_to_successor(engine, ended, new).await;
            let counted = limit::count_sessions(engine, &new, own).await?;
            limit::evict(engine, &new, own, counted).await?;
        }
        Ok(Some(new))
    }
}

/// Ends what an earlier `regenerate` has left behind. No logout of the new session would find it.
async fn abandon_other_moves(engine: &Engine, old: &Record, new: &Record) {
    for id in old.moves().filter(|id| *id != new.id()) {
        let found = engine.store.load(id).await.unwrap_or_default();
        if let Some(left_behind) = found.filter(|record| !record.is_ended()) {
            engine.abandon(&left_behind).await;
        }
    }
}

/// Follows a session through its moves, as far as they are of the same user.
pub(super) async fn latest(engine: &Engine, mut session: Record) -> Result<Record, Error> {
    for _ in 0..MAX_ROUNDS {
        let Some(id) = session.successor_id().filter(|_| session.end_reason() == Some(EndReason::Replaced))
        else {
            return Ok(session);
        };
        match engine.store.load(id).await? {
            Some(successor) if successor.user_id() == session.user_id() => session = successor,
            _ => return Ok(session),
        }
    }
    Err(Error::contended())
}

/// Links an ended session to its successor. Only the protection from stragglers depends on it, not the login.
async fn link_to_successor(engine: &Engine, ended: Record, successor: Record) -> Record {
    let _ = engine.apply(ended, |ended, now| Some(ended.replaced_by(successor.id(), now))).await;
    successor
}

/// Finishes a move that a store failure cut short, and returns `successor` as it then is.
pub(super) async fn end_predecessor(engine: &Engine, successor: &Record) -> Result<Record, Error> {
    if let Some(id) = successor.predecessor()
        && let Some(old) = engine.store.load(id).await?
    {
        engine
            .apply(old, |old, now| (!old.has_successor()).then(|| old.replaced_by(successor.id(), now)))
            .await?;
    }
    forget_predecessor(engine, successor).await
}

async fn forget_predecessor(engine: &Engine, successor: &Record) -> Result<Record, Error> {
    let newest = engine.apply(successor.clone(), |successor, _| successor.without_predecessor()).await?;
    Ok(newest.record.unwrap_or_else(|| successor.clone()))
}

/// Ends a session whose token will reach nobody. It would otherwise hold a place under the user's
/// limit until it timed out.
pub(crate) async fn end_undelivered(engine: &Engine, unsent: Record) -> Result<(), Error> {
    // A second click on the button then counts the places after this one has come free.
    let _turn = limit::take_login_turn(engine, unsent.user_id().unwrap_or_default()).await;
    engine.apply(unsent, Record::undelivered).await.map(drop)
}
