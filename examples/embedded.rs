//! A counter that works inside another site's frame, even where third-party cookies are blocked.
//!
//! Run it, and put `<iframe src="http://localhost:3000"></iframe>` on a page of another site.

use axum::{Router, routing::get};
use tokio::net::TcpListener;
use tower_vigil::{Error, MemoryStore, SameSite, Session, SessionLayer};

async fn count(session: Session) -> Result<String, Error> {
    let visits = session
        .update("visits", |n: Option<u64>| n.unwrap_or(0) + 1)
        .await?;
    Ok(format!("Visit number {visits}\n"))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The embedding site can now send requests with the cookie, so guard real routes against CSRF.
    let layer = SessionLayer::builder(MemoryStore::new())
        .cookie_same_site(SameSite::None)
        .cookie_partitioned(true);
    let app = Router::new().route("/", get(count)).layer(layer.build()?);
    let port = std::env::var("PORT").map_or(Ok(3000), |port| port.parse())?;
    let listener = TcpListener::bind(("127.0.0.1", port)).await?;
    println!("Embed http://localhost:{}", listener.local_addr()?.port());
    Ok(axum::serve(listener, app).await?)
}
