//! The calls that start and end sessions.

use super::Session;
use crate::{
    Error, Event, EventKind, Login,
    engine::{
        self, Freshness,
        features::{self, Precondition},
        limit::take_login_turn,
        logout, moves, to_completion,
    },
    lifecycle::{CarryOver, Changes, Data, Millis, NewRecord, OwnTimeouts, login, login::check_role},
    store::Record,
};

/// Login and logout.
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
        self.complete(async move |session| {
            let login = session.stamp(login).await?;
            session.sign_in(&login, None).await
        })
        .await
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
        self.complete(async |session| session.move_to_new_id().await).await
    }

    /// Notes that the user has just proved who they are, for [`RecentLogin`](crate::RecentLogin), and
    /// moves the session to a new ID. Check the password first.
    ///
    /// Unlike a second [`login`](Self::login), it keeps the role, the name, "remember me" and the deadlines.
    ///
    /// ```
    /// # async fn demo(session: tower_vigil::Session) -> Result<(), tower_vigil::Error> {
    /// session.confirm_login().await?;
    /// assert!(session.login_age().is_some_and(|age| age.as_secs() < 5));
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`ErrorKind::NotSignedIn`], and those of [`regenerate`](Self::regenerate).
    pub async fn confirm_login(&self) -> Result<(), Error> {
        self.complete(async |session| session.promote(EventKind::LoginConfirmed, login::confirmed).await)
            .await
    }

    /// Gives this session another [role](Login::role), under a new ID. An empty one is none. For all
    /// of a user's sessions, use [`Sessions::set_role`](crate::Sessions::set_role).
    ///
    /// ```
    /// # async fn demo(session: tower_vigil::Session) -> Result<(), tower_vigil::Error> {
    /// session.set_role("admin").await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`ErrorKind::NotSignedIn`], [`ErrorKind::InvalidArgument`] for a role over 512 bytes, and
    /// those of [`regenerate`](Self::regenerate).
    pub async fn set_role(&self, role: impl Into<String>) -> Result<(), Error> {
        let role = role.into();
        check_role(&role)?;
        self.complete(async move |session| {
            session.promote(EventKind::RoleChanged, |record, _| login::with_role(&record, &role)).await
        })
        .await
    }

    /// Ends the session on every node, drops its data and removes the cookie. A write after this
    /// call starts a fresh anonymous session, which can carry a goodbye message. Once begun, it
    /// runs to its end even if the request is cancelled.
    ///
    /// ```
    /// # async fn demo(session: tower_vigil::Session) -> Result<(), tower_vigil::Error> {
    /// session.logout().await?;
    /// session.insert("flash", "You have signed out.")?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`ErrorKind::ResponseSent`]. After
    /// [`ErrorKind::Unavailable`] the session may still be live, and
    /// the cookie stays so that the user can try again.
    pub async fn logout(&self) -> Result<(), Error> {
        self.complete(async |session| session.sign_out().await).await
    }

    /// Runs an awaited call that ends a session, to its end whatever happens to the request.
    pub(super) async fn complete<T: Send + 'static, F: Future<Output = Result<T, Error>> + Send>(
        &self,
        call: impl FnOnce(Self) -> F + Send + 'static,
    ) -> Result<T, Error> {
        self.0.begin_call()?;
        let session = self.clone();
        to_completion(async move {
            let _call = session.0.calls.lock().await;
            call(session.clone()).await
        })
        .await
    }

    /// Starts an anonymous session. Fails with `Ended` where its token could overwrite a better one.
    pub(super) async fn start(&self, data: Data<'_>, own: OwnTimeouts) -> Result<(), Error> {
        let (engine, arrival) = (&self.0.engine, &self.0.visit.arrival());
        let ended = {
            let state = self.0.state.lock();
            state.status.check_start()?;
            state.status.held().cloned()
        };
        if let Some(ended) = ended {
            // No later response may withdraw the new token, and no login may have just replaced the old.
            let newest =
                engine.modify(ended.clone(), engine.now(), Freshness::Fresh, Record::withdrawn).await?;
            let ended = newest.record.unwrap_or(ended);
            if ended.recent_successor(arrival.now).is_some() {
                return self.0.state.lock().refresh(Some(ended));
            }
        }
        self.free_account_slots().await?;
        let origin = NewRecord::anonymous(data, own, self.0.policy());
        let (record, token) = origin.into_session(arrival, engine.now(), self.0.policy());
        engine.store.create(&record).await?;
        engine.config.emit(Event::new(EventKind::Created, Some(&record)));
        self.0.state.lock().adopt(record, token);
        Ok(())
    }

    /// Adds the stamp that the user has now, unless the caller has.
    pub(super) async fn stamp(&self, mut login: Login) -> Result<Login, Error> {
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
                engine::login::begin(engine, session, precondition, former, &arrival, &wanted).await?;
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
    pub(super) async fn prepare_move(&self) -> Result<Option<Record>, Error> {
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
    pub(super) async fn follow_afresh(&self, begun: moves::Move) -> Result<(), Error> {
        {
            let mut state = self.0.state.lock();
            state.changes.timeouts = OwnTimeouts::default();
            if state.live().is_some() && begun.carry == CarryOver::Nothing {
                state.changes = Changes::default();
            }
        }
        self.follow(begun).await
    }

    async fn move_to_new_id(&self) -> Result<(), Error> {
        let Some(known) = self.0.read().live().cloned() else {
            return Ok(());
        };
        match moves::regenerate(&self.0.engine, known, self.slot(), &|| self.0.check_wanted()).await? {
            moves::Regenerated::Begun(begun) => self.follow(begun).await,
            moves::Regenerated::TooLate(over) => self.0.state.lock().refresh(over),
        }
    }

    /// The move comes first, so that whoever has a copy of the old token never shares in the change.
    async fn promote(
        &self,
        kind: EventKind,
        rule: impl FnMut(&Record, Millis) -> Option<Record>,
    ) -> Result<(), Error> {
        if self.user_id().is_none() {
            return Err(Error::not_signed_in(self.end_reason()));
        }
        self.move_to_new_id().await?;
        let moved = self.0.state.lock().live_or_ended()?;
        let done = self.0.engine.apply(moved, rule).await?;
        if done.is_written {
            self.0.engine.config.emit(Event::new(kind, done.record.as_ref()));
        }
        self.0.state.lock().refresh(done.record)
    }

    async fn follow(&self, begun: moves::Move) -> Result<(), Error> {
        self.0.state.lock().adopt(begun.new.clone(), begun.token);
        let newest = begun.finish(&self.0.engine, &self.0.visit.arrival()).await?;
        self.0.state.lock().refresh(newest)
    }

    pub(super) async fn sign_out(&self) -> Result<(), Error> {
        let held = self.0.state.lock().status.held().cloned();
        if let Some(held) = held {
            logout::log_out(&self.0.engine, held.clone(), self.0.visit.arrived).await?;
            features::after_logout(&self.0.engine, &held).await;
            let _ = self.0.engine.apply(held, |record, _| record.withdrawn()).await;
        }
        self.0.state.lock().log_out();
        Ok(())
    }
}
