//! Settings: their defaults, the builder, and its checks.

mod builder;
mod cookie;
mod error;

use std::sync::Arc;

use http::{HeaderName, request::Parts};

pub(crate) use self::cookie::CookieConfig;
pub use self::{builder::SessionLayerBuilder, cookie::SameSite, error::ConfigError};
use crate::{
    AccountSelector, Clock, Event, IpBinding, clock::SystemClock, http::client_ip::Proxies, lifecycle::Millis,
};

/// What happens when a request comes with an outdated secret.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReusePolicy {
    /// End the session, since there is no telling the owner from the thief.
    #[default]
    EndSession,
    /// Give that request no session. Whoever holds the newest cookie stays in, thief or owner.
    RefuseRequest,
}

/// What happens to a login past [`max_sessions_per_user`](SessionLayerBuilder::max_sessions_per_user).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LimitPolicy {
    /// End the user's least recently active session.
    #[default]
    EvictLeastActive,
    /// Fail the login with [`ErrorKind::TooManySessions`](crate::ErrorKind::TooManySessions).
    RefuseLogin,
}

/// The `Cache-Control` for a response that used a session and set none of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CachePolicy {
    /// `no-store`: the Back button shows no private page after a sign-out.
    #[default]
    NoStore,
    /// `private`: the browser may keep the page, and shared caches may not.
    Private,
    /// None. A response that sets the session cookie is still made `private`.
    LeaveAlone,
}

type PollPredicate = Arc<dyn Fn(&Parts) -> bool + Send + Sync>;
type EventCallback = Arc<dyn Fn(&Event<'_>) + Send + Sync>;

/// The settings of a built layer.
pub(crate) struct Config {
    pub(crate) idle_timeout: Option<Millis>,
    pub(crate) absolute_timeout: Option<Millis>,
    pub(crate) id_lifetime: Option<Millis>,
    pub(crate) rotation_grace: Millis,
    pub(crate) reuse_policy: ReusePolicy,
    pub(crate) activity_write_interval: Option<Millis>,
    pub(crate) idle_status_after: Millis,
    pub(crate) reason_kept_for: Millis,
    pub(crate) store_timeout: Millis,
    pub(crate) end_check_interval: Millis,
    pub(crate) max_data_size: usize,
    pub(crate) max_sessions_per_user: Option<usize>,
    pub(crate) limit_policy: LimitPolicy,
    pub(crate) account_selector: Option<AccountSelector>,
    pub(crate) max_accounts: usize,
    pub(crate) poll_header: HeaderName,
    pub(crate) poll_predicate: Option<PollPredicate>,
    pub(crate) cookie: CookieConfig,
    pub(crate) cache_policy: CachePolicy,
    pub(crate) proxies: Proxies,
    pub(crate) ip_binding: Option<IpBinding>,
    #[cfg(feature = "axum")]
    pub(crate) login_url: Option<String>,
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) on_event: Option<EventCallback>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            idle_timeout: Some(5 * 60_000),
            absolute_timeout: Some(12 * 3_600_000),
            id_lifetime: Some(60_000),
            rotation_grace: 30_000,
            reuse_policy: ReusePolicy::default(),
            activity_write_interval: None,
            idle_status_after: 60_000,
            reason_kept_for: 3_600_000,
            store_timeout: 2_000,
            end_check_interval: 5_000,
            max_data_size: 64 << 10,
            max_sessions_per_user: None,
            limit_policy: LimitPolicy::default(),
            account_selector: None,
            max_accounts: 8,
            poll_header: HeaderName::from_static("x-session-poll"),
            poll_predicate: None,
            cookie: CookieConfig::default(),
            cache_policy: CachePolicy::default(),
            proxies: Proxies::default(),
            ip_binding: None,
            #[cfg(feature = "axum")]
            login_url: None,
            clock: Arc::new(SystemClock),
            on_event: None,
        }
    }
}

impl Config {
    pub(crate) fn emit(&self, event: Event<'_>) {
        event.trace();
        if let Some(callback) = &self.on_event {
            callback(&event);
        }
    }
}
