//! Carries out a browser's registration of its key, and the renewals of its pass. Neither is activity.

mod paths;
mod search;

use std::net::IpAddr;

pub(crate) use self::paths::ProofPaths;
use super::{Engine, follow};
use crate::{
    Error, Event, EventKind, SessionId,
    lifecycle::{
        proof::Proof,
        renewal::{Identifier, invited, new_pass},
    },
    store::Record,
};

pub(crate) enum Answer {
    /// The bound session, and its new pass.
    Pass(Record, String),
    Challenge(String),
    /// The session is over, or no longer bound.
    Stop,
    Refused,
}

/// The session that `proof` could bind now. `invitation` is the challenge that it claims to answer.
pub(crate) async fn bindable(
    engine: &Engine,
    invitation: &str,
    proof: &Proof,
) -> Result<Option<Record>, Error> {
    let (Some(id), Some(key)) = (invited(invitation), &proof.key) else { return Ok(None) };
    let Some(first) = engine.store.load(id).await? else { return Ok(None) };
    if !first.has_invited(invitation) || !first.is_of_realm(&engine.config.policy) || !proof.is_signed_by(key)
    {
        return Ok(None);
    }
    let created = first.created();
    let session = follow::latest(engine, first).await?;
    Ok(Some(session).filter(|session| session.created() == created && session.is_bindable(engine.now())))
}

pub(crate) async fn register(engine: &Engine, proof: &Proof) -> Result<Answer, Error> {
    let (Some(first), Some(key)) = (bindable(engine, &proof.challenge, proof).await?, &proof.key) else {
        return Ok(Answer::Refused);
    };
    let policy = &engine.config.policy;
    let (pass, lifetime, created) = (new_pass(), policy.pass_lifetime.unwrap_or_default(), first.created());
    let rule = |session: &Record, now| {
        session.registered(key, &pass, lifetime, now).filter(|_| session.created() == created)
    };
    // The page after the login may be regenerating the session. Another login has its own invitation.
    let mut done = engine.apply(first, rule).await?;
    if let Some(moved) = done.record.take_if(|found| found.is_ended()) {
        done = engine.apply(follow::latest(engine, moved).await?, rule).await?;
    }
    Ok(done.record.filter(|_| done.is_written).map_or(Answer::Refused, |bound| {
        engine.config.emit(Event::new(EventKind::DeviceBound, Some(&bound)));
        Answer::Pass(bound, pass)
    }))
}

/// `hints` are the sessions that the request's cookies claim to be for.
pub(crate) async fn renew(
    engine: &Engine,
    identifier: &Identifier,
    hints: &[SessionId],
    proof: Option<&Proof>,
    ip: Option<IpAddr>,
) -> Result<Answer, Error> {
    let Some(session) = search::find(engine, identifier, hints).await? else { return Ok(Answer::Stop) };
    let Some(proof) = proof else { return Ok(Answer::Challenge(session.challenge(engine.now()))) };
    if !proof.is_signed_by(session.device_key()) {
        engine.config.emit(Event::new(EventKind::ProofRefused, Some(&session)).with_ip(ip));
        return Ok(Answer::Refused);
    }
    let (pass, lifetime) = (new_pass(), engine.config.policy.pass_lifetime.unwrap_or_default());
    let done =
        engine.apply(session, |session, now| session.renewed(&proof.challenge, &pass, lifetime, now)).await?;
    Ok(match done.record {
        Some(session) if done.is_written => {
            // A `regenerate` that was cut short leaves two records, and the browser has the token of either.
            for twin in search::twins(engine, identifier, hints, &session).await? {
                engine.apply(twin, |twin, _| twin.with_binding_of(&session)).await?;
            }
            Answer::Pass(session, pass)
        }
        // It may have moved to a new ID just now, so even an end is no reason to stop without a second look.
        _ => search::find(engine, identifier, hints)
            .await?
            .map_or(Answer::Stop, |session| Answer::Challenge(session.challenge(engine.now()))),
    })
}
