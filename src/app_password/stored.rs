//! An app password as a record. Its scopes are the keys of the record's data.

use crate::{
    credential::{Credential, Kind, OfKind},
    lifecycle::{LONGEST, Millis},
};

pub(crate) enum PasswordKind {}

impl OfKind for PasswordKind {
    const KIND: Kind = Kind::AppPassword;
}

pub(crate) type StoredPassword = Credential<PasswordKind>;

impl StoredPassword {
    /// `None` if it never expires.
    pub(super) fn chosen_deadline(&self) -> Option<Millis> {
        let lifetime = self.deadline().saturating_sub(self.created());
        (lifetime < LONGEST).then(|| self.deadline())
    }
}
