//! What lets a page ask why its session ended, after the cookie is gone.
//!
//! It opens nothing. The ID alone would not do, since it is in logs and lists.

use base64_simd::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::{Record, SessionId};

/// The ID, and a hash of the record's nonce.
#[derive(Clone, Copy)]
pub(crate) struct Ticket([u8; 32]);

impl Ticket {
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        URL_SAFE_NO_PAD.decode_to_vec(text).ok()?.try_into().ok().map(Self)
    }

    pub(crate) fn encode(&self) -> String {
        URL_SAFE_NO_PAD.encode_to_string(self.0)
    }

    pub(crate) fn id(&self) -> SessionId {
        SessionId::from_bytes(std::array::from_fn(|at| self.0[at]))
    }

    pub(crate) fn matches(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl Record {
    pub(crate) fn ticket(&self) -> Ticket {
        let mut bytes: [u8; 32] =
            Sha256::new_with_prefix("vigil ticket").chain_update(self.head().nonce).finalize().into();
        bytes[..16].copy_from_slice(self.id().as_bytes());
        Ticket(bytes)
    }
}
