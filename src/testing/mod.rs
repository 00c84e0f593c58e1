//! Helpers for testing an app, and for testing a store of your own.
//!
//! ```
//! # #[cfg(feature = "axum")]
//! # #[tokio::main(flavor = "current_thread")] async fn main() {
//! use std::time::Duration;
//! use axum::{Router, routing::get};
//! use tower_vigil::testing::{ManualClock, TestBrowser};
//! use tower_vigil::{MemoryStore, SessionLayer, SignedIn};
//!
//! let clock = ManualClock::new();
//! let layer = SessionLayer::builder(MemoryStore::new()).clock(clock.clone()).build().unwrap();
//! let app = Router::new().route("/me", get(async |_: SignedIn| "hello")).layer(layer.clone());
//!
//! let browser = TestBrowser::signed_in(app, &layer, "ann").await;
//! assert_eq!(browser.get("/me").await.body(), "hello");
//!
//! clock.advance(Duration::from_secs(5 * 60));
//! assert_eq!(browser.get("/me").await.status(), 401);
//! # }
//! # #[cfg(not(feature = "axum"))] fn main() {}
//! ```

mod browser;
mod clock;
mod conformance;

pub use self::{
    browser::{TestBrowser, login_cookie},
    clock::ManualClock,
    conformance::check_store,
};
