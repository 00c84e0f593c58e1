//! Session middleware for Axum and Tower.
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(feature = "admin")]
pub mod admin;
mod clock;
mod config;
mod engine;
mod error;
mod event;
#[cfg(feature = "axum")]
mod extract;
mod http;
mod lifecycle;
mod registry;
mod session;
mod sharded;
pub mod store;
#[cfg(feature = "testing")]
pub mod testing;

#[cfg(feature = "axum")]
pub use self::extract::{LoginRejection, RecentLogin, SignedIn};
#[cfg(feature = "postgres")]
pub use self::store::postgres::PostgresStore;
#[cfg(feature = "redis")]
pub use self::store::redis::RedisStore;
#[cfg(feature = "sqlite")]
pub use self::store::sqlite::SqliteStore;
pub use self::{
    clock::Clock,
    config::{CachePolicy, ConfigError, LimitPolicy, ReusePolicy, SameSite, SessionLayerBuilder},
    error::{Error, ErrorKind},
    event::{Event, EventKind},
    http::{AccountSelector, IpBinding, ResponseFuture, SessionLayer, SessionService, local_path},
    lifecycle::{
        id::{ParseError, SessionId},
        reason::EndReason,
    },
    registry::{Cursor, SessionCounts, SessionFilter, SessionInfo, SessionPage, SessionStatus, Sessions},
    session::{Account, Login, Session},
    store::memory::MemoryStore,
};
