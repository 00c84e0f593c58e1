//! Login approval from outside a session, and what lists say of requests and trusted browsers.

use std::{net::IpAddr, time::SystemTime};

use super::{Sessions, system_time};
use crate::{
    Error, SessionId,
    engine::{approval, to_completion},
    lifecycle::Kind,
    store::Record,
};

/// A login that waits for approval, as the user's signed-in sessions see it. It has no code.
#[derive(Clone, Debug)]
pub struct PendingLoginInfo(pub(crate) Record);

/// A browser in which a user's logins need no approval.
#[derive(Clone, Debug)]
pub struct TrustedBrowserInfo(Record);

/// Login approval. See [`Session::request_login`](crate::Session::request_login).
impl Sessions {
    /// Approves a waiting login of this realm without its code, once the app's own second factor has succeeded. Returns
    /// whether it was waiting. Take `id` from the waiting browser's own session, never from a form.
    ///
    /// ```
    /// # use tower_vigil::{Error, LoginStep, Session, Sessions};
    /// async fn totp_was_right(session: Session, sessions: Sessions) -> Result<LoginStep, Error> {
    ///     if let LoginStep::Waiting(pending) = session.resume_login().await? {
    ///         sessions.approve_login(pending.id()).await?;
    ///     }
    ///     session.resume_login().await
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// When the store is unavailable, or this handle was extracted from a request with an app password.
    pub async fn approve_login(&self, id: SessionId) -> Result<bool, Error> {
        self.requester.vouching_session()?;
        let engine = self.engine.clone();
        to_completion(async move { approval::approve(&engine, id).await }).await
    }

    /// A user's trusted browsers, newest first. [`revoke`](Self::revoke) ends the trust in one.
    ///
    /// # Errors
    ///
    /// When the store is unavailable.
    pub async fn list_trusted_browsers(&self, user_id: &str) -> Result<Vec<TrustedBrowserInfo>, Error> {
        Ok(self
            .credentials_of(Kind::TrustedBrowser, user_id)
            .await?
            .into_iter()
            .map(TrustedBrowserInfo)
            .collect())
    }
}

impl PendingLoginInfo {
    /// The handle to approve or deny it by.
    pub fn id(&self) -> SessionId {
        self.0.id()
    }

    /// The browser's `User-Agent`, cut to 256 bytes. It comes from outside: escape it before you show it.
    pub fn user_agent(&self) -> Option<&str> {
        self.0.user_agent()
    }

    /// The browser's address.
    pub fn ip(&self) -> Option<IpAddr> {
        self.0.address()
    }

    /// When it began.
    pub fn created_at(&self) -> SystemTime {
        system_time(self.0.created())
    }

    /// When it ends.
    pub fn expires_at(&self) -> SystemTime {
        system_time(self.0.deadline())
    }
}

impl TrustedBrowserInfo {
    /// The handle to [revoke](Sessions::revoke) it by.
    pub fn id(&self) -> SessionId {
        self.0.id()
    }

    /// When it was last presented, to within 10 minutes.
    pub fn last_used(&self) -> Option<SystemTime> {
        self.0.last_used().map(system_time)
    }

    /// The browser's `User-Agent`, cut to 256 bytes. It comes from outside: escape it before you show it.
    pub fn user_agent(&self) -> Option<&str> {
        self.0.user_agent()
    }

    /// The browser's address.
    pub fn ip(&self) -> Option<IpAddr> {
        self.0.address()
    }

    /// When it began.
    pub fn created_at(&self) -> SystemTime {
        system_time(self.0.created())
    }

    /// When it ends.
    pub fn expires_at(&self) -> SystemTime {
        system_time(self.0.deadline())
    }
}
