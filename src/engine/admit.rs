//! From the tokens that a request presents to its status, with the writes that its arrival calls for.

use std::sync::Arc;

use super::{Engine, Freshness, moves, to_completion};
use crate::{
    EndReason, Error, Event, EventKind, SessionId,
    lifecycle::{Arrival, Decision, Progress, Status, Token, TokenCheck, VerifiedToken, admission},
    store::{Record, Replaced},
};

/// The ID for [`admit_at_once`], if that may apply. Ask well before: the record is then on its way
/// into the processor's cache, which is otherwise the longest wait of a request.
#[inline]
pub(crate) fn prefetch(engine: &Engine, tokens: &[Token], slot: Option<&str>) -> Option<SessionId> {
    let (Some(store), [token]) = (&engine.store.memory, tokens) else { return None };
    Some(token.id(slot)).inspect(|id| store.prefetch(*id))
}

/// The status of a valid token, if that takes no waiting. Most requests to a memory store are such.
#[inline]
pub(crate) fn admit_at_once(
    engine: &Engine,
    id: SessionId,
    token: &Token,
    arrival: &Arrival<'_>,
) -> Option<Status> {
    let Some(record) = engine.store.memory.as_ref()?.get(id) else {
        return Some(Status::UNKNOWN);
    };
    let verified = admission::plain_token(&record, token, arrival, &engine.config.policy)?;
    match admission::accept(&record, &verified, arrival, &engine.config.policy) {
        Some((next, progress)) => {
            engine.swap_at_once(&record, &next).then(|| accepted(engine, next, verified, progress))
        }
        None => Some(Status::Live(record, verified)),
    }
}

/// Tries the arrival's write in place of the load, on the version that this node saw last. Without a
/// status, it gives the stored record if it has learnt that.
async fn write_first(
    engine: &Engine,
    tokens: &[Token],
    arrival: &Arrival<'_>,
) -> Result<Status, Option<Record>> {
    let policy = &engine.config.policy;
    let [token] = tokens else { return Err(None) };
    let old = engine.store.recent.get(token.id(arrival.slot)).ok_or(None)?;
    // An upgrade stores the nonce, which has to be durable.
    let verified =
        admission::plain_token(&old, token, arrival, policy).filter(|_| !old.is_format_1()).ok_or(None)?;
    let (next, progress) = admission::accept(&old, &verified, arrival, policy).ok_or(None)?;
    match engine.store.replace_or_load(&old, &next).await {
        Ok(Replaced::Yes) => Ok(accepted(engine, next, verified, progress)),
        Ok(Replaced::No(found)) => found.map_or(Ok(Status::UNKNOWN), |record| Err(Some(record))),
        // A store that refuses writes may still answer a load.
        Ok(Replaced::Unsupported) | Err(_) => Err(None),
    }
}

pub(crate) async fn admit(
    engine: &Arc<Engine>,
    tokens: &[Token],
    arrival: &Arrival<'_>,
) -> Result<Status, Error> {
    match write_first(engine, tokens, arrival).await {
        Ok(status) => Ok(status),
        // Boxed, so that the short way allocates little.
        Err(found) => Box::pin(load_first(engine, tokens, found, arrival)).await,
    }
}

async fn load_first(
    engine: &Arc<Engine>,
    tokens: &[Token],
    mut found: Option<Record>,
    arrival: &Arrival<'_>,
) -> Result<Status, Error> {
    loop {
        let Some((check, record, verified)) = best_token(engine, tokens, found.take(), arrival).await? else {
            return Ok(Status::UNKNOWN);
        };
        if let Some(kind) = alarm(check) {
            engine.config.emit(Event::new(kind, Some(&record)).with_ip(arrival.ip));
        }
        #[cfg(feature = "device-binding")]
        if let Some(name) = (check == TokenCheck::Unproven).then(|| record.presented_pass(arrival)).flatten()
        {
            return Ok(Status::StalePass(name));
        }
        let reason = match admission::decide(check, arrival, &engine.config.policy) {
            Decision::Accept => return Ok(accept(engine, record, verified, arrival).await),
            Decision::Refuse(status) => return Ok(status),
            Decision::EndForReuse => Some(EndReason::TokenReused),
            Decision::EndForTimeout => None,
        };
        let (engine, now) = (engine.clone(), arrival.now);
        let end = async move {
            engine.modify(record, now, Freshness::Known, |record| record.end(reason?, now)).await
        };
        match to_completion(end).await?.record {
            None => return Ok(Status::UNKNOWN),
            Some(record) if record.is_ended() => return Ok(Status::Ended(record)),
            // Activity that was on its way got in before the timeout did.
            Some(_) => {}
        }
    }
}

/// The first valid token or, failing that, the one with the most to say. Among tokens of one
/// family the newest counts, so a stale duplicate neither passes for reuse nor stalls rotation.
/// `first` is the first token's record, if that has just been loaded.
pub(crate) async fn best_token(
    engine: &Engine,
    tokens: &[Token],
    mut first: Option<Record>,
    arrival: &Arrival<'_>,
) -> Result<Option<(TokenCheck, Record, VerifiedToken)>, Error> {
    let mut best: Option<(TokenCheck, Record, VerifiedToken)> = None;
    for (at, token) in tokens.iter().enumerate() {
        let is_kin = |other: &&Token| other.is_of_family(token);
        if best.as_ref().is_some_and(|(check, ..)| check.is_valid())
            || tokens[..at].iter().any(|other| is_kin(&other))
        {
            continue;
        }
        let found =
            if first.is_some() { first.take() } else { engine.store.load(token.id(arrival.slot)).await? };
        let Some(record) = found else {
            continue;
        };
        let checks = tokens[at..].iter().filter(is_kin);
        let checks =
            checks.filter_map(|token| admission::check_token(&record, token, arrival, &engine.config.policy));
        if let Some((check, verified)) = checks.max_by_key(|(check, _)| *check)
            && best.as_ref().is_none_or(|(best, ..)| check > *best)
        {
            best = Some((check, record, verified));
        }
    }
    Ok(best)
}

/// Notes the activity and the step of the rotation, in one write. The token is good even if that
/// fails, and the next request makes up for it.
async fn accept(
    engine: &Engine,
    mut record: Record,
    verified: VerifiedToken,
    arrival: &Arrival<'_>,
) -> Status {
    let policy = &engine.config.policy;
    if record.predecessor().is_some() {
        match Box::pin(moves::end_predecessor(engine, &record)).await {
            Ok(newest) => record = newest,
            Err(_) => return Status::Live(record, verified),
        }
    }
    if !record.is_ended() && !admission::needs_write(&record, &verified, arrival, policy) {
        return Status::Live(record, verified);
    }
    let mut progress = Progress::default();
    let rule = |record: &Record| {
        let (next, made) = admission::accept(record, &verified, arrival, policy).unzip();
        progress = made.unwrap_or_default();
        next
    };
    match engine.modify(record.clone(), arrival.now, Freshness::Known, rule).await.map(|done| done.record) {
        Ok(None) => Status::UNKNOWN,
        Ok(Some(ended)) if ended.is_ended() => Status::Ended(ended),
        Ok(Some(newest)) => accepted(engine, newest, verified, progress),
        Err(_) => Status::Live(record, verified),
    }
}

fn accepted(engine: &Engine, record: Record, verified: VerifiedToken, progress: Progress) -> Status {
    for (happened, kind) in [
        (progress.store_lost_writes, EventKind::StoreRollback),
        (progress.rotated, EventKind::Rotated),
        (progress.binding_rests, EventKind::BindingUnconfirmed),
        (progress.offers_ignored, EventKind::OffersIgnored),
    ] {
        if happened {
            engine.config.emit(Event::new(kind, Some(&record)));
        }
    }
    Status::Live(record, verified)
}

fn alarm(check: TokenCheck) -> Option<EventKind> {
    match check {
        TokenCheck::Reused => Some(EventKind::TokenReused),
        TokenCheck::LateUpload => Some(EventKind::LateUpload),
        TokenCheck::WrongAddress => Some(EventKind::ClientChanged),
        TokenCheck::Unproven => Some(EventKind::ProofMissing),
        TokenCheck::Over | TokenCheck::Valid(_) => None,
    }
}
