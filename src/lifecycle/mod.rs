//! The rules of a session's life, as plain functions of a record and a time.
//!
//! Nothing here does I/O, and nothing here imports another module of the crate.

pub(crate) mod admission;
pub(crate) mod arrival;
pub(crate) mod changes;
pub(crate) mod commit;
pub(crate) mod data;
pub(crate) mod ending;
pub(crate) mod error;
pub(crate) mod expiry;
mod extras;
mod frame;
pub(crate) mod id;
mod legacy;
pub(crate) mod login;
pub(crate) mod policy;
pub(crate) mod reason;
pub(crate) mod record;
pub(crate) mod rotation;
pub(crate) mod seats;
pub(crate) mod status;
pub(crate) mod store_error;
pub(crate) mod succession;
#[cfg(test)]
mod tables;
pub(crate) mod token;
mod uploads;

use std::time::Duration;

/// A span, or an instant counted from the Unix epoch, in milliseconds.
pub(crate) type Millis = u64;

/// The longest span in use, about 2,000 years. Sums of a few stay exact in an SQL `BIGINT` and in
/// a Redis score.
const LONGEST: Millis = 1 << 46;

/// Rounds up, so that a span that is not zero never becomes zero.
pub(crate) fn millis(span: Duration) -> Millis {
    span.as_nanos().div_ceil(1_000_000).min(LONGEST.into()) as Millis
}

#[cfg(test)]
pub(crate) fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(7),
        failure_persistence: None,
        ..Default::default()
    }
}
