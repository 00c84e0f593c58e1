//! Layers for code that was written for tower-sessions or axum-login.
//!
//! Each module has the name of the version that it serves, and is behind the feature of that name.
//! Layers for several versions can be stacked, if they are given clones of one
//! [`SessionLayer`](crate::SessionLayer). `docs/migrating.md` lists what behaves differently.

// The versions of tower-sessions differ in their types only, so `layer.rs` is compiled once for
// each.
#![allow(clippy::duplicate_mod)]

#[cfg(feature = "axum-login-0_19")]
pub mod axum_login_0_19;
mod session_calls;
#[cfg(feature = "tower-sessions-0_14")]
pub mod tower_sessions_0_14;
#[cfg(feature = "tower-sessions-0_15")]
pub mod tower_sessions_0_15;
mod view;
