//! Notices a server that has stopped answering without closing its connection.
//!
//! The only sign is that the layer gives up on a call. A request that its client has cancelled
//! drops the call too, but seldom after this long.

use std::time::Duration;

use tokio::time::Instant;

const SUSPICIOUS: Duration = Duration::from_millis(250);

/// Calls `react` on its subject if it is dropped after a long wait, and not [`Self::answered`].
pub(super) struct Watch<'a, T> {
    pub(super) subject: &'a mut T,
    since: Option<Instant>,
    react: fn(&mut T),
}

impl<'a, T> Watch<'a, T> {
    pub(super) fn new(subject: &'a mut T, react: fn(&mut T)) -> Self {
        Self {
            subject,
            since: Some(Instant::now()),
            react,
        }
    }

    pub(super) fn answered(mut self) {
        self.since = None;
    }
}

impl<T> Drop for Watch<'_, T> {
    fn drop(&mut self) {
        if self
            .since
            .is_some_and(|since| since.elapsed() >= SUSPICIOUS)
        {
            (self.react)(self.subject);
        }
    }
}
