//! An app for axum-login and tower-sessions. It knows nothing of tower-vigil.

use std::{
    collections::{BTreeMap, HashSet},
    convert::Infallible,
    sync::{Arc, Mutex, MutexGuard},
};

use axum::{
    Form, Router,
    http::StatusCode,
    response::{Html, Redirect},
    routing::{get, post},
};
use axum_login::{AuthUser, AuthnBackend, AuthzBackend, login_required, permission_required};
use serde::Deserialize;
use tower_sessions::{Expiry, Session, cookie::time::Duration};

type AuthSession = axum_login::AuthSession<Backend>;

#[derive(Clone, Debug)]
pub(crate) struct User {
    id: u32,
    pub(crate) name: &'static str,
    /// A real app keeps a hash.
    password: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Backend(Arc<Mutex<BTreeMap<u32, User>>>);

#[derive(Deserialize)]
pub(crate) struct Credentials {
    #[serde(default)]
    user: String,
    password: String,
    remember: Option<String>,
}

impl AuthUser for User {
    type Id = u32;

    fn id(&self) -> u32 {
        self.id
    }

    fn session_auth_hash(&self) -> &[u8] {
        self.password.as_bytes()
    }
}

impl Backend {
    pub(crate) fn new() -> Self {
        let users = [(1, "ann"), (2, "bob")].map(|(id, name)| {
            (
                id,
                User {
                    id,
                    name,
                    password: "demo".into(),
                },
            )
        });
        Self(Arc::new(Mutex::new(users.into())))
    }

    pub(crate) fn users(&self) -> MutexGuard<'_, BTreeMap<u32, User>> {
        self.0.lock().expect("no holder panics")
    }
}

impl AuthnBackend for Backend {
    type User = User;
    type Credentials = Credentials;
    type Error = Infallible;

    async fn authenticate(&self, given: Credentials) -> Result<Option<User>, Infallible> {
        Ok(self
            .users()
            .values()
            .find(|user| user.name == given.user && user.password == given.password)
            .cloned())
    }

    async fn get_user(&self, id: &u32) -> Result<Option<User>, Infallible> {
        Ok(self.users().get(id).cloned())
    }
}

impl AuthzBackend for Backend {
    type Permission = &'static str;

    async fn get_user_permissions(&self, user: &User) -> Result<HashSet<&'static str>, Infallible> {
        Ok(HashSet::from_iter(
            (user.name == "ann").then_some("reports"),
        ))
    }
}

pub(crate) fn routes() -> Router {
    let form = r#"<!doctype html><title>Sign in</title><form method="post" action="/login">
        <label>User <input name="user"></label> <label>Password <input name="password" type="password"></label>
        <label><input name="remember" type="checkbox"> Remember me</label> <button>Sign in</button></form>"#;
    Router::new()
        .route("/reports", get(async || "The reports"))
        .route_layer(permission_required!(Backend, "reports"))
        .route("/", get(home))
        .route("/password", post(change_password))
        .route_layer(login_required!(Backend, login_url = "/login"))
        .route("/login", get(async move || Html(form)).post(login))
        .route("/logout", post(logout))
        .route("/visit", get(visit))
}

async fn home(auth: AuthSession) -> Html<String> {
    let name = auth.user().await.map_or("", |user| user.name);
    Html(format!(
        r#"<h1>Hello, {name}</h1><form method="post" action="/logout"><button>Sign out</button></form>"#
    ))
}

async fn login(
    auth: AuthSession,
    session: Session,
    Form(given): Form<Credentials>,
) -> Result<Redirect, StatusCode> {
    let remember = given.remember.is_some();
    let user = auth
        .authenticate(given)
        .await
        .map_err(failed)?
        .ok_or(StatusCode::UNAUTHORIZED)?;
    auth.login(&user).await.map_err(failed)?;
    if remember {
        session.set_expiry(Some(Expiry::OnInactivity(Duration::days(30))));
    }
    Ok(Redirect::to("/"))
}

async fn logout(auth: AuthSession) -> Result<Redirect, StatusCode> {
    auth.logout().await.map_err(failed)?;
    Ok(Redirect::to("/login"))
}

/// Signs the user out everywhere else, since the auth hash changes.
async fn change_password(
    auth: AuthSession,
    Form(given): Form<Credentials>,
) -> Result<(), StatusCode> {
    let user = User {
        password: given.password,
        ..auth.user().await.ok_or(StatusCode::UNAUTHORIZED)?
    };
    auth.backend().users().insert(user.id, user.clone());
    auth.login(&user).await.map_err(failed)
}

async fn visit(session: Session) -> Result<String, StatusCode> {
    let visits = session
        .get::<u64>("visits")
        .await
        .map_err(failed)?
        .unwrap_or(0)
        + 1;
    session.insert("visits", visits).await.map_err(failed)?;
    Ok(visits.to_string())
}

fn failed<E>(_: E) -> StatusCode {
    StatusCode::INTERNAL_SERVER_ERROR
}
