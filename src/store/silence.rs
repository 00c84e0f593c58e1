//! Notices a server that has stopped answering without closing its connection.
//!
//! The only sign is that the layer gives up on a call. A request that its client has cancelled
//! drops the call too, but seldom after this long.

use std::time::Duration;

use tokio::time::Instant;

const SUSPICIOUS: Duration = Duration::from_millis(250);

/// Calls `react` on its `subject` if it is dropped after a long wait, and not [`Self::answered`].
pub(super) struct Watch<T> {
    pub(super) subject: T,
    since: Option<Instant>,
    react: fn(&mut T),
}

impl<T> Watch<T> {
    pub(super) fn new(subject: T, react: fn(&mut T)) -> Self {
        Self { subject, since: Some(Instant::now()), react }
    }

    pub(super) fn answered<R>(mut self, result: R) -> R {
        self.since = None;
        result
    }
}

impl<T> Drop for Watch<T> {
    fn drop(&mut self) {
        if self.since.is_some_and(|since| since.elapsed() >= SUSPICIOUS) {
            (self.react)(&mut self.subject);
        }
    }
}
