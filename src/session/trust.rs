//! Trusted browsers. Each user's trust travels beside the token, under a name of its own.

use std::time::Duration;

use sha2::{Digest, Sha256};

use super::{Session, state::SideCookie};
use crate::{
    Error, ErrorKind,
    engine::{approval, credentials},
    lifecycle::{Kind, Secret, approval::trust, millis},
    store::Record,
};

pub(crate) const TRUST: &str = "trust";

/// For how many users a shared browser keeps its trust, so that its `Cookie` header stays small.
const MOST_USERS: usize = 16;

/// The most secrets under one name that are looked up.
const MOST_TWINS: usize = 4;

/// Trusted browsers.
impl Session {
    /// Spares this user's later [`request_login`](Self::request_login) calls in this browser the wait, for
    /// `lifetime`. Offer it as a choice, since a shared computer should not be trusted.
    ///
    /// The trust is a cookie of its own. It survives a logout, and signs nobody in without the password.
    ///
    /// ```
    /// # async fn demo(session: tower_vigil::Session) -> Result<(), tower_vigil::Error> {
    /// session.trust_browser(std::time::Duration::from_secs(30 * 86_400)).await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`ErrorKind::NotSignedIn`], [`ErrorKind::InvalidArgument`] for zero, [`ErrorKind::Ended`],
    /// [`ErrorKind::ResponseSent`], and when the store is unavailable.
    pub async fn trust_browser(&self, lifetime: Duration) -> Result<(), Error> {
        if lifetime.is_zero() {
            return Err(Error::new(
                ErrorKind::InvalidArgument,
                "a browser must be trusted for longer than zero",
            ));
        }
        self.complete(async move |session| {
            let (scope, own, lifetime) = (&*session.0, session.signed_in()?, millis(lifetime));
            let user = own.user_id().unwrap_or_default();
            let stamp = session.users().stamp_of(user).await?;
            let (record, secret) = trust(
                user,
                stamp.as_ref(),
                lifetime,
                &scope.visit.arrival(),
                scope.engine.now(),
                scope.policy(),
            );
            approval::trust(&scope.engine, &record, stamp.as_ref(), session.trust_of(user).await?, own.id())
                .await?;

            let name = name_for(user);
            // Browsers send their oldest cookies first.
            let others = scope
                .visit
                .side_cookies
                .iter()
                .rev()
                .filter(|(other, _)| other.starts_with("trust-") && **other != name);
            let side_cookies = &mut scope.state.lock().side_cookies;
            side_cookies.extend(
                others
                    .skip(MOST_USERS - 1)
                    .map(|(other, _)| SideCookie { name: other.to_string(), value: None }),
            );
            side_cookies.push(SideCookie { name, value: Some((secret.encode(), lifetime)) });
            Ok(())
        })
        .await
    }

    /// Whether `user_id` has [trusted](Self::trust_browser) this browser. An app that wants no approval can
    /// use it to send an e-mail about each login from a new one.
    ///
    /// # Errors
    ///
    /// When the store is unavailable.
    pub async fn is_trusted_by(&self, user_id: &str) -> Result<bool, Error> {
        self.note_private();
        Ok(self.trust_of(user_id).await?.is_some())
    }

    pub(super) async fn trust_of(&self, user: &str) -> Result<Option<Record>, Error> {
        let name = name_for(user);
        let texts = self.0.visit.side_cookies.iter().filter(|(found, _)| [&*name, TRUST].contains(&&**found));
        let secrets = Vec::from_iter(
            texts.filter_map(|(_, text)| Secret::parse(Kind::TrustedBrowser, text)).take(MOST_TWINS),
        );
        for secret in secrets {
            let found = credentials::check(&self.0.engine, &self.users(), &secret, self.client_ip()).await?;
            if let Some(trust) = found.ok().filter(|trust| trust.owner() == Some(user)) {
                return Ok(Some(trust));
            }
        }
        Ok(None)
    }
}

fn name_for(user: &str) -> String {
    let digest = Sha256::new_with_prefix("vigil trust").chain_update(user).finalize();
    format!("{TRUST}-{:08x}", u32::from_be_bytes(std::array::from_fn(|at| digest[at])))
}
