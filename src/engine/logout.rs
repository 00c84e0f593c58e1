//! Logout. It follows a session that has moved to a new ID while the request was on its way.

use super::Engine;
use crate::{
    EndReason, Error,
    lifecycle::{Millis, features, trail},
    store::Record,
};

/// How many parallel moves to a new ID a logout follows.
const MAX_MOVES: usize = 4;

pub(crate) async fn log_out(
    engine: &Engine,
    mut session: Record,
    arrived: Millis,
) -> Result<(), Error> {
    for _ in 0..MAX_MOVES {
        let end = |session: &Record, now| session.end(EndReason::LoggedOut, now);
        let done = engine.apply(session.clone(), end).await?;
        if let Some(ended) = done.written() {
            // The user is signed out even if this fails.
            let _ = end_unfinished_moves(engine, &ended).await;
            break;
        }
        match successor_of(engine, &session, arrived).await? {
            Some(successor) => session = successor,
            None => break,
        }
    }
    Ok(())
}

/// The same visitor's session that has just taken the place of this one.
async fn successor_of(
    engine: &Engine,
    session: &Record,
    arrived: Millis,
) -> Result<Option<Record>, Error> {
    let ended = engine.store.load(session.id()).await?;
    let Some(id) = ended.and_then(|ended| ended.successor_to_log_out(arrived)) else {
        return Ok(None);
    };
    let Some(successor) = engine.store.load(id).await? else {
        return Ok(None);
    };
    let is_same_user = successor.user_id() == session.user_id();
    let is_same_visitor = is_same_user && features::logout_reaches(session, &successor);
    Ok(is_same_visitor.then_some(successor))
}

/// A `regenerate` that failed may have left its new record behind.
async fn end_unfinished_moves(engine: &Engine, ended: &Record) -> Result<(), Error> {
    for id in trail::moves(ended) {
        if let Some(left_behind) = engine.store.load(id).await? {
            engine.end(left_behind, EndReason::LoggedOut).await?;
        }
    }
    Ok(())
}
