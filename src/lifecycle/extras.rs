//! The parts of a record that not every session has. They are keyed like the data, in a frame of
//! their own.
//!
//! This is where format 2 has room to grow. A key that a release does not know is kept through every
//! write, unless it starts with a capital: that marks a part which must not be ignored, such as
//! another kind of credential, and the record then counts as one of a newer format.

use super::{Data, Kind};

#[derive(Clone, Copy)]
pub(crate) enum Extra {
    /// The hashes of the tokens that format 1 issued.
    Legacy,
    /// For a credential other than a session: its kind, and its owner.
    Kind,
    /// Where a credential was last seen.
    Address,
    /// That a credential has been used.
    Used,
    /// A login request's wrong codes, and whether it is approved.
    Verdict,
    /// The login request that an anonymous session waits for.
    Awaited,
    /// The session that waits for a login request.
    Waiter,
    /// The login requests that a signed-in session could approve.
    Notices,
    /// The browser's key, and the passes that it has earned.
    Binding,
    /// The forms of the pages that a session has sent.
    #[cfg(feature = "admin")]
    Forms,
    /// What the user's auth hash was when the record was made.
    Stamp,
    /// The generation and the floor, once the session has rotated.
    Rotation,
    /// When the user last confirmed the login.
    Confirmed,
    /// The start of the realm's hash, for rules that have no token to go by.
    RealmTag,
    /// The rest of that hash.
    RealmRest,
    /// The new IDs that a session has begun to move to.
    Moves,
    /// When the floor rose, for late uploads.
    Rises,
}

impl Extra {
    pub(super) fn key(self) -> &'static str {
        match self {
            Self::Legacy => "1",
            Self::Kind => "K",
            Self::Address => "a",
            Self::Binding => "b",
            Self::Used => "u",
            Self::Verdict => "v",
            Self::Awaited => "w",
            Self::Waiter => "t",
            Self::Notices => "n",
            #[cfg(feature = "admin")]
            Self::Forms => "f",
            Self::Rotation => "g",
            Self::Stamp => "h",
            Self::Confirmed => "l",
            Self::RealmTag => "m",
            Self::RealmRest => "o",
            Self::Rises => "r",
            Self::Moves => "s",
        }
    }
}

pub(super) fn are_understood(extras: Data<'_>) -> bool {
    extras.entries().all(|entry| match entry {
        (b"K", [letter, ..]) => Kind::of(*letter).is_some(),
        (key, _) => !key.first().is_some_and(u8::is_ascii_uppercase),
    })
}
