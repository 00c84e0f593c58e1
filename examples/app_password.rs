//! A route that a user's programs can call with an app password.
//!
//! ```sh
//! curl -H "Authorization: Bearer $APP_PASSWORD" http://127.0.0.1:3000/reports
//! ```

use axum::{Router, routing::get};
use tower_vigil::{AppPassword, Caller, Error, SessionLayer};

async fn reports(caller: Caller) -> Result<String, Error> {
    caller.require("read")?;
    Ok(format!("The reports of {}\n", caller.user_id()))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let layer = SessionLayer::default();
    // In a real app, users make their own: see `DevicesPage::app_passwords`.
    let new = layer
        .sessions()
        .create_app_password("ann", AppPassword::new("Backup").scope("read"))
        .await?;
    println!("export APP_PASSWORD={}", new.secret());

    let app = Router::new().route("/reports", get(reports)).layer(layer);
    Ok(axum::serve(tokio::net::TcpListener::bind("127.0.0.1:3000").await?, app).await?)
}
