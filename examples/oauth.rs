//! Signing in through an OAuth 2 or OpenID Connect provider, with the authorization code and PKCE.
//!
//! Register `http://localhost:3000/callback` with the provider, and set `ISSUER`, `CLIENT_ID` and
//! `CLIENT_SECRET`. With `RESPONSE_MODE=form_post`, the provider calls back with a `POST`.

use std::{env, error::Error as StdError, sync::Arc, time::Duration};

use axum::{
    Form, Router,
    extract::{Query, State},
    http::StatusCode,
    response::{IntoResponse, Redirect, Response},
    routing::get,
};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::Deserialize;
use serde_json::Value;
use sha2::{Digest, Sha256};
use tower_vigil::{Error, MemoryStore, Session, SessionLayer, SignedIn, local_path};

type Failure = Box<dyn StdError + Send + Sync>;

#[derive(Deserialize)]
struct Endpoints {
    authorization_endpoint: String,
    token_endpoint: String,
    userinfo_endpoint: String,
}

struct Provider {
    endpoints: Endpoints,
    client_id: String,
    client_secret: String,
    response_mode: String,
    callback: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Parameters {
    next: String,
    state: String,
    /// Empty if the user has declined.
    code: String,
}

async fn start(
    State(provider): State<Arc<Provider>>,
    session: Session,
    Query(given): Query<Parameters>,
) -> Result<Redirect, Error> {
    let [state, verifier] = [(); 2].map(|()| URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>()));
    // A key for each attempt, so that two tabs do not spoil each other's.
    session.insert(
        &format!("oauth {state}"),
        (&verifier, local_path(&given.next).unwrap_or("/")),
    )?;
    let pairs = [
        ("response_type", "code"),
        ("response_mode", &provider.response_mode),
        ("scope", "openid"),
        ("client_id", &provider.client_id),
        ("redirect_uri", &provider.callback),
        ("state", &state),
        (
            "code_challenge",
            &URL_SAFE_NO_PAD.encode(Sha256::digest(&verifier)),
        ),
        ("code_challenge_method", "S256"),
    ];
    Ok(redirect(&provider.endpoints.authorization_endpoint, &pairs))
}

/// A `POST` from another site comes without the `SameSite=Lax` cookie. A write here would start a new
/// session, whose cookie would replace the browser's real one. So this leaves the session alone, and
/// turns the request into a `GET`, which does bring the cookie.
async fn bounce(Form(given): Form<Parameters>) -> Redirect {
    redirect(
        "/callback",
        &[("state", &given.state), ("code", &given.code)],
    )
}

async fn finish(
    State(provider): State<Arc<Provider>>,
    session: Session,
    Query(given): Query<Parameters>,
) -> Result<Response, Error> {
    // `take` gives it to one caller only, and only in the browser that began this attempt.
    let Some((verifier, next)) = session
        .take::<(String, String)>(&format!("oauth {}", given.state))
        .await?
    else {
        return Ok((
            StatusCode::BAD_REQUEST,
            "This sign-in was not started here, or took too long.",
        )
            .into_response());
    };
    let Ok(Ok(user)) =
        tokio::task::spawn_blocking(move || provider.user(&given.code, &verifier)).await
    else {
        return Ok((
            StatusCode::UNAUTHORIZED,
            "The provider did not confirm the sign-in.",
        )
            .into_response());
    };
    session.login(user).await?;
    Ok(Redirect::to(&next).into_response())
}

impl Provider {
    fn user(&self, code: &str, verifier: &str) -> Result<String, Failure> {
        let form = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("code_verifier", verifier),
            ("redirect_uri", &self.callback),
            ("client_id", &self.client_id),
            ("client_secret", &self.client_secret),
        ];
        let tokens: Value = ureq::post(&self.endpoints.token_endpoint)
            .send_form(form)?
            .body_mut()
            .read_json()?;
        let bearer = format!(
            "Bearer {}",
            tokens["access_token"].as_str().ok_or("no access token")?
        );
        let request = ureq::get(&self.endpoints.userinfo_endpoint).header("authorization", bearer);
        let info: Value = request.call()?.body_mut().read_json()?;
        Ok(info["sub"].as_str().ok_or("no subject")?.into())
    }
}

fn redirect(url: &str, pairs: &[(&str, &str)]) -> Redirect {
    let query = form_urlencoded::Serializer::new(String::new())
        .extend_pairs(pairs)
        .finish();
    Redirect::to(&format!(
        "{url}{}{query}",
        if url.contains('?') { '&' } else { '?' }
    ))
}

#[tokio::main]
async fn main() -> Result<(), Failure> {
    let setting = |name: &str| {
        env::var(name).map_err(|_| format!("set {name}; see the top of examples/oauth.rs"))
    };
    let port = env::var("PORT").map_or(Ok(3000), |port| port.parse())?;
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await?;
    let origin = format!("http://localhost:{}", listener.local_addr()?.port());
    let discovery = format!(
        "{}/.well-known/openid-configuration",
        setting("ISSUER")?.trim_end_matches('/')
    );
    let provider = Provider {
        endpoints: ureq::get(discovery).call()?.body_mut().read_json()?,
        client_id: setting("CLIENT_ID")?,
        client_secret: setting("CLIENT_SECRET")?,
        response_mode: env::var("RESPONSE_MODE").unwrap_or("query".into()),
        callback: format!("{origin}/callback"),
    };
    // The state has to last while the user is at the provider's.
    let layer = SessionLayer::builder(MemoryStore::new())
        .anonymous_idle_timeout(Duration::from_secs(1800))
        .login_url("/login");
    let app = Router::new()
        .route(
            "/",
            get(async |user: SignedIn| format!("Hello, {}", user.user_id())),
        )
        .route("/login", get(start))
        .route("/callback", get(finish).post(bounce))
        .layer(layer.build()?)
        .with_state(Arc::new(provider));
    println!("Open {origin}");
    Ok(axum::serve(listener, app).await?)
}
