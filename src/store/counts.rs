//! What a store counts.

/// The numbers of live sessions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SessionCounts {
    signed_in: u64,
    anonymous: u64,
    is_estimate: bool,
}

impl SessionCounts {
    /// For a store to report its counts.
    pub fn new(signed_in: u64, anonymous: u64) -> Self {
        Self {
            signed_in,
            anonymous,
            is_estimate: false,
        }
    }

    /// For a store to report counts that it has worked out from a sample.
    pub fn estimated(signed_in: u64, anonymous: u64) -> Self {
        Self {
            signed_in,
            anonymous,
            is_estimate: true,
        }
    }

    /// Whether the numbers come from a sample. Those of [`Sessions::count`](crate::Sessions::count)
    /// never do.
    pub fn is_estimate(&self) -> bool {
        self.is_estimate
    }

    /// The sessions that have a user.
    pub fn signed_in(&self) -> u64 {
        self.signed_in
    }

    /// The sessions that have none.
    pub fn anonymous(&self) -> u64 {
        self.anonymous
    }

    pub(super) fn without_signed_in(self, count: u64) -> Self {
        Self {
            signed_in: self.signed_in.saturating_sub(count),
            ..self
        }
    }

    /// Both together.
    pub fn total(&self) -> u64 {
        self.signed_in + self.anonymous
    }
}
