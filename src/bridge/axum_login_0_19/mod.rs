//! For apps that use axum-login 0.19.

mod session_calls;
mod users;

use std::{
    mem,
    sync::{Arc, Once},
    task::{Context, Poll},
};

use axum_login::{AuthManager, AuthSession, AuthUser, AuthnBackend, UserId, tower_sessions};
use futures_util::future::BoxFuture;
use http::{Request, Response};
use tower_layer::Layer;
use tower_service::Service;

use self::users::{Backend, KEY, ParseId, no_such_user};
use super::{
    tower_sessions_0_15::BridgeService,
    view::{Map, View},
};
use crate::{
    Error, Login, SessionLayer, SessionService, Sessions,
    engine::users::Users,
    http::error_response::error_response,
    lifecycle::{Stamp, stamp},
    registry::Requester,
};

type Describe<B> = Arc<dyn Fn(&<B as AuthnBackend>::User, Login) -> Login + Send + Sync>;

/// Takes the place of axum-login's `AuthManagerLayer`.
///
/// `AuthSession` and the guards work as before. When a handler that has called `login` returns,
/// that becomes a [login](crate::Session::login) of ours, under a new ID and with the user's ID as
/// text. So the user is in lists and limits, and a revocation signs them out.
///
/// It works the other way round too. A login of ours, also by approval or from a trusted browser,
/// is the user of `AuthSession` from the next request on, and keeps its role and lifetime. Once the
/// backend no longer has a user, or has another auth hash, no session, app password, trust or
/// waiting login of theirs gets in here.
///
/// ```
/// use axum_login::AuthnBackend;
/// use tower_vigil::{SessionLayer, bridge::axum_login_0_19::AuthLayer};
///
/// fn protect(app: axum::Router, backend: impl AuthnBackend + 'static) -> axum::Router {
///     app.layer(AuthLayer::new(backend, SessionLayer::default()))
/// }
/// ```
#[derive(Clone)]
pub struct AuthLayer<B: AuthnBackend> {
    backend: B,
    sessions: SessionLayer,
    describe: Describe<B>,
    parse_id: ParseId<B>,
    warning: Arc<Once>,
}

/// The middleware that an [`AuthLayer`] puts inside axum-login's, to follow its logins and logouts.
#[derive(Clone)]
pub struct AuthService<S, B: AuthnBackend> {
    inner: S,
    describe: Describe<B>,
}

impl<B: AuthnBackend> AuthLayer<B> {
    /// The cookie, the timeouts and the store are those of `sessions`.
    pub fn new(backend: B, sessions: SessionLayer) -> Self {
        Self {
            backend,
            sessions,
            describe: Arc::new(|_, login| login),
            parse_id: users::parse_id::<B>,
            warning: Arc::new(Once::new()),
        }
    }

    /// Adds to each login, such as the name and the role that the pages show:
    /// `.describe(|user, login| login.display_name(&user.name))`.
    #[must_use]
    pub fn describe(
        self,
        describe: impl Fn(&B::User, Login) -> Login + Send + Sync + 'static,
    ) -> Self {
        Self {
            describe: Arc::new(describe),
            ..self
        }
    }

    /// How to get a user's ID back from its text, to ask the backend about app passwords and logins
    /// of ours. The default reads numbers, strings, UUIDs and any other ID that displays as it
    /// serializes.
    #[must_use]
    pub fn parse_user_id(self, parse: fn(&str) -> Option<UserId<B>>) -> Self {
        Self {
            parse_id: parse,
            ..self
        }
    }

    /// Like [`SessionLayer::sessions`], but its app passwords are checked against the backend, as
    /// those of the extractor are.
    pub fn sessions(&self) -> Sessions
    where
        B: 'static,
    {
        let engine = self.sessions.sessions().engine;
        Sessions::new(engine, Requester::App, Users(Some(self.users())))
    }

    fn users(&self) -> Arc<Backend<B>> {
        let backend = self.backend.clone();
        Arc::new(Backend {
            backend,
            parse_id: self.parse_id,
            warning: self.warning.clone(),
        })
    }
}

impl<S, B: AuthnBackend + 'static> Layer<S> for AuthLayer<B> {
    type Service = SessionService<BridgeService<AuthManager<AuthService<S, B>, B>>>;

    fn layer(&self, inner: S) -> Self::Service {
        let inner = AuthService {
            inner,
            describe: self.describe.clone(),
        };
        let inner = AuthManager::new(inner, self.backend.clone(), KEY);
        self.sessions.layer(BridgeService {
            inner,
            logins: Some(self.users()),
        })
    }
}

impl<S, B, ReqBody, ResBody> Service<Request<ReqBody>> for AuthService<S, B>
where
    S: Service<Request<ReqBody>, Response = Response<ResBody>, Future: Send>
        + Clone
        + Send
        + 'static,
    B: AuthnBackend + 'static,
    ReqBody: Send + 'static,
    ResBody: Default + Send + 'static,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<S::Response, S::Error>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<ReqBody>) -> Self::Future {
        let describe = self.describe.clone();
        // The future takes the service that was found ready.
        let clone = self.inner.clone();
        let mut inner = mem::replace(&mut self.inner, clone);
        let found = request.extensions();
        let (Some(view), Some(session), Some(auth)) = (
            found.get::<Arc<View>>().cloned(),
            found.get::<tower_sessions::Session>().cloned(),
            found.get::<AuthSession<B>>().cloned(),
        ) else {
            return Box::pin(inner.call(request));
        };
        Box::pin(async move {
            // The backend no longer knows the user, for whom `SignedIn` and the pages must not stay
            // open.
            if view.handed_out(KEY).is_some() && auth.user().await.is_none() {
                session.clear().await;
                if let Err(error) = view.end(Map::new()).await {
                    return Ok(error_response(error));
                }
            }
            let had_copy = view.session.contains_key(KEY);
            let response = inner.call(request).await?;
            if response.status().is_server_error() {
                return Ok(response);
            }
            let value = session.get_value(KEY).await.ok().flatten();
            let user = auth.user().await;
            match follow_handler::<B>(&view, value, user, &describe, had_copy).await {
                Ok(()) => Ok(response),
                Err(error) => {
                    view.abandon();
                    Ok(error_response(error))
                }
            }
        })
    }
}

/// Brings our session into line with what the handler has done. `value` and `user` are what
/// axum-login has now, and `had_copy` is whether our data held a copy of that value before.
async fn follow_handler<B: AuthnBackend>(
    view: &View,
    value: Option<serde_json::Value>,
    user: Option<B::User>,
    describe: &Describe<B>,
    had_copy: bool,
) -> Result<(), Error> {
    let has_changed = value != view.handed_out(KEY);
    let login = value.zip(user);
    if has_changed && let Some((value, user)) = &login {
        return sign_in::<B>(view, user, describe, value.clone()).await;
    }
    if view.session.own_login().is_some() {
        return check_own_login(view).await;
    }
    if has_changed {
        return view.end(Map::new()).await;
    }
    // The data was cleared through our API, or that of another version.
    let has_lost_copy = had_copy && view.is_of_live_session() && !view.session.contains_key(KEY);
    if login.is_some() && has_lost_copy {
        return view.end(view.all_handed_out()).await;
    }
    Ok(())
}

/// Follows a call of `AuthSession::login`, which has written `value`.
async fn sign_in<B: AuthnBackend>(
    view: &View,
    user: &B::User,
    describe: &Describe<B>,
    value: serde_json::Value,
) -> Result<(), Error> {
    let id = user.id().to_string();
    // A handler that has also called `resume_login` keeps the role and the lifetime that were asked
    // for.
    let own = view
        .session
        .own_login()
        .filter(|login| login.user_id() == id);
    let mut login = describe(user, own.unwrap_or_else(|| Login::new(id)));
    login.stamp = Some(Stamp::new(user.session_auth_hash()));

    let before = view.session.peek_id();
    let result = async {
        view.session.login_with(login).await?;
        view.save_login(KEY, value).await
    };
    let result = result.await;
    if result.is_err() && view.session.peek_id().is_some_and(|id| Some(id) != before) {
        view.session.disown().await;
    }
    result
}

/// Takes back a login of ours whose user the backend does not have. It is asked again now, since
/// the handler may have added the user in a transaction that was still open at the login.
async fn check_own_login(view: &View) -> Result<(), Error> {
    let session = &view.session;
    let record = session.signed_in()?;
    let user = record.user_id().unwrap_or_default();
    let users = session.users();
    if stamp::is_stamped(&record) || users.table_for(user).is_none() {
        return Ok(());
    }
    let result = match users.stamp_of(user).await {
        Ok(Some(stamp)) => session.add_stamp(&stamp).await,
        Ok(None) => Err(no_such_user()),
        Err(error) => Err(error),
    };
    if result.is_err() {
        session.disown().await;
    }
    result
}

impl<B: AuthnBackend> std::fmt::Debug for AuthLayer<B> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AuthLayer")
            .field("sessions", &self.sessions)
            .finish_non_exhaustive()
    }
}

impl<S, B: AuthnBackend> std::fmt::Debug for AuthService<S, B> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AuthService").finish_non_exhaustive()
    }
}
