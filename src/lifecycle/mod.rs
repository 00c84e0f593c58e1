//! The rules of a session's life, as plain functions of a record and a time.
//!
//! Nothing here does I/O, and nothing here imports another module of the crate.

pub(crate) mod admission;
mod app_password;
pub(crate) mod approval;
mod arrival;
mod binding;
mod changes;
pub(crate) mod commit;
mod credential;
mod data;
pub(crate) mod ending;
mod error;
pub(crate) mod expiry;
mod extras;
#[cfg(feature = "admin")]
mod forms;
mod frame;
mod id;
mod legacy;
mod limit;
pub(crate) mod login;
mod policy;
#[cfg(feature = "device-binding")]
pub(crate) mod proof;
mod realm;
mod reason;
pub(crate) mod record;
#[cfg(feature = "device-binding")]
pub(crate) mod renewal;
mod rotation;
mod secret;
mod stamp;
mod status;
mod store_error;
pub(crate) mod succession;
#[cfg(test)]
mod tables;
#[cfg(feature = "script")]
mod ticket;
mod token;
mod trail;
mod unheld;
mod uploads;
pub(crate) mod waiting;

use std::time::Duration;

#[cfg(feature = "script")]
pub(crate) use self::ticket::Ticket;
pub(crate) use self::{
    admission::{Decision, TokenCheck},
    arrival::{Arrival, Upload},
    changes::{Changes, OwnTimeouts},
    commit::{HandlerResult, Plan},
    credential::{Kind, RESERVED_PREFIX},
    data::{Data, DataBuf},
    limit::{SameBrowser, UserSessions},
    policy::Policy,
    realm::{Reach, Realm},
    record::NewRecord,
    rotation::{Progress, VerifiedToken},
    secret::Secret,
    stamp::Stamp,
    status::Status,
    succession::CarryOver,
    token::{Family, Token, Tokens},
};
pub use self::{
    app_password::AppPassword,
    error::{Error, ErrorKind},
    id::{ParseError, SessionId},
    login::Login,
    policy::{Ceiling, IpBinding, LimitPolicy, ReusePolicy},
    reason::EndReason,
    record::Record,
    store_error::{StoreError, StoreErrorKind},
};
use self::{
    extras::Extra,
    record::{Draft, Field},
    token::Generation,
};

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
