//! From the tokens that a request presents to its status, with the writes that its arrival calls for.

use std::sync::Arc;

use super::{Engine, Look, moves, to_completion};
use crate::{
    EndReason, Error, Event, EventKind, SessionId,
    lifecycle::{Arrival, Claim, Holder, Progress, Ruling, Status, Token, admission},
    store::{Record, Replaced},
};

/// The ID for [`admit_at_once`], if that may apply. Ask well before: the record is then on its way
/// into the processor's cache, which is otherwise the longest wait of a request.
#[inline]
pub(crate) fn announce(engine: &Engine, tokens: &[Token], slot: Option<&str>) -> Option<SessionId> {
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
    let holder = admission::plain_holder(&record, token, arrival, &engine.config.policy)?;
    match admission::accept(&record, &holder, arrival, &engine.config.policy) {
        Some((next, progress)) => {
            engine.swap_at_once(&record, &next).then(|| accepted(engine, next, holder, progress))
        }
        None => Some(Status::Live(record, holder)),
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
    let holder =
        admission::plain_holder(&old, token, arrival, policy).filter(|_| !old.is_format_1()).ok_or(None)?;
    let (next, progress) = admission::accept(&old, &holder, arrival, policy).ok_or(None)?;
    match engine.store.replace_or_load(&old, &next).await {
        Ok(Replaced::Yes) => Ok(accepted(engine, next, holder, progress)),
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
        let Some((claim, record, holder)) = best_claim(engine, tokens, found.take(), arrival).await? else {
            return Ok(Status::UNKNOWN);
        };
        if let Some(kind) = alarm(claim) {
            engine.config.emit(Event::new(kind, Some(&record)).with_ip(arrival.ip));
        }
        #[cfg(feature = "device-binding")]
        if let Some(name) = (claim == Claim::Unproven).then(|| record.presented_pass(arrival)).flatten() {
            return Ok(Status::StalePass(name));
        }
        let reason = match admission::rule(claim, arrival, &engine.config.policy) {
            Ruling::Accept => return Ok(accept(engine, record, holder, arrival).await),
            Ruling::Refuse(status) => return Ok(status),
            Ruling::EndForReuse => Some(EndReason::TokenReused),
            Ruling::Settle => None,
        };
        let (engine, now) = (engine.clone(), arrival.now);
        let end =
            async move { engine.modify(record, now, Look::Known, |record| record.end(reason?, now)).await };
        match to_completion(end).await?.record {
            None => return Ok(Status::UNKNOWN),
            Some(record) if record.is_ended() => return Ok(Status::Ended(record)),
            // Activity that was on its way got in before the timeout did.
            Some(_) => {}
        }
    }
}

/// The first valid token or, failing that, the one with the most to say. Among tokens of one
/// family the newest counts, so a stale twin neither passes for reuse nor stalls rotation.
/// `first` is the first token's record, if that has just been loaded.
pub(crate) async fn best_claim(
    engine: &Engine,
    tokens: &[Token],
    mut first: Option<Record>,
    arrival: &Arrival<'_>,
) -> Result<Option<(Claim, Record, Holder)>, Error> {
    let mut best: Option<(Claim, Record, Holder)> = None;
    for (at, token) in tokens.iter().enumerate() {
        let is_kin = |other: &&Token| other.is_of_family(token);
        if best.as_ref().is_some_and(|(claim, ..)| claim.is_valid())
            || tokens[..at].iter().any(|other| is_kin(&other))
        {
            continue;
        }
        let found =
            if first.is_some() { first.take() } else { engine.store.load(token.id(arrival.slot)).await? };
        let Some(record) = found else {
            continue;
        };
        let claims = tokens[at..].iter().filter(is_kin);
        let claims =
            claims.filter_map(|token| admission::judge(&record, token, arrival, &engine.config.policy));
        if let Some((claim, holder)) = claims.max_by_key(|(claim, _)| *claim)
            && best.as_ref().is_none_or(|(best, ..)| claim > *best)
        {
            best = Some((claim, record, holder));
        }
    }
    Ok(best)
}

/// Notes the activity and the step of the rotation, in one write. The token is good even if that
/// fails, and the next request makes up for it.
async fn accept(engine: &Engine, mut record: Record, holder: Holder, arrival: &Arrival<'_>) -> Status {
    let policy = &engine.config.policy;
    if record.predecessor().is_some() {
        match Box::pin(moves::end_predecessor(engine, &record)).await {
            Ok(newest) => record = newest,
            Err(_) => return Status::Live(record, holder),
        }
    }
    if !record.is_ended() && !admission::needs_write(&record, &holder, arrival, policy) {
        return Status::Live(record, holder);
    }
    let mut progress = Progress::default();
    let rule = |record: &Record| {
        let (next, made) = admission::accept(record, &holder, arrival, policy).unzip();
        progress = made.unwrap_or_default();
        next
    };
    match engine.modify(record.clone(), arrival.now, Look::Known, rule).await.map(|done| done.record) {
        Ok(None) => Status::UNKNOWN,
        Ok(Some(ended)) if ended.is_ended() => Status::Ended(ended),
        Ok(Some(newest)) => accepted(engine, newest, holder, progress),
        Err(_) => Status::Live(record, holder),
    }
}

fn accepted(engine: &Engine, record: Record, holder: Holder, progress: Progress) -> Status {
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
    Status::Live(record, holder)
}

fn alarm(claim: Claim) -> Option<EventKind> {
    match claim {
        Claim::Reused => Some(EventKind::TokenReused),
        Claim::LateUpload => Some(EventKind::LateUpload),
        Claim::WrongAddress => Some(EventKind::ClientChanged),
        Claim::Unproven => Some(EventKind::ProofMissing),
        Claim::Over | Claim::Valid(_) => None,
    }
}
