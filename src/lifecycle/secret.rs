//! The secret of a credential other than a session: a prefix, 48 hex digits, and 8 of a checksum.
//!
//! The prefix lets scanners find a leaked one, and keeps each kind from parsing as another. With the
//! checksum, a typing error costs no store call.

use sha2::{Digest, Sha256};
use zerocopy::IntoBytes;

use super::{Kind, Realm, SessionId, first_half, token::SecretHash};

/// It has no `Display`, and its `Debug` shows nothing.
#[derive(Clone, Copy)]
pub(crate) struct Secret {
    pub(super) kind: Kind,
    bytes: [u8; 24],
}

impl Secret {
    pub(super) fn generate(kind: Kind) -> Self {
        Self { kind, bytes: rand::random() }
    }

    pub(crate) fn parse(kind: Kind, text: &str) -> Option<Self> {
        let text = text.trim();
        let digits = text.strip_prefix(prefix(kind))?;
        let mut secret = Self { kind, bytes: [0; 24] };
        for (at, byte) in secret.bytes.iter_mut().enumerate() {
            *byte = u8::from_str_radix(digits.get(2 * at..2 * at + 2)?, 16).ok()?;
        }
        (secret.encode() == text).then_some(secret)
    }

    pub(crate) fn encode(&self) -> String {
        let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
        let body = format!("{}{}", prefix(self.kind), hex(&self.bytes));
        format!("{body}{}", hex(&Sha256::digest(&body)[..4]))
    }

    pub(crate) fn id(&self) -> SessionId {
        SessionId::from_bytes(self.digest(b"vigil credential id"))
    }

    pub(super) fn hash(&self, realm: Realm) -> SecretHash {
        SecretHash(self.digest(&[b"vigil credential", realm.as_bytes()].concat()))
    }

    fn digest(&self, purpose: &[u8]) -> [u8; 16] {
        first_half(
            Sha256::new_with_prefix(purpose)
                .chain_update([self.kind.letter()])
                .chain_update(self.bytes)
                .finalize()
                .into(),
        )
    }
}

opaque_debug!(Secret);

fn prefix(kind: Kind) -> &'static str {
    match kind {
        Kind::AppPassword => "vigil_ap_",
        Kind::TrustedBrowser => "vigil_tb_",
        // Its secret is dropped: the waiting browser's session stands for it.
        Kind::LoginRequest => "vigil_lr_",
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::lifecycle::seeded())]

        #[test]
        fn a_secret_survives_its_text_and_no_typing_error_does(bytes: [u8; 24], at in 0..65_usize, wrong in "[0-9a-fA-F+é]{0,2}") {
            let secret = Secret { kind: Kind::AppPassword, bytes };
            let mut text = secret.encode();
            prop_assert_eq!(Secret::parse(secret.kind, &format!(" {text}\r\n")).unwrap().bytes, bytes);
            text.replace_range(at..=at, &wrong);
            prop_assert_eq!(Secret::parse(secret.kind, &text).is_some(), text == secret.encode());
        }
    }
}
