//! Logins that nobody holds.
//!
//! A double click, a lost response or a write that timed out leaves a session whose token no client has.
//! The server can tell only that the token has never been presented. A script may sign in now and use its
//! token tomorrow, so such a session is left alone until the same client's next login needs its place.

use super::{Draft, EndReason, Field, Millis, Policy, Record, record::UNPRESENTED};

impl Record {
    /// Release 0.1.1 leaves the mark on, so its requests show only in the activity and the rotation.
    pub(crate) fn was_presented(&self) -> bool {
        !self.is_marked_unpresented()
            || self.last_seen() > self.head().rotated.get()
            || self.counters().current > 0
    }

    #[inline]
    pub(super) fn is_marked_unpresented(&self) -> bool {
        self.head().flags & UNPRESENTED != 0
    }

    /// Whether both come from one address and user agent, as far as those are known.
    pub(crate) fn has_same_client(&self, other: &Self) -> bool {
        self.address() == other.address() && self.user_agent() == other.user_agent()
    }

    /// `None` if its token has turned up after all.
    pub(crate) fn end_unless_presented(&self, reason: EndReason, now: Millis) -> Option<Self> {
        if self.was_presented() { None } else { self.end(reason, now) }
    }
}

impl Draft<'_> {
    /// Taking the mark off costs a write. So a login gets it only where it can matter: under a limit, and
    /// on the user's page if it comes from what may be a browser.
    pub(super) fn mark_unpresented(&mut self, policy: &Policy) {
        let can_matter = policy.max_sessions_per_user.is_some() || !self.get(Field::UserAgent).is_empty();
        if can_matter && !self.get(Field::User).is_empty() {
            self.head.flags |= UNPRESENTED;
        }
    }

    pub(super) fn note_presented(&mut self) {
        self.head.flags &= !UNPRESENTED;
    }
}
