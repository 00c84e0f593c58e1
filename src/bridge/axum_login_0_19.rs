//! For apps that use axum-login 0.19.

use std::{
    mem,
    sync::Arc,
    task::{Context, Poll},
};

use axum_login::{AuthManager, AuthSession, AuthUser, AuthnBackend, tower_sessions};
use futures_util::future::BoxFuture;
use http::{Request, Response};
use tower_layer::Layer;
use tower_service::Service;

use super::{tower_sessions_0_15::BridgeService, view::View};
use crate::{Error, Login, SessionLayer, SessionService, http::response::error_response};

const KEY: &str = "axum-login.data";

type Describe<B> = Arc<dyn Fn(&<B as AuthnBackend>::User, Login) -> Login + Send + Sync>;

/// Takes the place of axum-login's `AuthManagerLayer`.
///
/// `AuthSession` and the guards work as before. When a handler that has called `login` returns, that
/// becomes a [login](crate::Session::login) of ours, under a new ID and with the user's ID as text. So the user is
/// in lists and limits, and a revocation signs them out.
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
        Self { backend, sessions, describe: Arc::new(|_, login| login) }
    }

    /// Adds to each login, such as the name and the role that the pages show:
    /// `.describe(|user, login| login.display_name(&user.name))`.
    #[must_use]
    pub fn describe(self, describe: impl Fn(&B::User, Login) -> Login + Send + Sync + 'static) -> Self {
        Self { describe: Arc::new(describe), ..self }
    }
}

impl<S, B: AuthnBackend> Layer<S> for AuthLayer<B> {
    type Service = SessionService<BridgeService<AuthManager<AuthService<S, B>, B>>>;

    fn layer(&self, inner: S) -> Self::Service {
        let inner = AuthService { inner, describe: self.describe.clone() };
        let inner = AuthManager::new(inner, self.backend.clone(), KEY);
        self.sessions.layer(BridgeService { inner, login_key: Some(KEY) })
    }
}

impl<S, B, ReqBody, ResBody> Service<Request<ReqBody>> for AuthService<S, B>
where
    S: Service<Request<ReqBody>, Response = Response<ResBody>, Future: Send> + Clone + Send + 'static,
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
        let (clone, describe, found) = (self.inner.clone(), self.describe.clone(), request.extensions());
        let mut inner = mem::replace(&mut self.inner, clone);
        let (Some(view), Some(session), Some(auth)) = (
            found.get::<Arc<View>>().cloned(),
            found.get::<tower_sessions::Session>().cloned(),
            found.get::<AuthSession<B>>().cloned(),
        ) else {
            return Box::pin(inner.call(request));
        };
        Box::pin(async move {
            // The backend no longer knows the user, for whom `SignedIn` and the pages must not stay open.
            if view.handed_out(KEY).is_some() && auth.user().await.is_none() {
                session.clear().await;
                if let Err(error) = view.end().await {
                    return Ok(error_response(error));
                }
            }
            let response = inner.call(request).await?;
            let value = session.get_value(KEY).await.ok().flatten();
            let is_unchanged = value == view.handed_out(KEY);
            // Through our API, or that of another version.
            let is_removed =
                || value.is_some() && view.is_of_live_session() && !view.session.contains_key(KEY);
            if response.status().is_server_error() || is_unchanged && !is_removed() {
                return Ok(response);
            }
            let followed = match value.filter(|_| !is_unchanged).zip(auth.user().await) {
                Some((value, user)) => {
                    sign_in(&view, describe(&user, Login::new(user.id().to_string())), value).await
                }
                None => view.end().await,
            };
            Ok(followed.inspect_err(|_| view.abandon()).map_or_else(error_response, |()| response))
        })
    }
}

async fn sign_in(view: &View, login: Login, value: serde_json::Value) -> Result<(), Error> {
    let before = view.session.peek_id();
    let result = async {
        view.session.login_with(login).await?;
        view.save_login(KEY, value).await
    };
    let result = result.await;
    // Without the auth hash, no change of password would end the session.
    if result.is_err() && view.session.peek_id().is_some_and(|id| Some(id) != before) {
        view.session.disown().await;
    }
    result
}

impl<B: AuthnBackend> std::fmt::Debug for AuthLayer<B> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AuthLayer").field("sessions", &self.sessions).finish_non_exhaustive()
    }
}

impl<S, B: AuthnBackend> std::fmt::Debug for AuthService<S, B> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AuthService").finish_non_exhaustive()
    }
}
