//! From a secret that a client presents to its credential.

use std::net::IpAddr;

use super::{Credential, OfKind, Secret, stamps, store};
use crate::{
    EndReason, Error,
    engine::{Engine, users::Users},
};

/// The live credential, or why it is no good. That takes one load, and now and then a write to note
/// the use.
pub(crate) async fn verify<K: OfKind>(
    engine: &Engine,
    users: &Users,
    secret: &Secret<K>,
    ip: Option<IpAddr>,
) -> Result<Result<Credential<K>, EndReason>, Error> {
    let policy = engine.policy();
    let stored = engine.store.load(secret.id()).await?;
    let mut found = stored.and_then(|record| Credential::proved_by(record, secret, policy));
    if let Some(live) = found.take_if(|credential| credential.is_live(engine.now())) {
        found = stamps::check(engine, users, live).await?;
    }
    let Some(credential) = found else {
        return Ok(Err(EndReason::Unknown));
    };
    let is_live = credential.is_live(engine.now());
    if is_live && credential.used(engine.now(), ip, policy).is_none() {
        return Ok(Ok(credential));
    }
    // This also stores the end of one whose time has run out.
    let note_use = |credential: &Credential<K>, now| credential.used(now, ip, policy);
    let newest = match store::update(engine, &credential, note_use).await {
        Ok(done) => done.newest,
        // A use that could not be noted is still good.
        Err(_) if is_live => Some(credential),
        Err(error) => return Err(error),
    };
    let Some(newest) = newest else {
        return Ok(Err(EndReason::Unknown));
    };
    Ok(match newest.end_reason() {
        Some(reason) => Err(reason),
        None => Ok(newest),
    })
}
