//! The cookie value, and the hashes that stand for it in a store.

use std::fmt;

use base64::{Engine as _, engine::general_purpose::URL_SAFE_NO_PAD};
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::id::SessionId;

const VERSION: u8 = 1;
const RAW_LEN: usize = 33;
const TEXT_LEN: usize = 44;

/// A credential. It has no `Display`, and its `Debug` shows nothing.
#[derive(Clone, Copy)]
pub(crate) struct Token {
    family: [u8; 16],
    secret: [u8; 16],
}

/// What a store holds in place of a secret. All zeros stands for "none".
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(transparent)]
pub(crate) struct SecretHash([u8; 16]);

impl Token {
    pub(crate) fn generate() -> Self {
        Self { family: rand::random(), secret: rand::random() }
    }

    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        let text: &[u8; TEXT_LEN] = text.try_into().ok()?;
        let mut raw = [0; RAW_LEN];
        if URL_SAFE_NO_PAD.decode_slice(text, &mut raw).ok()? != RAW_LEN || raw[0] != VERSION {
            return None;
        }
        Some(Self { family: *raw[1..].first_chunk()?, secret: *raw.last_chunk()? })
    }

    pub(crate) fn encode(&self) -> String {
        URL_SAFE_NO_PAD.encode([&[VERSION][..], &self.family, &self.secret].concat())
    }

    /// The account slot is hashed in, so a token names no session under another slot's cookie.
    #[inline]
    pub(crate) fn id(&self, slot: Option<&str>) -> SessionId {
        let input: [u8; 24] = concat([b"vigil id", &self.family]);
        SessionId::from_bytes(first_half(match slot {
            None => Sha256::digest(input).into(),
            Some(slot) => Sha256::new_with_prefix(input).chain_update(slot).finalize().into(),
        }))
    }

    #[inline]
    pub(crate) fn secret_hash(&self) -> SecretHash {
        let input: [u8; 44] = concat([b"vigil secret", &self.family, &self.secret]);
        SecretHash(first_half(Sha256::digest(input).into()))
    }

    /// The same on every node, yet neither the store (no secret) nor a holder of an old cookie (no
    /// nonce) can compute it alone.
    pub(crate) fn successor(&self, nonce: &[u8; 16]) -> Self {
        let mac = Hmac::<Sha256>::new_from_slice(&self.secret)
            .expect("HMAC takes a key of any length")
            .chain_update(nonce)
            .finalize();
        Self { family: self.family, secret: first_half(mac.into_bytes().into()) }
    }
}

impl SecretHash {
    pub(crate) fn matches(&self, other: &Self) -> bool {
        u128::from_ne_bytes(self.0).ct_eq(&u128::from_ne_bytes(other.0)).into()
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

/// An input of a fixed length lets the compiler do the hash's buffering and padding in advance.
#[inline(always)]
fn concat<const PARTS: usize, const LEN: usize>(parts: [&[u8]; PARTS]) -> [u8; LEN] {
    let (mut out, mut at) = ([0; LEN], 0);
    for part in parts {
        out[at..at + part.len()].copy_from_slice(part);
        at += part.len();
    }
    out
}

fn first_half(digest: [u8; 32]) -> [u8; 16] {
    std::array::from_fn(|at| digest[at])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::lifecycle::seeded())]

        #[test]
        fn a_token_survives_its_text_form(family: [u8; 16], secret: [u8; 16]) {
            let back = Token::parse(Token { family, secret }.encode().as_bytes()).unwrap();
            prop_assert_eq!((back.family, back.secret), (family, secret));
        }

        #[test]
        fn a_token_has_one_spelling(text in "A[Q-Za-f][A-Za-z0-9_-]{39,40}[A-Za-z0-9_=+/ -]{2,3}") {
            if let Some(token) = Token::parse(text.as_bytes()) {
                prop_assert_eq!(token.encode(), text);
            }
        }

        #[test]
        fn other_versions_are_refused(version in 2u8.., rest: [u8; 32]) {
            let text = URL_SAFE_NO_PAD.encode([&[version][..], &rest].concat());
            prop_assert!(Token::parse(text.as_bytes()).is_none());
        }

        #[test]
        fn a_successor_keeps_the_id_and_depends_on_the_nonce(family: [u8; 16], secret: [u8; 16], nonce: u128) {
            let token = Token { family, secret };
            let next = token.successor(&nonce.to_le_bytes());
            prop_assert_eq!(next.id(None), token.id(None));
            prop_assert_ne!(next.id(Some("work")), token.id(None));
            prop_assert_ne!(next.secret, secret);
            prop_assert_ne!(next.secret, token.successor(&(nonce ^ 1).to_le_bytes()).secret);
        }
    }
}
