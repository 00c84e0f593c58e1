//! How far a session's rotation has come.

use zerocopy::{
    FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned,
    little_endian::{U16, U64},
};

use super::{Extra, Generation, Record};

/// Format 1 has no counters. Its previous, current and offered secrets count as generations 0, 1
/// and 2.
pub(super) const CURRENT_OF_FORMAT_1: Generation = 1;

#[derive(
    Clone, Copy, Default, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned,
)]
#[repr(C)]
pub(super) struct Counters {
    pub(super) current: U64,
    pub(super) floor: U64,
    /// For how long requests have gone on presenting the current generation while it was due.
    pub(super) ignored: U16,
}

impl Counters {
    #[inline(always)]
    pub(super) fn of(session: &Record) -> Self {
        match session.extra(Extra::ROTATION) {
            [] if session.is_format_1() => Self {
                current: CURRENT_OF_FORMAT_1.into(),
                ..Self::default()
            },
            stored => Self::read_from_bytes(stored).unwrap_or_default(),
        }
    }
}
