//! Who is signed in, in axum-login's terms.
//!
//! The session's own user and stamp are the one record of that. axum-login's value is made from them for
//! each request. `AuthSession::login` also leaves a copy in the data, which a 0.1.1 node goes by.

use std::{fmt, sync::Arc};

use axum_login::{AuthUser, AuthnBackend, UserId};
use futures_util::future::BoxFuture;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    Error, ErrorKind, Session,
    bridge::view::{Logins, View},
    engine::users::UserTable,
    lifecycle::Stamp,
    store::Record,
};

/// Where axum-login keeps its user.
pub(super) const KEY: &str = "axum-login.data";

/// Added to axum-login's value on the way out. A login writes the value anew, and so shows even if it
/// is that of the same user.
const MARK: &str = "tower-vigil";

pub(super) type ParseId<B> = fn(&str) -> Option<UserId<B>>;

pub(super) struct Backend<B: AuthnBackend> {
    pub(super) backend: B,
    pub(super) parse_id: ParseId<B>,
}

/// axum-login's value.
#[derive(Deserialize)]
struct Copy {
    user_id: Value,
    auth_hash: Vec<u8>,
}

/// Takes the text for a JSON string, and then for JSON. `01` is not user 1, so it has to display the same.
pub(super) fn parse_id<B: AuthnBackend>(text: &str) -> Option<UserId<B>> {
    let as_string = UserId::<B>::deserialize(Value::from(text)).ok();
    let as_json = serde_json::from_str(text).ok();
    as_string.into_iter().chain(as_json).find(|id| id.to_string() == text)
}

pub(super) fn no_such_user() -> Error {
    Error::new(ErrorKind::NotSignedIn, "the app's backend has no user with this ID")
}

impl<B: AuthnBackend> Backend<B> {
    fn id_of(&self, text: &str) -> Result<UserId<B>, Error> {
        (self.parse_id)(text).ok_or_else(|| {
            let message = "this user ID does not read as one of the backend's; give the ID as it displays, \
                           and set `AuthLayer::parse_user_id` if it serializes in another form";
            tracing::error!(target: "tower_vigil", user = ?text, "{message}");
            Error::new(ErrorKind::InvalidArgument, message)
        })
    }

    /// axum-login's value for a signed-in session, which that crate then checks. `None` if the user is gone.
    async fn value_for(&self, session: &Session, record: &Record) -> Result<Option<Value>, Error>
    where
        B: 'static,
    {
        let user = record.user_id().unwrap_or_default();
        let copy = session.get::<Copy>(KEY).ok().flatten();
        let user_id = match &copy {
            Some(copy) => copy.user_id.clone(),
            None => match self.id_of(user) {
                Ok(id) => serde_json::to_value(id).unwrap_or_default(),
                Err(_) => return Ok(None),
            },
        };
        // Without a stamp, it is from release 0.1.1 or from a route outside this layer.
        let stamp = match (record.stamp(), copy) {
            (Some(stamp), _) => stamp,
            (None, Some(copy)) => Stamp::new(&copy.auth_hash),
            (None, None) => match self.stamp_of(user).await? {
                Some(stamp) => stamp,
                None => return Ok(None),
            },
        };
        if !record.is_stamped() {
            // If this fails, the next request does it.
            let _ = session.add_stamp(&stamp).await;
        }
        Ok(Some(json!({ "user_id": user_id, "auth_hash": stamp.auth_hash(), MARK: true })))
    }
}

impl<B: AuthnBackend + 'static> UserTable for Backend<B> {
    fn stamp_of<'a>(&'a self, user: &'a str) -> BoxFuture<'a, Result<Option<Stamp>, Error>> {
        Box::pin(async move {
            let found = self.backend.get_user(&self.id_of(user)?).await.map_err(|error| {
                tracing::error!(target: "tower_vigil", error = ?error.to_string(), "the app's backend failed");
                Error::caused(ErrorKind::Unavailable, "the app's users are unavailable; try again shortly".into(), error)
            })?;
            Ok(found.map(|user| Stamp::new(user.session_auth_hash())))
        })
    }
}

impl<B: AuthnBackend + 'static> Logins for Backend<B> {
    fn view_of(self: Arc<Self>, session: Session) -> BoxFuture<'static, Result<View, Error>> {
        Box::pin(async move {
            // axum-login would answer an outage with a bare 500.
            session.check()?;
            session.set_users(self.clone());
            let mut login = None;
            if let Ok(record) = session.signed_in() {
                login = self.value_for(&session, &record).await?;
                if login.is_none() {
                    session.end().await?;
                }
            }
            let view = View::new(session, Some(KEY));
            if let Some(login) = login {
                view.set_login(login);
            }
            Ok(view)
        })
    }
}

impl<B: AuthnBackend> fmt::Debug for Backend<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Backend").finish_non_exhaustive()
    }
}
