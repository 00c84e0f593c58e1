//! Carries out a browser's registration of its key, and the renewals of its pass. Neither is activity.

use std::net::IpAddr;

use super::{Engine, listing::open_records_of, moves};
use crate::{
    Error, Event, EventKind,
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

pub(crate) async fn register(engine: &Engine, proof: &Proof) -> Result<Answer, Error> {
    let (policy, Some(id), Some(key)) = (&engine.config.policy, invited(&proof.challenge), &proof.key) else {
        return Ok(Answer::Refused);
    };
    let is_meant = |found: &Record| found.has_invited(&proof.challenge) && found.is_of_realm(policy);
    let Some(first) = engine.store.load(id).await?.filter(is_meant).filter(|_| proof.is_signed_by(key))
    else {
        return Ok(Answer::Refused);
    };
    let (pass, lifetime, created) = (new_pass(), policy.pass_lifetime.unwrap_or_default(), first.created());
    let rule = |session: &Record, now| {
        session.registered(key, &pass, lifetime, now).filter(|_| session.created() == created)
    };
    // The page after the login may be regenerating the session. Another login has its own invitation.
    let mut done = engine.apply(first, rule).await?;
    if let Some(moved) = done.record.take_if(|found| found.is_ended()) {
        done = engine.apply(moves::latest(engine, moved).await?, rule).await?;
    }
    Ok(done.record.filter(|_| done.is_written).map_or(Answer::Refused, |bound| {
        engine.config.emit(Event::new(EventKind::DeviceBound, Some(&bound)));
        Answer::Pass(bound, pass)
    }))
}

pub(crate) async fn renew(
    engine: &Engine,
    identifier: &Identifier,
    proof: Option<&Proof>,
    ip: Option<IpAddr>,
) -> Result<Answer, Error> {
    let Some(session) = find(engine, identifier).await? else { return Ok(Answer::Stop) };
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
            for twin in open_records_of(engine, &identifier.user).await? {
                if identifier.names(&twin) && twin.id() != session.id() {
                    engine.apply(twin, |twin, _| twin.with_binding_of(&session)).await?;
                }
            }
            Answer::Pass(session, pass)
        }
        // It may have moved to a new ID just now, so even an end is no reason to stop without a second look.
        _ => find(engine, identifier)
            .await?
            .map_or(Answer::Stop, |session| Answer::Challenge(session.challenge(engine.now()))),
    })
}

async fn find(engine: &Engine, identifier: &Identifier) -> Result<Option<Record>, Error> {
    let policy = &engine.config.policy;
    let is_wanted = |found: &Record| {
        identifier.names(found) && found.is_of_realm(policy) && found.under(policy).is_live(engine.now())
    };
    match engine.store.load(identifier.first_id).await?.filter(is_wanted) {
        None => Ok(open_records_of(engine, &identifier.user).await?.into_iter().find(is_wanted)),
        found => Ok(found),
    }
}
