//! The calls that give a browser a new session ID, and their options.

use std::sync::Arc;

use super::{Session, state::Shared};
use crate::{Error, Login};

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
        login.origin(&self.0.engine.config.policy)?;
        let call = async move |shared: Arc<Shared>| {
            let origin = login.origin(&shared.engine.config.policy)?;
            let turn = crate::engine::limit::take_login_turn(&shared.engine, origin.user).await?;
            let result = shared.login(origin).await;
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
