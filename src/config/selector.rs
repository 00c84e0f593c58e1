//! Where a request names its account slot.

use std::sync::Arc;

use http::{HeaderName, request::Parts};

use super::error::ConfigError;

/// Takes the name of an account slot from each request, so that one browser can hold several
/// accounts, one in each tab.
///
/// Each slot has its own cookie (`<name>_<slot>`), data, timeout and rotation. A request that names
/// no slot uses the plain cookie. One that names a slot outside `[A-Za-z0-9_-]{1,32}`, or two
/// different slots, gets a 400.
///
/// ```
/// use tower_vigil::{AccountSelector, MemoryStore, SessionLayer};
///
/// // `/inbox?account=work` and `/inbox?account=home` are different sessions.
/// let layer = SessionLayer::builder(MemoryStore::new())
///     .account_selector(AccountSelector::query("account"))
///     .build()?;
/// # Ok::<(), tower_vigil::ConfigError>(())
/// ```
#[derive(Clone)]
pub struct AccountSelector(pub(crate) Source);

type Closure = Arc<dyn Fn(&Parts) -> Option<String> + Send + Sync>;

#[derive(Clone)]
pub(crate) enum Source {
    Query(String),
    Header(Option<HeaderName>),
    PathAfter(String),
    Cookie(String),
    Custom(Closure),
}

impl AccountSelector {
    /// The value of a query parameter.
    pub fn query(name: impl Into<String>) -> Self {
        Self(Source::Query(name.into()))
    }

    /// The value of a header, for single-page apps. The header is added to `Vary`.
    pub fn header(name: &str) -> Self {
        Self(Source::Header(name.try_into().ok()))
    }

    /// The path segment after `prefix`: with `"/u"`, the slot of `/u/work/inbox` is `work`. Other
    /// paths have no slot.
    pub fn path_segment(prefix: impl Into<String>) -> Self {
        Self(Source::PathAfter(format!(
            "{}/",
            prefix.into().trim_end_matches('/')
        )))
    }

    /// The value of another cookie. All tabs share it, so they switch accounts together.
    pub fn cookie(name: impl Into<String>) -> Self {
        Self(Source::Cookie(name.into()))
    }

    /// What `select` returns. If it reads a header, add that header to `Vary` yourself.
    pub fn custom(select: impl Fn(&Parts) -> Option<String> + Send + Sync + 'static) -> Self {
        Self(Source::Custom(Arc::new(select)))
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        let problem = match &self.0 {
            Source::Query(name) | Source::Cookie(name) if name.is_empty() => {
                "needs a name that is not empty"
            }
            Source::Header(None) => "needs a valid header name",
            Source::PathAfter(prefix) if !prefix.starts_with('/') => {
                "needs a path prefix that starts with `/`"
            }
            _ => return Ok(()),
        };
        Err(ConfigError::new(format!(
            "the `account_selector` {problem}"
        )))
    }

    pub(crate) fn header_name(&self) -> Option<&HeaderName> {
        match &self.0 {
            Source::Header(name) => name.as_ref(),
            _ => None,
        }
    }

    /// The parameter that links and redirects have to carry.
    #[cfg(feature = "axum")]
    pub(crate) fn query_name(&self) -> Option<&str> {
        match &self.0 {
            Source::Query(name) => Some(name),
            _ => None,
        }
    }
}

opaque_debug!(AccountSelector);
