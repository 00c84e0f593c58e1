//! The calls that give a browser a new session ID, and their options.

use std::{sync::Arc, time::Duration};

use super::{Session, check_timeouts, state::Shared};
use crate::{
    Error, ErrorKind,
    lifecycle::{millis, policy::Policy, record::Origin},
};

const MAX_TEXT: usize = 512;

/// A login with options, for [`Session::login_with`].
///
/// ```
/// # use std::time::Duration;
/// # use tower_vigil::{Login, Session};
/// # async fn demo(session: Session) -> Result<(), tower_vigil::Error> {
/// let login = Login::new("42")
///     .display_name("Ann")
///     .role("admin")
///     .remember_for(Duration::from_secs(30 * 24 * 3600));
/// session.login_with(login).await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[must_use = "pass it to `Session::login_with`"]
pub struct Login {
    user_id: String,
    display_name: String,
    role: String,
    remember_for: Option<Duration>,
    idle_timeout: Option<Option<Duration>>,
}

impl Login {
    /// A login of this user. The ID is any text of 1 to 512 bytes, compared exactly.
    pub fn new(user_id: impl Into<String>) -> Self {
        Self {
            user_id: user_id.into(),
            display_name: String::new(),
            role: String::new(),
            remember_for: None,
            idle_timeout: None,
        }
    }

    /// The name that lists show. It is cut to 512 bytes.
    pub fn display_name(self, name: impl Into<String>) -> Self {
        Self { display_name: name.into(), ..self }
    }

    /// The access level, of at most 512 bytes. It is kept until the next login, so revoke a user's
    /// sessions when the role changes.
    pub fn role(self, role: impl Into<String>) -> Self {
        Self { role: role.into(), ..self }
    }

    /// "Remember me": the cookie outlives the browser, and `lifetime` is the absolute timeout. There
    /// is no idle timeout unless [`idle_timeout`](Self::idle_timeout) sets one. The secret still rotates.
    pub fn remember_for(self, lifetime: Duration) -> Self {
        Self { remember_for: Some(lifetime), ..self }
    }

    /// This session's own idle timeout. `None` turns it off.
    pub fn idle_timeout(self, timeout: impl Into<Option<Duration>>) -> Self {
        Self { idle_timeout: Some(timeout.into()), ..self }
    }

    fn origin(&self, policy: &Policy) -> Origin<'_> {
        let default_idle = policy.idle_timeout.filter(|_| self.remember_for.is_none());
        Origin {
            user: &self.user_id,
            name: &self.display_name[..self.display_name.floor_char_boundary(MAX_TEXT)],
            role: &self.role,
            idle_timeout: self.idle_timeout.map_or(default_idle, |timeout| timeout.map(millis)),
            absolute_timeout: self.remember_for.map(millis).or(policy.absolute_timeout),
            persistent: self.remember_for.is_some(),
            ..Origin::default()
        }
    }
}

/// Login.
impl Session {
    /// Signs `user_id` in under a new ID, and ends the old session at once. Check the password first.
    ///
    /// Data carries over, buffered writes included, unless another user was signed in. So write the
    /// new user's data after this call.
    ///
    /// ```
    /// # async fn demo(session: tower_vigil::Session) -> Result<(), tower_vigil::Error> {
    /// session.login("ann").await?;
    /// assert_eq!(session.user_id().as_deref(), Some("ann"));
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidArgument`] for an ID that is empty or over 512 bytes,
    /// [`ErrorKind::TooManySessions`], [`ErrorKind::TooManyAccounts`] and
    /// [`ErrorKind::ResponseSent`]. After [`ErrorKind::Unavailable`] the browser has the old
    /// session or the new one.
    pub async fn login(&self, user_id: impl AsRef<str>) -> Result<(), Error> {
        self.login_with(Login::new(user_id.as_ref())).await
    }

    /// Like [`login`](Self::login), with a name, a role or "remember me".
    ///
    /// # Errors
    ///
    /// Those of [`login`](Self::login), and [`ErrorKind::InvalidArgument`] for a role over 512
    /// bytes, or timeouts that are zero or both off.
    pub async fn login_with(&self, login: Login) -> Result<(), Error> {
        if !(1..=MAX_TEXT).contains(&login.user_id.len()) || login.role.len() > MAX_TEXT {
            return Err(Error::new(
                ErrorKind::InvalidArgument,
                "a user ID must be 1 to 512 bytes long, and a role at most 512",
            ));
        }
        let origin = login.origin(&self.0.engine.config.policy);
        check_timeouts(origin.idle_timeout, origin.absolute_timeout)?;
        let call = async move |shared: Arc<Shared>| {
            let turn = crate::engine::limit::take_login_turn(&shared.engine, &login.user_id).await?;
            let result = shared.login(login.origin(&shared.engine.config.policy)).await;
            if let (Some(turn), Err(error)) = (turn, &result) {
                turn.fail(error);
            }
            result
        };
        self.0.complete_call(call).await
    }

    /// Moves the session to a new ID and ends the old one at once, as after a change of privilege.
    /// The user, the data and the deadlines stay. Without a session it does nothing.
    ///
    /// There is no grace: requests that still carry the old cookie get no session.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Ended`] and [`ErrorKind::ResponseSent`]. After [`ErrorKind::Unavailable`] the
    /// browser has the old session or the new one.
    pub async fn regenerate(&self) -> Result<(), Error> {
        self.0.complete_call(async |shared| shared.regenerate().await).await
    }
}
