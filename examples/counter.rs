//! Counts each browser's visits: `cargo run --example counter`, then open http://127.0.0.1:3000.

use axum::{Router, routing::get};
use tower_vigil::{Error, Session, SessionLayer};

async fn count(session: Session) -> Result<String, Error> {
    let visits = session
        .update("visits", |n: Option<u64>| n.unwrap_or(0) + 1)
        .await?;
    Ok(format!("Visit number {visits}\n"))
}

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let app = Router::new()
        .route("/", get(count))
        .layer(SessionLayer::default());
    let listener = tokio::net::TcpListener::bind("127.0.0.1:3000").await?;
    axum::serve(listener, app).await
}
