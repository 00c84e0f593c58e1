//! Stamps. Where the app's own table of users is known, each record holds the user's auth hash from
//! when it was made, and is good only while that is the same. A new password thus closes every way
//! in.

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::{Extra, Record, first_half};

/// Goes before the hash, since an empty extra would be none.
const LEAD: u8 = 1;

/// A user's auth hash. Its `Debug` shows nothing.
#[derive(Clone)]
pub(crate) struct Stamp(Vec<u8>);

#[cfg_attr(not(feature = "axum-login-0_19"), expect(dead_code))]
impl Stamp {
    pub(crate) fn new(auth_hash: &[u8]) -> Self {
        Self([&[LEAD], auth_hash].concat())
    }

    pub(crate) fn of_session(session: &Record) -> Option<Self> {
        is_stamped(session).then(|| Self(session.extra(Extra::STAMP).to_vec()))
    }

    pub(crate) fn auth_hash(&self) -> &[u8] {
        &self.0[1..]
    }
}

impl Stamp {
    /// A session keeps the hash itself, as axum-login needs it.
    pub(super) fn for_session(&self) -> &[u8] {
        &self.0
    }

    /// A credential can last for years, so it keeps only a digest.
    pub(crate) fn for_credential(&self) -> [u8; 16] {
        let digest = Sha256::new_with_prefix("vigil stamp")
            .chain_update(&self.0)
            .finalize();
        first_half(digest.into())
    }

    /// `None` if the record has a stamp already.
    pub(crate) fn added_to(&self, record: &Record) -> Option<Record> {
        if is_stamped(record) || record.is_ended() || record.is_format_1() {
            return None;
        }
        Some(record.with_extra(Extra::STAMP, &self.as_kept_in(record)))
    }

    fn as_kept_in(&self, record: &Record) -> Vec<u8> {
        if record.is_session() {
            self.for_session().to_vec()
        } else {
            self.for_credential().to_vec()
        }
    }
}

opaque_debug!(Stamp);

pub(crate) fn is_stamped(record: &Record) -> bool {
    !record.extra(Extra::STAMP).is_empty()
}

/// Whether the record is good for a user who has the `current` stamp, or is gone. One without a
/// stamp is from where the users were not known, and only needs its user to exist.
pub(crate) fn fits(record: &Record, current: Option<&Stamp>) -> bool {
    let Some(current) = current else {
        return false;
    };
    if !is_stamped(record) {
        return true;
    }
    record
        .extra(Extra::STAMP)
        .ct_eq(&current.as_kept_in(record))
        .into()
}
