//! What a store counts.

/// The numbers of live sessions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SessionCounts {
    signed_in: u64,
    anonymous: u64,
}

impl SessionCounts {
    /// For a store to report its counts.
    pub fn new(signed_in: u64, anonymous: u64) -> Self {
        Self { signed_in, anonymous }
    }

    /// The sessions that have a user.
    pub fn signed_in(&self) -> u64 {
        self.signed_in
    }

    /// The sessions that have none.
    pub fn anonymous(&self) -> u64 {
        self.anonymous
    }

    /// Both together.
    pub fn total(&self) -> u64 {
        self.signed_in + self.anonymous
    }
}
