//! The Tower middleware, and everything that reads or writes headers.

mod cache;
pub(crate) mod client_ip;
pub(crate) mod cookies;
mod future;
mod layer;
mod local_path;
pub(crate) mod response;
pub(crate) mod selector;
mod service;
mod visit;

pub use self::{
    future::ResponseFuture, layer::SessionLayer, local_path::local_path, selector::AccountSelector,
    service::SessionService,
};
