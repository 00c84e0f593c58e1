//! The handle that handlers use.

mod accounts;
mod approval;
mod atomic;
#[cfg(feature = "device-binding")]
mod binding;
#[cfg(any(feature = "tower-sessions-0_14", feature = "tower-sessions-0_15"))]
mod bridged;
mod calls;
mod progress;
pub(crate) mod request;
mod scope;
pub(crate) mod state;
pub(crate) mod trust;
#[cfg(feature = "axum-login-0_19")]
mod users;
pub(crate) mod visit;
mod watch;

use std::{any::type_name, fmt, net::IpAddr, sync::Arc, time::Duration};

use serde::{Serialize, de::DeserializeOwned};

pub use self::{
    accounts::Account,
    approval::{LoginStep, PendingLogin},
    progress::ProgressBody,
};
use self::{scope::RequestScope, state::Presented};
use crate::{
    EndReason, Error, ErrorKind, SessionId,
    engine::users::Users,
    lifecycle::{
        Millis,
        commit::{check_size, retimed},
        login::check_timeouts,
        millis,
    },
    store::Record,
};

/// The session of one request. It is an Axum extractor, and is in the request's extensions.
///
/// Nothing is stored, and no cookie is set, until something is written or someone logs in.
///
/// - **Plain calls** read the session as it was on arrival, with this request's writes on top. Their
///   writes are buffered by key and merged into the newest record before the response leaves, so
///   parallel requests keep each other's keys. A 5xx response or a cancelled request discards them.
/// - **Awaited calls** are atomic and take effect at once, whatever the handler does next.
///
/// ```
/// use tower_vigil::{Error, Session};
///
/// async fn visit(session: Session) -> Result<String, Error> {
///     session.insert("theme", "dark")?;
///     let visits = session.update("visits", |n: Option<u64>| n.unwrap_or(0) + 1).await?;
///     Ok(format!("visit {visits}"))
/// }
/// ```
#[derive(Clone)]
pub struct Session(pub(crate) Arc<RequestScope>);

/// Data.
impl Session {
    /// The value under `key`.
    ///
    /// ```
    /// # fn demo(session: tower_vigil::Session) -> Result<(), tower_vigil::Error> {
    /// let cart: Vec<u32> = session.get("cart")?.unwrap_or_default();
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Decode`] if the value is not a `T`; other keys are not affected. And those of
    /// [`check`](Self::check).
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, Error> {
        let state = self.0.read();
        state.status.check()?;
        state.changes.get(state.stored(), key).map(|value| decode(key, value)).transpose()
    }

    /// Sets `key` to `value`, as JSON. To change a value that parallel requests also change, use
    /// [`update`](Self::update).
    ///
    /// Every finite float comes back to the bit. JSON has no NaN or infinity: they are stored as
    /// `null`, which reads back as `None` into an `Option<f64>`, and as an error into an `f64`.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::TooLarge`], [`ErrorKind::Encode`] or [`ErrorKind::ResponseSent`], and those of
    /// [`check`](Self::check). The session is then unchanged.
    pub fn insert(&self, key: &str, value: impl Serialize) -> Result<(), Error> {
        let value = encode(key, &value)?;
        let mut state = self.0.write()?;
        let at_most =
            (state.stored().encoded_len() + key.len() + value.len()).saturating_add(state.changes.bytes_set);
        if at_most > self.0.policy().max_data_size {
            let before = state.changes.apply(state.stored());
            check_size(
                before.as_data(),
                before.as_data().with(key, Some(&value)).as_data(),
                self.0.policy(),
            )?;
        }
        state.changes.set(key, value);
        Ok(())
    }

    /// Removes `key`.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::ResponseSent`], and those of [`check`](Self::check).
    pub fn remove(&self, key: &str) -> Result<(), Error> {
        self.0.write()?.changes.remove(key);
        Ok(())
    }

    /// Removes every key, those that parallel requests have stored meanwhile too. The user stays
    /// signed in.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::ResponseSent`], and those of [`check`](Self::check).
    pub fn clear(&self) -> Result<(), Error> {
        self.0.write()?.changes.clear();
        Ok(())
    }

    /// The keys, sorted.
    pub fn keys(&self) -> Vec<String> {
        let state = self.0.read();
        let data = state.changes.apply(state.stored());
        data.as_data().entries().map(|(key, _)| String::from_utf8_lossy(key).into_owned()).collect()
    }

    /// The number of keys.
    pub fn len(&self) -> usize {
        let state = self.0.read();
        state.changes.apply(state.stored()).as_data().entries().count()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether `key` has a value.
    pub fn contains_key(&self, key: &str) -> bool {
        let state = self.0.read();
        state.changes.get(state.stored(), key).is_some()
    }
}

/// The session and the request.
impl Session {
    /// Fails if the layer could not tell whether there is a session.
    ///
    /// The extractors call this for you. If you take the session from the request's extensions,
    /// call it first, or an outage will look like a sign-out.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Unavailable`], [`ErrorKind::NoClientIp`] or [`ErrorKind::LateUpload`].
    pub fn check(&self) -> Result<(), Error> {
        self.0.state.lock().status.check()
    }

    /// The session's ID, once it is stored.
    pub fn id(&self) -> Option<SessionId> {
        self.0.read().live().map(Record::id)
    }

    /// The signed-in user.
    pub fn user_id(&self) -> Option<String> {
        self.0.read().live()?.user_id().map(String::from)
    }

    /// The [name](crate::Login::display_name) given at login.
    pub fn display_name(&self) -> Option<String> {
        self.0.read().live()?.name().map(String::from)
    }

    /// The [role](crate::Login::role) given at login, or [since](Self::set_role).
    pub fn role(&self) -> Option<String> {
        self.0.read().live()?.role().map(String::from)
    }

    /// The time since the user signed in, or [confirmed](Self::confirm_login) that.
    /// Rotation and [`regenerate`](Self::regenerate) do not reset it.
    pub fn login_age(&self) -> Option<Duration> {
        let login = self.0.read().live()?.login_time()?;
        Some(Duration::from_millis(self.0.engine.now().saturating_sub(login)))
    }

    /// The record of a signed-in session.
    pub(crate) fn signed_in(&self) -> Result<Record, Error> {
        let state = self.0.read();
        state.status.check()?;
        state
            .live()
            .filter(|record| record.user_id().is_some())
            .cloned()
            .ok_or_else(|| Error::not_signed_in(state.end_reason))
    }

    /// The ID of a signed-in session, for a caller whose response does not depend on it.
    #[cfg(feature = "axum")]
    pub(crate) fn peek_signed_in(&self) -> Option<SessionId> {
        self.0.state.lock().live().filter(|record| record.user_id().is_some()).map(Record::id)
    }

    pub(crate) fn users(&self) -> Users {
        self.0.state.lock().users.clone()
    }

    /// The response depends on another credential than this slot's session.
    pub(crate) fn note_private(&self) {
        self.0.state.lock().dependence = state::Dependence::OtherAccounts;
    }

    /// Why the presented cookie gave no session, or why the session ended during this request.
    pub fn end_reason(&self) -> Option<EndReason> {
        self.0.read().end_reason
    }

    /// Whether the request came without a live session.
    pub fn is_new(&self) -> bool {
        !matches!(self.0.read().presented, Presented::Session(_))
    }

    /// Whether this request has shown that it comes from the device that the session is bound to. It has
    /// not without the builder's `device_binding`, in a browser that cannot bind, or just after a login.
    ///
    /// ```
    /// # use http::StatusCode;
    /// async fn pay(session: tower_vigil::Session) -> StatusCode {
    ///     if session.is_device_bound() { StatusCode::OK } else { StatusCode::FORBIDDEN }
    /// }
    /// ```
    pub fn is_device_bound(&self) -> bool {
        let has_pass = self.0.read().live().is_some_and(|record| record.has_pass(&self.0.visit.arrival()));
        has_pass && self.0.policy().pass_lifetime.is_some()
    }

    /// Whether the request is a poll, and so does not count as activity.
    pub fn is_poll(&self) -> bool {
        self.0.visit.is_poll
    }

    /// This request's client address: the peer, or what the
    /// [trusted proxies](crate::SessionLayerBuilder::trusted_proxies) name.
    pub fn client_ip(&self) -> Option<IpAddr> {
        self.0.visit.ip
    }

    /// The time left until the session ends, unless the user acts.
    pub fn expires_in(&self) -> Option<Duration> {
        let state = self.0.read();
        let record = state.live()?;
        let expires_at = retimed(record, &state.changes, &self.0.visit.arrival(), self.0.policy())
            .as_ref()
            .unwrap_or(record)
            .expires_at();
        Some(Duration::from_millis(expires_at.saturating_sub(self.0.engine.now())))
    }

    /// Gives this session its own idle timeout, until the next login. `None` turns it off. The call
    /// is buffered, like [`insert`](Self::insert).
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidArgument`] for zero, or if the session would never end.
    /// [`ErrorKind::ResponseSent`], and those of [`check`](Self::check).
    pub fn set_idle_timeout(&self, timeout: impl Into<Option<Duration>>) -> Result<(), Error> {
        let timeout = timeout.into().map(millis);
        let mut state = self.0.write()?;
        let absolute = match state.live() {
            Some(record) => Some(record.deadline()).filter(|deadline| *deadline != Millis::MAX),
            None => self.0.policy().absolute_timeout,
        };
        check_timeouts(timeout, state.changes.timeouts.guest_lifetime.or(absolute))?;
        state.changes.timeouts.idle_timeout = Some(timeout);
        Ok(())
    }

    /// Keeps a visitor's session, such as a cart, for `lifetime` from now, across restarts of the
    /// browser and without a login. It then has no idle timeout, unless this request sets one. The
    /// call is buffered, like [`insert`](Self::insert), and does nothing for a signed-in user.
    ///
    /// A login takes the data over, under the login's own timeouts.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # fn demo(session: tower_vigil::Session) -> Result<(), tower_vigil::Error> {
    /// session.insert("cart", ["tea"])?;
    /// session.remember_guest_for(Duration::from_secs(14 * 86_400))?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidArgument`] for zero, [`ErrorKind::ResponseSent`], and those of
    /// [`check`](Self::check).
    pub fn remember_guest_for(&self, lifetime: Duration) -> Result<(), Error> {
        check_timeouts(None, Some(millis(lifetime)))?;
        let mut state = self.0.write()?;
        if state.live().and_then(Record::user_id).is_none() {
            state.changes.timeouts.guest_lifetime = Some(millis(lifetime));
        }
        Ok(())
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let id = self.0.state.try_lock().and_then(|state| state.live().map(Record::id));
        f.debug_struct("Session").field("id", &id).finish_non_exhaustive()
    }
}

fn encode<T: Serialize>(key: &str, value: &T) -> Result<Vec<u8>, Error> {
    serde_json::to_vec(value).map_err(|error| {
        let message = format!("the value for the session key {key:?} cannot be encoded as JSON; map keys must be strings or numbers");
        Error::caused(ErrorKind::Encode, message, error)
    })
}

fn decode<T: DeserializeOwned>(key: &str, value: &[u8]) -> Result<T, Error> {
    // The parser's message quotes the value, so it stays in the source and out of responses.
    serde_json::from_slice(value).map_err(|error| {
        let message = format!(
            "the session key {key:?} does not hold a `{}`; read it as the type that was stored, or `remove` it",
            type_name::<T>(),
        );
        Error::caused(ErrorKind::Decode, message, error)
    })
}
