//! Realms. A realm says where a token is good, and two on one store may have different people under
//! one user ID. So nothing that grants something, or that an end user sees or does, crosses one.

use sha2::{Digest, Sha256};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Draft, Extra, Policy, Record, token::first_half};

/// Release 0.1.1 stores and compares only this much of the hash, which two names can share.
const TAG: usize = 4;

/// Follows the hash in a record whose realm the app has named itself.
const NAMED: u8 = 1;

/// The prefixes that the cookie's default name takes on with its other settings.
const COOKIE_PREFIXES: [&str; 3] = ["__Host-", "__Secure-", ""];

/// The hash of a realm's name. Tokens and secrets are made for one.
#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(transparent)]
pub(crate) struct Realm(pub(super) [u8; 16]);

/// How much of the store a list or a revocation covers.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reach {
    Store,
    Realm,
}

impl Realm {
    pub(crate) fn named(name: &str) -> Self {
        let digest = Sha256::new_with_prefix("vigil realm").chain_update(name).finalize();
        Self(first_half(digest.into()))
    }

    /// The realms of a cookie's name under each prefix. They count as one, so that a change of domain,
    /// path or `insecure_cookie` loses nothing.
    ///
    /// Hashing the bare name alone would be simpler, but a 0.1.1 node could not check what is made so.
    pub(crate) fn spellings(cookie_name: &str) -> [Self; 3] {
        let stripped = COOKIE_PREFIXES.iter().find_map(|prefix| cookie_name.strip_prefix(prefix));
        let bare = stripped.unwrap_or(cookie_name);
        COOKIE_PREFIXES.map(|prefix| Self::named(&format!("{prefix}{bare}")))
    }

    pub(crate) fn tag(&self) -> &[u8] {
        &self.0[..TAG]
    }
}

impl Reach {
    pub(crate) fn covers(self, record: &Record, policy: &Policy) -> bool {
        self == Self::Store || record.is_of_realm(policy)
    }
}

impl Record {
    /// A session from format 1 that nobody has used since names no realm, and so is of any.
    pub(crate) fn is_of_realm(&self, policy: &Policy) -> bool {
        self.extra(Extra::RealmTag).is_empty()
            || self.names(policy.realm)
            || self.other_spelling(policy).is_some()
    }

    /// The realm that the record's secrets are made for, given that it is of the layer's realm.
    pub(super) fn realm_of_secrets(&self, policy: &Policy) -> Realm {
        self.other_spelling(policy).unwrap_or(policy.realm)
    }

    /// The record's realm, if that is the layer's under another prefix of the cookie.
    pub(super) fn other_spelling(&self, policy: &Policy) -> Option<Realm> {
        let is_named = self.extra(Extra::RealmRest).get(size_of::<Realm>() - TAG) == Some(&NAMED);
        if is_named || self.names(policy.realm) {
            return None;
        }
        policy.realm_spellings?.into_iter().find(|spelling| self.names(*spelling))
    }

    /// Adds the rest of the hash to a record that has only the tag. Its secret must have been checked.
    pub(super) fn complete_realm(&self, draft: &mut Draft<'_>, policy: &Policy) {
        if self.extra(Extra::RealmRest).is_empty() {
            draft.set_realm(self.realm_of_secrets(policy), policy.realm_spellings.is_none());
        }
    }

    fn names(&self, realm: Realm) -> bool {
        let rest = self.extra(Extra::RealmRest);
        let has_rest = rest.is_empty() || rest.starts_with(&realm.0[TAG..]);
        self.extra(Extra::RealmTag) == realm.tag() && has_rest
    }
}

impl Draft<'_> {
    pub(super) fn set_realm(&mut self, realm: Realm, is_named: bool) {
        let mut rest = realm.0[TAG..].to_vec();
        if is_named {
            rest.push(NAMED);
        }
        self.set_extra(Extra::RealmTag, realm.tag());
        self.set_extra(Extra::RealmRest, &rest);
    }
}
