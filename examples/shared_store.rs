//! Any number of processes on one Redis. Start it twice, and the count goes on across both.
//!
//! ```sh
//! cargo run --example shared_store --features redis -- redis://127.0.0.1 3001
//! cargo run --example shared_store --features redis -- redis://127.0.0.1 3002
//! curl -b jar -c jar http://127.0.0.1:3001 http://127.0.0.1:3002
//! ```

use axum::{Router, routing::get};
use tower_vigil::{Error, RedisStore, Session, SessionLayer};

async fn count(session: Session) -> Result<String, Error> {
    Ok(format!(
        "{}\n",
        session
            .update("visits", |n: Option<u64>| n.unwrap_or(0) + 1)
            .await?
    ))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (url, port) = std::env::args()
        .nth(1)
        .zip(std::env::args().nth(2))
        .ok_or("pass a Redis URL and a port")?;
    let layer = SessionLayer::builder(RedisStore::connect(url).await?).build()?;
    let app = Router::new().route("/", get(count)).layer(layer);
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port.parse::<u16>()?)).await?;
    Ok(axum::serve(listener, app).await?)
}
