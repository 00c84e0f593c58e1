//! Clients' addresses behind a proxy on a Unix socket. In nginx:
//!
//! ```text
//! proxy_pass http://unix:/tmp/app.sock;
//! proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
//! ```

#[cfg(unix)]
#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    use axum::{Router, routing::get};
    use tower_vigil::{MemoryStore, Session, SessionLayer};

    let layer = SessionLayer::builder(MemoryStore::new())
        .trusted_proxies(["unix"])
        .build()?;
    let app = Router::new()
        .route(
            "/",
            get(async |session: Session| format!("{:?}\n", session.client_ip())),
        )
        .layer(layer);
    let path = std::env::var("SOCKET").unwrap_or("/tmp/app.sock".into());
    let listener = tokio::net::UnixListener::bind(&path)?;
    println!("Listening on http://unix:{path}");
    Ok(axum::serve(listener, app).await?)
}

#[cfg(not(unix))]
fn main() {
    eprintln!("This example needs Unix sockets.");
}
