//! Rotation of the secret: offer, confirm, grace, reuse.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{
    Millis,
    record::{Draft, Field, Record},
    token::{SecretHash, Token},
};

/// Where a presented secret stands with an open record, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Standing {
    /// The family is right and the secret is not: someone else has moved the session on.
    Reused,
    InGrace,
    Current,
    /// The successor that a response offered. The browser has it, so it can be confirmed.
    Offered,
}

/// A successor that has been sent, and that no request has presented yet.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Offer {
    nonce: [u8; 16],
    successor: SecretHash,
}

impl Offer {
    pub(crate) fn new(token: &Token) -> Self {
        let nonce = rand::random();
        Self { nonce, successor: token.successor(&nonce).secret_hash() }
    }

    pub(crate) fn successor_of(&self, token: &Token) -> Token {
        token.successor(&self.nonce)
    }
}

impl Record {
    pub(crate) fn standing(&self, secret: &SecretHash, now: Millis, grace: Millis) -> Standing {
        if self.head().current.matches(secret) {
            Standing::Current
        } else if self.offer().is_some_and(|offer| offer.successor.matches(secret)) {
            Standing::Offered
        } else if self.head().previous.matches(secret) && self.secret_age(now) < grace {
            Standing::InGrace
        } else {
            Standing::Reused
        }
    }

    /// Whether a response to the holder of `token` should offer the successor.
    pub(crate) fn is_rotation_due(&self, token: &Token, now: Millis, lifetime: Option<Millis>) -> bool {
        lifetime.is_some_and(|lifetime| self.secret_age(now) >= lifetime)
            && self.head().current.matches(&token.secret_hash())
    }

    pub(crate) fn offer(&self) -> Option<&Offer> {
        Offer::ref_from_bytes(self.field(Field::Offer)).ok()
    }

    fn secret_age(&self, now: Millis) -> Millis {
        now.saturating_sub(self.head().rotated.get())
    }
}

impl<'a> Draft<'a> {
    pub(crate) fn offer(&mut self, offer: &'a Offer) {
        self.set(Field::Offer, offer.as_bytes());
    }

    /// Erases the nonce too: with it, a copy of the store and the old cookie would give the new one.
    pub(crate) fn confirm(&mut self, successor: SecretHash, now: Millis) {
        self.head.previous = self.head.current;
        self.head.current = successor;
        self.head.rotated = now.into();
        self.set(Field::Offer, &[]);
    }
}
