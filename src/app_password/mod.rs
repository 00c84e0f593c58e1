//! App passwords: long-lived credentials that a user makes for one program each.
//!
//! `api.rs` makes and lists them, from the [`AppPassword`] of `options.rs`. A program presents its
//! secret in `Authorization` (`authorization.rs`), and routes accept that through [`Caller`].
//!
//! The core takes part through `features.rs` in `config/`, `engine/` and `http/`.

mod api;
pub(crate) mod authorization;
mod builder;
mod caller;
#[cfg(feature = "axum")]
mod extract;
mod info;
mod options;
#[cfg(feature = "admin")]
pub(crate) mod pages;
pub(crate) mod store;
mod stored;

pub(crate) use self::options::DEFAULT_LIMIT;
pub use self::{
    caller::Caller,
    info::{AppPasswordInfo, NewAppPassword},
    options::AppPassword,
};
