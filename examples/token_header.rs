//! Sessions for a front end on another site, or a mobile app: the token travels in a header.
//!
//! ```sh
//! curl -i -H 'x-session-token;' -X POST http://127.0.0.1:3000/login
//! curl -H 'x-session-token: WHAT CAME BACK' http://127.0.0.1:3000/me
//! ```

use std::time::Duration;

use axum::{
    Router,
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use tokio::net::TcpListener;
use tower_http::cors::CorsLayer;
use tower_vigil::{MemoryStore, Session, SessionLayer, SignedIn};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let front_end = std::env::var("ORIGIN").unwrap_or("http://localhost:5173".into());
    let cors = CorsLayer::new()
        .allow_origin(front_end.parse::<HeaderValue>()?)
        .allow_methods([Method::GET, Method::POST])
        .allow_headers(
            [
                "content-type",
                "x-session-token",
                "x-session-poll",
                "x-session-no-rotate",
            ]
            .map(HeaderName::from_static),
        )
        .expose_headers(
            [
                "x-session-token",
                "x-session-expires-in",
                "x-session-end-reason",
            ]
            .map(HeaderName::from_static),
        );
    let id_lifetime = std::env::var("ID_LIFETIME").map_or(Ok(60), |seconds| seconds.parse())?;
    let sessions = SessionLayer::builder(MemoryStore::new())
        .token_header("x-session-token")
        .id_lifetime(Duration::from_secs(id_lifetime))
        .build()?;
    let app = Router::new()
        // A real app checks a password first. It must not redirect, since `fetch` would drop the header.
        .route(
            "/login",
            post(async |session: Session| session.login("ann").await),
        )
        .route("/me", get(async |user: SignedIn| user.user_id().to_owned()))
        .route(
            "/logout",
            post(async |session: Session| session.logout().await),
        )
        // The client may cache these. The layer forbids that only where it adds a token.
        .route(
            "/prices",
            get(async || ([("cache-control", "private, max-age=3600")], "1, 2, 3")),
        )
        .route("/news", get(news))
        .layer(sessions)
        .layer(cors);
    let port = std::env::var("PORT").map_or(Ok(3000), |port| port.parse())?;
    let listener = TcpListener::bind(("127.0.0.1", port)).await?;
    println!("Call http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

async fn news(request: HeaderMap) -> Response {
    const VERSION: &str = "\"1\"";
    let headers = [("cache-control", "private, no-cache"), ("etag", VERSION)];
    if request
        .get("if-none-match")
        .is_some_and(|known| known == VERSION)
    {
        return (StatusCode::NOT_MODIFIED, headers).into_response();
    }
    (headers, "Nothing new").into_response()
}
