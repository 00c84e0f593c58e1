//! Credentials other than sessions, as records that any store can keep.
//!
//! A store knows only records and their users. So a credential is filed on a *shelf*: a user ID that no
//! login may have, made of its kind and its owner. One range of the store's order then holds them all,
//! which lists of sessions step over and counts subtract.

use std::net::IpAddr;

use super::{Extra, Family, Millis, NewRecord, Policy, Record, Secret, record::ip_octets};

/// It starts with a code point that Unicode keeps out of all text.
pub(crate) const RESERVED_PREFIX: &str = "\u{10ffff}vigil:";

/// A shelf's name stays within the 512 bytes of a user ID. Owners who share one are told apart by the record.
const OWNER_BYTES: usize = 480;

const USED: Extra = Extra::new("u");

const USE_WRITE_INTERVAL: Millis = 600_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    AppPassword,
    LoginRequest,
    TrustedBrowser,
}

impl Kind {
    pub(super) fn letter(self) -> u8 {
        match self {
            Self::AppPassword => b'a',
            Self::LoginRequest => b'l',
            Self::TrustedBrowser => b't',
        }
    }

    pub(super) fn of(letter: u8) -> Option<Self> {
        [Self::AppPassword, Self::LoginRequest, Self::TrustedBrowser]
            .into_iter()
            .find(|kind| kind.letter() == letter)
    }

    /// The start of a user ID gives the start of a shelf's name.
    pub(crate) fn reserved_id(self, owner: &str) -> String {
        format!(
            "{RESERVED_PREFIX}{}{}",
            char::from(self.letter()),
            &owner[..owner.floor_char_boundary(OWNER_BYTES)]
        )
    }
}

impl Record {
    /// The user of `origin` is its owner. It is no session's equal in an index, so it has no address.
    pub(super) fn credential(secret: &Secret, origin: NewRecord<'_>, now: Millis, policy: &Policy) -> Self {
        let family =
            Family { id: secret.id(), secret: secret.hash(policy.realm), ..Family::generate(policy, None) };
        let (reserved_id, reason_kept_for) =
            (secret.kind.reserved_id(origin.user), policy.reason_kept_for.try_into().unwrap_or(u32::MAX));
        let first =
            NewRecord { user: &reserved_id, ip: None, reason_kept_for, ..origin }.into_record(&family, now);
        let mut draft = first.edit();
        draft.set_extra(Extra::KIND, &[&[secret.kind.letter()], origin.user.as_bytes()].concat());
        if let Some(stamp) = origin.stamp {
            draft.set_extra(Extra::STAMP, &stamp.for_credential());
        }
        draft.set_extra(Extra::ADDRESS, &origin.ip.map(ip_octets).unwrap_or_default());
        draft.finish_as_first()
    }

    /// `None` for a session.
    pub(crate) fn kind(&self) -> Option<Kind> {
        Kind::of(*self.extra(Extra::KIND).first()?)
    }

    pub(crate) fn is_proved_by(&self, secret: &Secret, policy: &Policy) -> bool {
        let hash = secret.hash(self.realm_of_secrets(policy));
        self.kind() == Some(secret.kind) && self.head().current.matches(&hash)
    }

    pub(crate) fn last_used(&self) -> Option<Millis> {
        (!self.extra(USED).is_empty()).then(|| self.last_seen())
    }

    /// The record after a use, unless that is not worth a write.
    pub(crate) fn used(&self, now: Millis, ip: Option<IpAddr>, policy: &Policy) -> Option<Self> {
        let is_due = self.last_used().is_none_or(|last| now >= last.saturating_add(USE_WRITE_INTERVAL));
        (is_due && !self.is_ended()).then(|| {
            self.edited(|draft| {
                self.complete_realm(draft, policy);
                draft.note_activity(now, None);
                draft.set_extra(USED, &[1]);
                draft.set_extra(Extra::ADDRESS, &ip.map(ip_octets).unwrap_or_default());
            })
        })
    }
}
