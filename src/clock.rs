//! The one source of time.

use std::time::{SystemTime, UNIX_EPOCH};

/// The source of every time that the layer uses or hands to a store.
///
/// The default reads the system's wall clock. For tests, the `testing` feature has `ManualClock`.
pub trait Clock: Send + Sync + 'static {
    /// Milliseconds since the Unix epoch.
    fn now_millis(&self) -> u64;
}

pub(crate) struct SystemClock;

impl Clock for SystemClock {
    fn now_millis(&self) -> u64 {
        let since_epoch = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        since_epoch.as_secs() * 1000 + u64::from(since_epoch.subsec_millis())
    }
}
