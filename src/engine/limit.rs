//! The limit on one user's sessions.
//!
//! Stores have no transactions across records, so a login creates its record first and counts
//! afterwards. Of parallel logins, the one that counts last then sees them all.

use std::time::Duration;

use super::{
    Engine, Turn, approval,
    listing::{MAX_ROUNDS, open_records_of},
    revoke::end_each,
};
use crate::{
    EndReason, Error,
    lifecycle::{Kind, SameBrowser, Token, UserSessions},
    store::Record,
};

/// Stores the login that `make` builds for a given login order, and keeps its user within the limit.
/// `check` can call it off until it has evicted anyone, and so can a `precondition` that has lapsed.
pub(super) async fn create_within_limit(
    engine: &Engine,
    own: SameBrowser,
    precondition: Option<&Record>,
    make: impl Fn(u64) -> (Record, Token),
    check: impl Fn() -> Result<(), Error>,
) -> Result<(Record, Token), Error> {
    let policy = &engine.config.policy;
    for round in 1..=MAX_ROUNDS {
        let (mut record, mut token) = make(0);
        if policy.max_sessions_per_user.is_some() {
            let login_order = count_sessions(engine, &record, own).await?.next(policy)?;
            (record, token) = make(login_order);
        }
        let is_approved =
            precondition.is_some_and(|precondition| precondition.kind() == Some(Kind::LoginRequest));
        let own = SameBrowser { sole_successor: is_approved.then(|| record.id()), ..own };
        let kept = async {
            engine.store.create(&record).await?;
            let Some(counted) = make_way(engine, &record, own, precondition, &check).await? else {
                return Ok(false);
            };
            if let Some(precondition) = precondition {
                approval::redeem(engine, precondition).await?;
            }
            evict(engine, &record, own, counted).await.map(|()| true)
        };
        match kept.await {
            Ok(true) => return Ok((record, token)),
            Err(error)
                if policy.max_sessions_per_user.is_none() && precondition.is_none() && check().is_ok() =>
            {
                return Err(error);
            }
            // Even a failed `create` may have been applied, and must not keep a place.
            outcome => {
                engine.abandon(&record).await;
                outcome?;
            }
        }
        pause(round).await;
    }
    Err(Error::contended())
}

/// Ends the logins that nobody holds, as far as `new` needs their places. `None` if it has to back out.
async fn make_way(
    engine: &Engine,
    new: &Record,
    own: SameBrowser,
    precondition: Option<&Record>,
    check: &impl Fn() -> Result<(), Error>,
) -> Result<Option<UserSessions>, Error> {
    let policy = &engine.config.policy;
    for _ in 0..MAX_ROUNDS {
        let counted = count_sessions(engine, new, own).await?;
        check()?;
        if counted.must_back_out(new, policy) {
            return Ok(None);
        }
        let unheld = counted.unheld_surplus(new, policy);
        if unheld.is_empty() {
            return Ok(Some(counted));
        }
        // One of them may be the login that has just used the same approval up.
        if let Some(precondition) = precondition {
            approval::check_live(engine, precondition).await?;
        }
        for record in unheld {
            engine.apply(record, |record, now| record.end_unless_presented(EndReason::Evicted, now)).await?;
        }
    }
    Err(Error::contended())
}

/// Those on other nodes may have backed out too. A random pause lets one go first.
pub(super) async fn pause(round: usize) {
    tokio::time::sleep(Duration::from_millis(rand::random_range(0..=4 * round as u64))).await;
}

/// Lines up this process's logins of one user, where there is a limit.
pub(crate) async fn take_login_turn<'a>(engine: &'a Engine, user: &str) -> Result<Option<Turn<'a>>, Error> {
    if engine.config.policy.max_sessions_per_user.is_none() {
        return Ok(None);
    }
    engine.take_turn_for(user).await.map(Some)
}

/// Evicts until the user of `new` is within the limit, starting from `taken`.
pub(super) async fn evict(
    engine: &Engine,
    new: &Record,
    own: SameBrowser,
    mut taken: UserSessions,
) -> Result<(), Error> {
    for _ in 0..MAX_ROUNDS {
        let losers = taken.surplus(new, &engine.config.policy);
        if losers.is_empty() {
            return Ok(());
        }
        end_each(engine, losers, EndReason::Evicted).await?;
        taken = count_sessions(engine, new, own).await?;
    }
    Err(Error::contended())
}

/// Without a limit, nothing counts and the store is not asked.
pub(super) async fn count_sessions(
    engine: &Engine,
    new: &Record,
    own: SameBrowser,
) -> Result<UserSessions, Error> {
    let policy = &engine.config.policy;
    if policy.max_sessions_per_user.is_none() {
        return Ok(UserSessions::default());
    }
    let open = open_records_of(engine, new.user_id().unwrap_or_default()).await?;
    Ok(UserSessions::new(open, new, own, engine.now(), policy))
}
