//! Moving a browser to a new token family: `login` and `regenerate`.
//!
//! The new record is created before the old one ends. A store failure in between then leaves the
//! browser with a working session, and a revocation that lists the user always finds one of the two.

use std::time::Duration;

use super::{Session, changes::Changes, check_timeouts, state::Shared};
use crate::{
    Error, ErrorKind, Event, EventKind,
    engine::{Look, Step},
    lifecycle::{millis, record::Origin, token::Token},
    registry::limit::{SameBrowser, login_queue},
    store::Record,
};

const MAX_TEXT: usize = 512;

/// How often the new record catches up with parallel writes before the old one ends regardless.
const CATCH_UP_ROUNDS: usize = 4;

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
        let config = &self.0.engine.config;
        if !(1..=MAX_TEXT).contains(&login.user_id.len()) || login.role.len() > MAX_TEXT {
            return Err(Error::new(
                ErrorKind::InvalidArgument,
                "a user ID must be 1 to 512 bytes long, and a role at most 512",
            ));
        }
        let default_idle = config.idle_timeout.filter(|_| login.remember_for.is_none());
        let origin = Origin {
            user: &login.user_id,
            name: &login.display_name[..login.display_name.floor_char_boundary(MAX_TEXT)],
            role: &login.role,
            idle_timeout: login.idle_timeout.map_or(default_idle, |timeout| timeout.map(millis)),
            absolute_timeout: login.remember_for.map(millis).or(config.absolute_timeout),
            persistent: login.remember_for.is_some(),
            ..Origin::default()
        };
        check_timeouts(origin.idle_timeout, origin.absolute_timeout)?;

        let _call = self.0.begin_call().await?;
        let turn = match config.max_sessions_per_user {
            Some(_) => Some(self.0.engine.take_turn(login_queue(origin.user)).await?),
            None => None,
        };
        let result = Box::pin(self.0.login(origin)).await;
        if let (Some(turn), Err(error)) = (turn, &result) {
            turn.fail(error);
        }
        result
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
        let _call = self.0.begin_call().await?;
        let live = self.0.state.lock().live().cloned();
        match live {
            Some(old) => Box::pin(self.0.regenerate(old)).await,
            None => Ok(()),
        }
    }
}

impl Shared {
    async fn login(&self, origin: Origin<'_>) -> Result<(), Error> {
        let engine = &self.engine;
        let known = self.state.lock().record().cloned();
        let is_other_user = known.as_ref().and_then(Record::user_id).is_some_and(|user| user != origin.user);
        let was_live = known.as_ref().is_some_and(|known| !known.is_ended());
        let old = match known {
            Some(known) => engine.current(known.id()).await?,
            None => None,
        };
        let live = old.as_ref().filter(|old| !old.is_ended());
        if !was_live {
            self.make_room_in_browser().await?;
        }

        let data = live.filter(|_| !is_other_user).map(Record::data).unwrap_or_default();
        let own = SameBrowser {
            replaced: live.map(Record::id),
            twin: old.as_ref().and_then(|old| old.recent_heir(engine.now())),
        };
        let make = |seat| self.new_record(Origin { seat, data, ..origin });
        let (new, token) = engine.create_within_limit(origin.user, own, make).await?;
        if live.is_none() {
            engine.config.emit(Event::new(EventKind::Created, Some(&new)));
        }
        engine.config.emit(Event::new(EventKind::Login, Some(&new)));
        {
            let mut state = self.state.lock();
            state.adopt(new.clone(), token);
            state.changes.idle_timeout = None;
            if was_live && is_other_user {
                state.changes = Changes::default();
            }
        }

        let Some(old) = old else {
            return Ok(());
        };
        if old.is_ended() {
            // Only the protection from stragglers depends on this write, not the login.
            let _ = self.note_heir(old, &new).await;
            return Ok(());
        }
        let catch_up = |new: &Record, old: &Record| {
            (!is_other_user && new.data() != old.data()).then(|| {
                let mut draft = new.edit();
                draft.data = old.data();
                draft.seal()
            })
        };
        if let Retired::Already(Some(ended)) = self.retire(old, catch_up).await? {
            // A parallel request moved the old session on, so its place has not come free.
            let twin = ended.recent_heir(engine.now());
            let _ = self.note_heir(ended, &new).await;
            engine.trim(&new, SameBrowser { replaced: None, twin }).await?;
        }
        Ok(())
    }

    async fn regenerate(&self, old: Record) -> Result<(), Error> {
        let engine = &self.engine;
        let token = Token::generate();
        let new = old.regenerated(token.id(self.visit.slot.as_deref()), token.secret_hash(), engine.now());
        engine.create(&new).await?;

        // If the old session is still live now, any revocation of its user will list the new one.
        let old = match engine.current(old.id()).await {
            Ok(Some(old)) if !old.is_ended() => old,
            other => {
                engine.abandon(&new).await;
                return Err(other.map_or_else(|error| error, |ended| self.state.lock().lose(ended)));
            }
        };
        self.state.lock().adopt(new.clone(), token);
        match self.retire(old, Record::caught_up_with).await? {
            Retired::Now => {
                engine.config.emit(Event::new(EventKind::Regenerated, Some(&new)));
                Ok(())
            }
            Retired::Already(ended) => {
                let (new, error) = {
                    let mut state = self.state.lock();
                    (state.live().cloned().unwrap_or(new), state.lose(ended))
                };
                engine.abandon(&new).await;
                Err(error)
            }
        }
    }

    /// Ends `old` in favour of the session just adopted. What parallel requests have written to it
    /// is copied first where possible, so that a failure in between loses nothing.
    async fn retire(
        &self,
        mut old: Record,
        catch_up: impl Fn(&Record, &Record) -> Option<Record>,
    ) -> Result<Retired, Error> {
        let engine = &self.engine;
        let mut round = 0;
        loop {
            round += 1;
            let now = engine.now();
            let new = self.adopted()?;
            let edit = |old: &Record| {
                if old.is_ended() || (round <= CATCH_UP_ROUNDS && catch_up(&new, old).is_some()) {
                    return Step::Keep(None);
                }
                Step::Write(old.replaced_by(new.id(), now), Some(old.clone()))
            };
            let (source, is_retired) = match engine.modify(old, now, Look::Known, edit).await? {
                Some((_, Some(last_version))) => (last_version, true),
                Some((changed, None)) if !changed.is_ended() => (changed, false),
                ended => return Ok(Retired::Already(ended.map(|(record, _)| record))),
            };
            let copy = |new: &Record| match catch_up(new, &source).filter(|_| !new.is_ended()) {
                Some(next) => Step::Write(next, ()),
                None => Step::Keep(()),
            };
            let newest = engine.modify(new, now, Look::Known, copy).await?;
            self.state.lock().refresh(newest.map(|(record, ())| record))?;
            if is_retired {
                return Ok(Retired::Now);
            }
            old = source;
        }
    }

    fn adopted(&self) -> Result<Record, Error> {
        let state = self.state.lock();
        state.live().cloned().ok_or_else(|| state.ended_error())
    }

    async fn note_heir(&self, ended: Record, heir: &Record) -> Result<(), Error> {
        let now = self.engine.now();
        let edit = |ended: &Record| Step::Write(ended.replaced_by(heir.id(), now), ());
        self.engine.modify(ended, now, Look::Known, edit).await.map(drop)
    }
}

enum Retired {
    Now,
    /// Something else ended the old session first.
    Already(Option<Record>),
}
