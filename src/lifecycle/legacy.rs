//! Sessions that release 0.1.0 started.
//!
//! Format 1 keeps the hashes of three secrets: previous, current and offered. They become the
//! generations 0, 1 and 2, and from there the rules of [`rotation`](super::rotation) apply.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Draft, Extra, Field, Generation, Realm, Record, Token, token::SecretHash};

pub(super) const CURRENT: Generation = 1;

/// It stays for the session's life, so that a copy of an old cookie is still noticed.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Legacy {
    /// These tokens name no realm, so they belong to the first one that they are used in.
    realm: Realm,
    secrets: [SecretHash; 3],
}

impl Record {
    /// The generation that a version 1 token stands for, if it is one of this session's.
    pub(super) fn legacy_generation(&self, token: &Token, realm: Realm) -> Option<Generation> {
        let legacy = match self.is_format_1() {
            // Format 1 erases the hashes at the end, so the family is all that there is to go by.
            true if self.is_ended() => return Some(CURRENT),
            true => self.legacy(realm),
            false => {
                Legacy::read_from_bytes(self.extra(Extra::Legacy)).ok().filter(|old| old.realm == realm)?
            }
        };
        let secret = token.secret_hash(realm);
        (0..).zip(legacy.secrets).find(|(_, known)| known.matches(&secret)).map(|(generation, _)| generation)
    }

    /// The next version, in format 2.
    pub(super) fn edit_upgraded(&self, realm: Realm) -> Draft<'_> {
        let mut draft = self.edit();
        if self.is_format_1() {
            draft.leave_format_1();
            (draft.head.nonce, draft.head.current) = (rand::random(), SecretHash::default());
            draft.set_extra(Extra::Legacy, self.legacy(realm).as_bytes());
            draft.set_extra(Extra::Rotation, self.counters().as_bytes());
        }
        draft
    }

    fn legacy(&self, realm: Realm) -> Legacy {
        // Format 1 has the previous hash in the nonce's place, and the offer in that of the extras.
        let offered = self.field(Field::Extras).last_chunk().copied().unwrap_or_default();
        Legacy { realm, secrets: [SecretHash(self.head().nonce), self.head().current, SecretHash(offered)] }
    }
}
