//! For handlers and crates that take the `Session` of tower-sessions 0.14.

#[path = "layer.rs"]
mod layer;

use tower_sessions_core_0_14 as theirs;

pub use self::layer::{BridgeLayer, BridgeService};
