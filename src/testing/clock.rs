//! A clock that moves only when told to.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
    time::Duration,
};

use crate::Clock;

/// 2026-01-01 00:00:00 UTC.
const START: u64 = 1_767_225_600_000;

/// A [`Clock`] that stands still until it is advanced. Clones show the same time.
#[derive(Clone, Debug, Default)]
pub struct ManualClock {
    elapsed_micros: Arc<AtomicU64>,
}

impl ManualClock {
    /// A clock at 2026-01-01 00:00:00 UTC.
    pub fn new() -> Self {
        Self::default()
    }

    /// Moves the clock forward.
    pub fn advance(&self, by: Duration) {
        let by = by.as_micros().try_into().unwrap_or(u64::MAX);
        let _ = self
            .elapsed_micros
            .fetch_update(SeqCst, SeqCst, |elapsed| Some(elapsed.saturating_add(by)));
    }
}

impl Clock for ManualClock {
    fn now_millis(&self) -> u64 {
        START + self.elapsed_micros.load(SeqCst) / 1000
    }
}
