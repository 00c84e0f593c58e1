//! Signing in.

use super::Session;
#[cfg(doc)]
use crate::ErrorKind;
use crate::{
    Error, Login,
    engine::{
        self,
        features::{self, Precondition},
        limit::take_login_turn,
        moves,
    },
    lifecycle::{CarryOver, Changes, OwnTimeouts},
    store::Record,
};

/// Login.
impl Session {
    /// Signs `user_id` in under a new ID, and ends the old session at once. Check the password
    /// first.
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
        self.complete(async move |session| {
            let login = session.with_stamp(login).await?;
            session.sign_in(&login, None).await
        })
        .await
    }

    /// Adds the stamp that the user has now, unless the caller has.
    pub(crate) async fn with_stamp(&self, mut login: Login) -> Result<Login, Error> {
        if login.stamp.is_none() {
            login.stamp = self.users().stamp_of(login.user_id()).await?;
        }
        Ok(login)
    }

    pub(crate) async fn sign_in(
        &self,
        login: &Login,
        precondition: Option<&Precondition>,
    ) -> Result<(), Error> {
        let scope = &*self.0;
        let engine = &scope.engine;
        let session = login.new_record(engine.policy())?;
        let turn = take_login_turn(engine, session.user).await?;
        let steps = async {
            let former = self.prepare_move().await?;
            let former = former.as_ref();
            let arrival = scope.visit.arrival();
            let wanted = || scope.check_wanted();
            let begun =
                engine::login::begin(engine, session, precondition, former, &arrival, &wanted)
                    .await?;
            self.follow_afresh(begun).await?;
            scope.state.lock().note_login(login);
            features::after_login(engine, former, precondition).await;
            Ok(())
        };
        let result = steps.await;
        if let (Err(error), Some(turn)) = (&result, turn) {
            turn.fail(error);
        }
        result
    }

    /// Returns the record that a new session takes over from.
    pub(crate) async fn prepare_move(&self) -> Result<Option<Record>, Error> {
        let (former, is_live) = {
            let state = self.0.state.lock();
            (state.status.former().cloned(), state.live().is_some())
        };
        if !is_live {
            self.free_account_slots().await?;
        }
        Ok(former)
    }

    /// For a new session with timeouts of its own. What was buffered for another user is dropped.
    pub(crate) async fn follow_afresh(&self, begun: moves::Move) -> Result<(), Error> {
        {
            let mut state = self.0.state.lock();
            state.changes.timeouts = OwnTimeouts::default();
            if state.live().is_some() && begun.carry == CarryOver::Nothing {
                state.changes = Changes::default();
            }
        }
        self.follow(begun).await
    }
}
