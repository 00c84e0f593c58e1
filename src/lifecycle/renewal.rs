//! How a browser registers its key and earns passes.
//!
//! A challenge is a MAC under the record's nonce. So giving one out stores nothing, and any node can check it.

use base64_simd::URL_SAFE_NO_PAD as BASE64;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use subtle::ConstantTimeEq;
use zerocopy::{FromZeros, IntoBytes};

use super::{
    Millis, RESERVED_PREFIX, Record, SessionId,
    binding::{Binding, IN_FLIGHT, Pass, hash},
    first_half,
};

/// For how long after a login its browser can register.
const INVITATION_LIFETIME: Millis = 120_000;
const CHALLENGE_LIFETIME: Millis = 60_000;

/// What the browser calls a bound session. It leads to the session without any cookie, which a renewal for
/// a link from another site may lack, and after `regenerate` too.
pub(crate) struct Identifier {
    pub(crate) first_id: SessionId,
    pub(crate) user: String,
}

impl Identifier {
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        let bytes = BASE64.decode_to_vec(Some(text).filter(|text| text.len() <= 1024)?).ok()?;
        let (id, user) = bytes.split_first_chunk()?;
        let user = str::from_utf8(user)
            .ok()
            .filter(|user| !user.is_empty() && !user.starts_with(RESERVED_PREFIX))?;
        Some(Self { first_id: SessionId::from_bytes(*id), user: user.into() })
    }

    pub(crate) fn encode(&self) -> String {
        BASE64.encode_to_string([self.first_id.as_bytes(), self.user.as_bytes()].concat())
    }

    pub(crate) fn names(&self, record: &Record) -> bool {
        record.identifier().is_some_and(|own| own.first_id == self.first_id && own.user == self.user)
    }
}

pub(crate) fn new_pass() -> String {
    BASE64.encode_to_string(rand::random::<[u8; 24]>())
}

/// The session that an [invitation](Record::invitation) claims to be for.
pub(crate) fn invited(challenge: &str) -> Option<SessionId> {
    Some(SessionId::from_bytes(*BASE64.decode_to_vec(challenge).ok()?.first_chunk()?))
}

impl Record {
    /// The challenge for a registration. Only the login's response has it, so no copied cookie can get it.
    pub(crate) fn invitation(&self) -> String {
        self.signed("vigil invitation", self.id().as_bytes())
    }

    pub(crate) fn has_invited(&self, challenge: &str) -> bool {
        self.invitation().as_bytes().ct_eq(challenge.as_bytes()).into()
    }

    pub(crate) fn is_bindable(&self, now: Millis) -> bool {
        let is_in_time = now < self.created().saturating_add(INVITATION_LIFETIME);
        is_in_time
            && !self.is_ended()
            && self.binding().is_none()
            && self.kind().is_none()
            && self.user_id().is_some()
    }

    pub(crate) fn registered(&self, key: &[u8], pass: &str, lifetime: Millis, now: Millis) -> Option<Self> {
        let binding = Binding {
            first_id: *self.id().as_bytes(),
            registered: now.into(),
            holds_from: now.saturating_add(lifetime.max(IN_FLIGHT)).into(),
            ..Binding::new_zeroed()
        };
        self.is_bindable(now).then(|| self.with_pass(binding, key, pass, now + lifetime))
    }

    pub(crate) fn identifier(&self) -> Option<Identifier> {
        Some(Identifier {
            first_id: SessionId::from_bytes(self.binding()?.first_id),
            user: self.user_id()?.into(),
        })
    }

    pub(crate) fn pass_name(&self) -> Option<String> {
        self.binding().map(Binding::pass_name)
    }

    /// The challenge for the next pass.
    pub(crate) fn challenge(&self, now: Millis) -> String {
        self.challenge_until(now.saturating_add(CHALLENGE_LIFETIME))
    }

    /// For a proof whose signature is good. `None` if its challenge is used, old or another session's.
    pub(crate) fn renewed(&self, challenge: &str, pass: &str, lifetime: Millis, now: Millis) -> Option<Self> {
        let until = Millis::from_le_bytes(*BASE64.decode_to_vec(challenge).ok()?.first_chunk()?);
        let is_good =
            now < until && self.challenge_until(until).as_bytes().ct_eq(challenge.as_bytes()).into();
        let binding = self.binding().filter(|_| is_good && !self.is_ended())?.confirmed();
        Some(self.with_pass(binding, self.device_key(), pass, now + lifetime))
    }

    pub(crate) fn with_binding_of(&self, twin: &Self) -> Option<Self> {
        let binding = twin.binding().filter(|_| !self.is_ended())?;
        Some(self.edited(|draft| draft.set_binding(binding, twin.device_key())))
    }

    fn with_pass(&self, mut binding: Binding, key: &[u8], pass: &str, until: Millis) -> Self {
        binding.proofs = binding.proofs.get().wrapping_add(1).into();
        binding.passes.rotate_right(1);
        binding.passes[0] = Pass { hash: hash(pass), until: until.into() };
        self.edited(|draft| draft.set_binding(&binding, key))
    }

    fn challenge_until(&self, until: Millis) -> String {
        let proofs = self.binding().map_or(0, |binding| binding.proofs.get());
        self.signed(&format!("vigil challenge {proofs:020}"), &until.to_le_bytes())
    }

    fn signed(&self, purpose: &str, body: &[u8]) -> String {
        let mac =
            Hmac::<Sha256>::new_from_slice(self.head().nonce.as_bytes()).expect("any length of key will do");
        let mac = first_half(mac.chain_update(purpose).chain_update(body).finalize().into_bytes().into());
        BASE64.encode_to_string([body, &mac].concat())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::lifecycle::seeded())]

        #[test]
        fn an_identifier_survives_its_text(id: [u8; 16], user in "(?s).{1,100}") {
            let text = Identifier { first_id: SessionId::from_bytes(id), user: user.clone() }.encode();
            let parsed = Identifier::parse(text.as_bytes()).unwrap();
            prop_assert_eq!((parsed.first_id.as_bytes(), parsed.user), (&id, user));
        }

        #[test]
        fn only_its_own_text_is_an_identifier(text in "[A-Za-z0-9_=\" -]{0,40}") {
            prop_assert!(Identifier::parse(text.as_bytes()).is_none_or(|parsed| parsed.encode() == text));
        }
    }
}
