//! Signing in, a guarded route, and signing out.
//!
//! ```sh
//! curl -b jar -c jar -d 'user=ann&password=demo' http://127.0.0.1:3000/login
//! curl -b jar -c jar http://127.0.0.1:3000/me
//! curl -b jar -c jar -X POST http://127.0.0.1:3000/logout
//! ```

use axum::{
    Form, Router,
    http::StatusCode,
    routing::{get, post},
};
use tower_vigil::{Error, Session, SessionLayer, SignedIn};

#[derive(serde::Deserialize)]
struct Credentials {
    user: String,
    password: String,
}

async fn login(session: Session, Form(form): Form<Credentials>) -> Result<StatusCode, Error> {
    // A real app checks a password hash here.
    if (form.user.as_str(), form.password.as_str()) != ("ann", "demo") {
        return Ok(StatusCode::UNAUTHORIZED);
    }
    session.login(form.user).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let app = Router::new()
        .route("/login", post(login))
        .route(
            "/me",
            get(async |user: SignedIn| format!("{}\n", user.user_id())),
        )
        .route(
            "/logout",
            post(async |session: Session| session.logout().await),
        )
        .layer(SessionLayer::default());
    axum::serve(tokio::net::TcpListener::bind("127.0.0.1:3000").await?, app).await
}
