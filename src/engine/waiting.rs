//! Stores a login request, and the anonymous session that waits for it.

use rand::seq::SliceRandom;

use super::{
    Engine, Turn, approval,
    moves::{self, Move, Wanted},
    retry::{MAX_ROUNDS, pause},
};
use crate::{
    EndReason, Error, Event, EventKind, Login, SessionId,
    lifecycle::{
        Arrival, Token,
        approval::{request, waiting_session},
        succession, unheld,
        waiting::{MOST_WAITING, most_crowded},
    },
    store::Record,
};

/// How many requests of a crowd are looked at for one whose browser has never come back.
const MOST_LOOKED_AT: usize = 4;

/// The most requests that one new request ends. More than one lets a surplus shrink.
const MOST_DISPLACED: usize = 2;

/// How many requests it tries to end, if parallel calls get there first.
const MOST_TRIES: usize = 16;

/// A stored request and its session.
struct Waiting {
    request: Record,
    session: Record,
    token: Token,
}

/// One call of `request_login`.
struct Asking<'a> {
    engine: &'a Engine,
    login: &'a Login,
    arrival: &'a Arrival<'a>,
    /// The browser's live session, which the waiting one replaces.
    replaced: Option<SessionId>,
    /// The session whose data the waiting one starts with.
    guest: Option<&'a Record>,
    wanted: Wanted<'a>,
}

/// Lines up this process's clicks of one client. A turn for the whole user would let a flood hold the
/// owner up.
pub(crate) async fn take_turn<'a>(
    engine: &'a Engine,
    login: &Login,
    arrival: &Arrival<'_>,
) -> Result<Turn<'a>, Error> {
    let client = (login.user_id(), arrival.ip, arrival.user_agent);
    engine.take_turn_for(&format!("{client:?}")).await
}

/// Returns the browser's move to its waiting session, and the request.
pub(crate) async fn begin(
    engine: &Engine,
    login: &Login,
    former: Option<Record>,
    arrival: &Arrival<'_>,
    wanted: Wanted<'_>,
) -> Result<(Move, Record), Error> {
    let moves::Before { old, own, first_click } = moves::before(engine, former.as_ref(), arrival).await?;
    let asked = request(login, arrival, engine.now(), &engine.config.policy)?;
    let first_click = repeated_click(engine, first_click, &asked).await?;
    approval::withdraw(engine, old.as_ref()).await;
    approval::withdraw(engine, first_click.as_ref().filter(|session| unheld::was_presented(&session))).await;

    let live_guest = old.as_ref().filter(|old| !old.is_ended() && old.user_id().is_none());
    let guest = live_guest.or(first_click.as_ref());
    let asking = Asking { engine, login, arrival, replaced: own.replaced, guest, wanted };
    let Waiting { request, session, token } = asking.store().await?;
    if let Err(error) = wanted() {
        engine.abandon(&session).await;
        return Err(error);
    }
    if own.replaced.is_none() {
        engine.config.emit(Event::new(EventKind::Created, Some(&session)));
    }
    let carry = succession::carry(former.as_ref(), "");
    Ok((Move { new: session, token, carry, old }, request))
}

/// The session that has replaced the browser's, if that waits for the very login that is `asked` for.
/// Anyone may hold the old token, and any other session is not theirs to inherit from or to disturb.
async fn repeated_click(
    engine: &Engine,
    first_click: Option<Record>,
    asked: &Record,
) -> Result<Option<Record>, Error> {
    let Some(id) = first_click.as_ref().and_then(Record::awaited_request) else {
        return Ok(None);
    };
    let is_repeated = engine.store.load(id).await?.is_some_and(|first| first.is_repeated_by(asked));
    Ok(first_click.filter(|_| is_repeated))
}

impl Asking<'_> {
    async fn store(&self) -> Result<Waiting, Error> {
        let engine = self.engine;
        for round in 1..=MAX_ROUNDS {
            let asked = request(self.login, self.arrival, engine.now(), &engine.config.policy)?;
            let others = approval::waiting_of(engine, self.login.user_id()).await?;
            let stored = match self.find_unheld(&others, &asked).await? {
                Some((first, its_session)) => self.take_over(first, its_session, &asked).await?,
                None => self.add(&asked, &others).await?,
            };
            if let Some(waiting) = stored {
                return Ok(waiting);
            }
            pause(round).await;
        }
        Err(Error::contended())
    }

    /// The same client's latest request and its session, if that has never been presented.
    async fn find_unheld(
        &self,
        others: &[Record],
        asked: &Record,
    ) -> Result<Option<(Record, Record)>, Error> {
        let mut repeated: Vec<_> =
            others.iter().filter(|other| other.is_open_to_devices() && other.is_repeated_by(asked)).collect();
        repeated.sort_by_key(|other| std::cmp::Reverse(other.created()));
        for first in repeated.into_iter().take(MOST_LOOKED_AT) {
            if let Some(session) = unheld_waiter(self.engine, first).await? {
                return Ok(Some((first.clone(), session)));
            }
        }
        Ok(None)
    }

    /// Gives the first click's request to this one, so that the user hears of one login. `None` if the
    /// first browser or another click has come in between.
    async fn take_over(
        &self,
        first: Record,
        its_session: Record,
        asked: &Record,
    ) -> Result<Option<Waiting>, Error> {
        let engine = self.engine;
        let (session, token) = self.new_session(&first).await?;
        // A click that the browser has given up must not take the request from the one that it kept.
        if let Err(error) = (self.wanted)() {
            engine.abandon(&session).await;
            return Err(error);
        }
        // Two sessions must never wait for one request: either could collect the approval.
        let end = |session: &Record, now| unheld::end_unless_presented(&session, EndReason::Replaced, now);
        let left = engine.apply(its_session, end).await?.record;
        if left.is_some_and(|left| !unheld::was_presented(&left) && !left.has_successor()) {
            let second = asked.with_waiter(session.id());
            let rule = |request: &Record, _| {
                let is_free = request.is_open_to_devices() && request.waiter() == first.waiter();
                is_free.then(|| request.taken_over_by(&second))
            };
            let done = engine.apply(first.clone(), rule).await?;
            if let Some(request) = done.record.filter(|_| done.is_written) {
                return Ok(Some(Waiting { request, session, token }));
            }
        }
        engine.abandon(&session).await;
        Ok(None)
    }

    /// Stores a new request and then looks again, as a login under a limit does. `None` if it has backed
    /// out, because another node has stored the same client's beside it.
    async fn add(&self, asked: &Record, before: &[Record]) -> Result<Option<Waiting>, Error> {
        let engine = self.engine;
        let (session, token) = self.new_session(asked).await?;
        let request = asked.with_waiter(session.id());
        engine.store.create(&request).await?;

        // The user has to hear of the request even if this fails.
        let mut others = approval::waiting_of(engine, self.login.user_id()).await.unwrap_or_default();
        others.retain(|other| other.id() != request.id());
        let is_parallel_click = |other: &Record| {
            other.is_repeated_by(asked) && before.iter().all(|known| known.id() != other.id())
        };
        let withdrawn = request.ended(EndReason::Replaced, engine.now());
        if others.iter().any(is_parallel_click) && engine.store.replace(&request, &withdrawn).await? {
            engine.abandon(&session).await;
            return Ok(None);
        }
        engine.config.emit(Event::new(EventKind::LoginRequested, Some(&request)));
        make_room(engine, others).await?;
        Ok(Some(Waiting { request, session, token }))
    }

    async fn new_session(&self, request: &Record) -> Result<(Record, Token), Error> {
        let engine = self.engine;
        let policy = &engine.config.policy;
        let (session, token) =
            waiting_session(request, self.replaced, self.guest, self.arrival, engine.now(), policy);
        engine.store.create(&session).await?;
        Ok((session, token))
    }
}

/// Keeps a user's requests within their number, now that one has come to the `others`.
async fn make_room(engine: &Engine, mut others: Vec<Record>) -> Result<(), Error> {
    let mut due = MOST_DISPLACED;
    let mut is_contended = false;
    for _ in 0..MOST_TRIES {
        if due == 0 || others.len() < MOST_WAITING {
            break;
        }
        let mut crowd = most_crowded(&others);
        if is_contended {
            crowd.shuffle(&mut rand::rng());
        }
        let Some(chosen) = choose(engine, &crowd).await? else {
            break;
        };
        others.retain(|other| other.id() != chosen.id());
        let end =
            |request: &Record, now| request.is_waiting().then(|| request.ended(EndReason::Replaced, now));
        if engine.apply(chosen, end).await?.is_written {
            due -= 1;
        } else {
            // Parallel calls see the same requests. Each has to end one of its own.
            is_contended = true;
            due = 1;
        }
    }
    Ok(())
}

/// The first of a crowd whose browser has never come back, or else the very first.
async fn choose(engine: &Engine, crowd: &[&Record]) -> Result<Option<Record>, Error> {
    for request in crowd.iter().copied().take(MOST_LOOKED_AT) {
        if let Some(session) = unheld_waiter(engine, request).await? {
            let end =
                |session: &Record, now| unheld::end_unless_presented(&session, EndReason::Replaced, now);
            engine.apply(session, end).await?;
            return Ok(Some(request.clone()));
        }
    }
    Ok(crowd.first().copied().cloned())
}

/// The session that was made to wait for `request`, if no client has presented it.
async fn unheld_waiter(engine: &Engine, request: &Record) -> Result<Option<Record>, Error> {
    let Some(id) = request.waiter() else {
        return Ok(None);
    };
    let session = engine.store.load(id).await?;
    Ok(session.filter(|session| !unheld::was_presented(&session) && !session.has_successor()))
}
