//! The limit on one user's sessions.
//!
//! Stores have no transactions across records, so a login creates its record first and counts
//! afterwards. Of parallel logins, the one that counts last then sees them all.

use std::time::Duration;

use sha2::{Digest, Sha256};

use super::{
    Engine, Turn,
    listing::{MAX_ROUNDS, open_records_of},
    revoke::end_each,
};
use crate::{
    EndReason, Error, ErrorKind, LimitPolicy, SessionId,
    lifecycle::{seats, token::Token},
    store::Record,
};

/// The sessions of the browser that is signing in. Neither takes a second place.
#[derive(Clone, Copy)]
pub(crate) struct SameBrowser {
    /// The session that this login is about to replace.
    pub(crate) replaced: Option<SessionId>,
    /// What an earlier click on the button made of the same cookie. The browser may have either
    /// response, so it ends only if the limit needs its place.
    pub(crate) twin: Option<SessionId>,
}

/// Stores the login that `make` builds for a given seat, and keeps its user within the limit.
/// `check` can call it off until it has evicted anyone.
pub(crate) async fn create_within_limit(
    engine: &Engine,
    user: &str,
    own: SameBrowser,
    make: impl Fn(u64) -> (Record, Token),
    check: impl Fn() -> Result<(), Error>,
) -> Result<(Record, Token), Error> {
    let Some(limit) = engine.config.policy.max_sessions_per_user else {
        let login = make(seats::next(&[]));
        return engine.store.create(&login.0).await.map(|()| login);
    };
    let refuses = engine.config.policy.limit_policy == LimitPolicy::RefuseLogin;
    let others =
        |records: &[Record]| seats::count(records.iter().filter(|record| Some(record.id()) != own.twin));
    for round in 1..=MAX_ROUNDS as u64 {
        let before = rivals(engine, user, own).await?;
        if refuses && others(&before) >= limit {
            return Err(Error::new(
                ErrorKind::TooManySessions,
                format!(
                    "this user already has the most sessions allowed ({limit}); sign out elsewhere first"
                ),
            ));
        }
        let (record, token) = make(seats::next(&before));
        // Even a failed `create` may have been applied, and must not keep a place.
        let kept = async {
            engine.store.create(&record).await?;
            if refuses && others(&rivals(engine, user, own).await?) > limit {
                return Ok(false);
            }
            check()?;
            trim(engine, &record, own).await.map(|()| true)
        };
        match kept.await {
            Ok(true) => return Ok((record, token)),
            outcome => {
                engine.abandon(&record).await;
                outcome?;
            }
        }
        // Logins on other nodes may have backed out too. A random pause lets one go first.
        tokio::time::sleep(Duration::from_millis(rand::random_range(0..=4 * round))).await;
    }
    Err(Error::contended())
}

/// Lines up this process's logins of one user, where there is a limit.
pub(crate) async fn take_login_turn<'a>(engine: &'a Engine, user: &str) -> Result<Option<Turn<'a>>, Error> {
    if engine.config.policy.max_sessions_per_user.is_none() {
        return Ok(None);
    }
    let digest = Sha256::new().chain_update("vigil login").chain_update(user).finalize();
    engine.take_turn(SessionId::from_bytes(std::array::from_fn(|at| digest[at]))).await.map(Some)
}

/// Evicts until the user of `new` is within the limit.
pub(crate) async fn trim(engine: &Engine, new: &Record, own: SameBrowser) -> Result<(), Error> {
    let (Some(limit), Some(user)) = (engine.config.policy.max_sessions_per_user, new.user_id()) else {
        return Ok(());
    };
    let evicts = engine.config.policy.limit_policy == LimitPolicy::EvictLeastActive;
    for _ in 0..MAX_ROUNDS {
        let records = rivals(engine, user, own).await?;
        let surplus = seats::surplus(&records, new, own.twin, limit).into_iter();
        let losers: Vec<_> =
            surplus.filter(|record| evicts || Some(record.id()) == own.twin).cloned().collect();
        if losers.is_empty() {
            return Ok(());
        }
        end_each(engine, losers, EndReason::Evicted).await?;
    }
    Err(Error::contended())
}

async fn rivals(engine: &Engine, user: &str, own: SameBrowser) -> Result<Vec<Record>, Error> {
    let mut records = open_records_of(engine, user).await?;
    let now = engine.now();
    records.retain(|record| record.is_live(now) && Some(record.id()) != own.replaced);
    Ok(records)
}
