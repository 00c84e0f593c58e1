//! Stamps. Where the app's own table of users is known, each record holds the user's auth hash from when it
//! was made, and is good only while that is the same. A new password thus closes every way in.

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::{Draft, Extra, Record, token::first_half};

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

    pub(crate) fn auth_hash(&self) -> &[u8] {
        &self.0[1..]
    }
}

impl Stamp {
    /// A session keeps the hash itself, as axum-login needs it. A credential can last for years, and does not.
    fn as_stored(&self, is_credential: bool) -> Vec<u8> {
        if !is_credential {
            return self.0.clone();
        }
        let digest = Sha256::new_with_prefix("vigil stamp").chain_update(&self.0).finalize();
        first_half(digest.into()).to_vec()
    }
}

opaque_debug!(Stamp);

impl Record {
    pub(crate) fn is_stamped(&self) -> bool {
        !self.extra(Extra::Stamp).is_empty()
    }

    /// The stamp of a session.
    #[cfg(feature = "axum-login-0_19")]
    pub(crate) fn stamp(&self) -> Option<Stamp> {
        self.is_stamped().then(|| Stamp(self.extra(Extra::Stamp).to_vec()))
    }

    /// Whether the record is good for a user who has this stamp now, or is gone. One without a stamp is
    /// from where the users were not known, and only needs its user to exist.
    pub(crate) fn fits(&self, current: Option<&Stamp>) -> bool {
        let Some(current) = current else {
            return false;
        };
        let expected = current.as_stored(self.kind().is_some());
        !self.is_stamped() || bool::from(self.extra(Extra::Stamp).ct_eq(&expected))
    }

    /// `None` if it has a stamp already.
    pub(crate) fn stamped(&self, stamp: &Stamp) -> Option<Self> {
        let can_stamp = !self.is_stamped() && !self.is_ended() && !self.is_format_1();
        can_stamp.then(|| self.edited(|draft| draft.set_stamp(stamp, self.kind().is_some())))
    }
}

impl Draft<'_> {
    pub(super) fn set_stamp(&mut self, stamp: &Stamp, is_credential: bool) {
        self.set_extra(Extra::Stamp, &stamp.as_stored(is_credential));
    }
}
