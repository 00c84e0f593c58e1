//! Where features take part in logins, logouts and revocations.

use futures_util::future::try_join;

use super::{Engine, approval, credentials};
use crate::{
    EndReason, Error, SessionId,
    lifecycle::{Kind, Reach, login::with_role},
    store::Record,
};

/// What a login rests on, besides the app's word.
pub(crate) struct Precondition(pub(crate) Record);

impl Precondition {
    pub(super) fn serves_one_login(&self) -> bool {
        self.0.kind() == Some(Kind::LoginRequest)
    }

    pub(super) async fn check(&self, engine: &Engine) -> Result<(), Error> {
        approval::check_live(engine, &self.0).await
    }

    pub(super) async fn redeem(&self, engine: &Engine) -> Result<(), Error> {
        approval::redeem(engine, &self.0).await
    }
}

pub(crate) async fn after_login(
    engine: &Engine,
    former: Option<&Record>,
    precondition: Option<&Precondition>,
) {
    if precondition.map(|own| own.0.id()) != former.and_then(Record::awaited_request) {
        approval::withdraw(engine, former).await;
    }
}

pub(crate) async fn after_logout(engine: &Engine, session: &Record) {
    approval::withdraw(engine, Some(session)).await;
}

pub(super) async fn before_role_change(engine: &Engine, user: &str, role: &str) -> Result<(), Error> {
    for request in credentials::live_of(engine, Kind::LoginRequest, user, Reach::Realm).await? {
        if with_role(&request, role).is_some() {
            approval::cancel(engine, request, EndReason::Replaced).await?;
        }
    }
    Ok(())
}

pub(super) async fn revoke_credential(engine: &Engine, credential: Record) -> Result<bool, Error> {
    match credential.kind() {
        Some(Kind::LoginRequest) => approval::cancel(engine, credential, EndReason::Revoked).await,
        _ => engine.end(credential, EndReason::Revoked).await,
    }
}

pub(super) async fn revoke_ways_to_log_in(engine: &Engine, user: &str, reach: Reach) -> Result<usize, Error> {
    let requests = credentials::clear(engine, Kind::LoginRequest, user, reach);
    let trusts = credentials::clear(engine, Kind::TrustedBrowser, user, reach);
    let (requests, trusts) = try_join(requests, trusts).await?;
    Ok(requests + trusts)
}

pub(super) async fn after_revocation(
    engine: &Engine,
    user: &str,
    kept: Option<SessionId>,
    reach: Reach,
) -> Result<(), Error> {
    match kept {
        Some(id) => approval::drop_notices(engine, id).await,
        None => crate::app_password::store::revoke_those_of(engine, user, reach).await?,
    }
    Ok(())
}
