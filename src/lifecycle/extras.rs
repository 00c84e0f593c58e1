//! The parts of a record that not every session has. They are keyed like the data, in a frame of
//! their own.
//!
//! This is where format 2 has room to grow. A key that a release does not know is kept through every
//! write, unless it starts with a capital: that marks a part which must not be ignored, such as
//! another kind of credential, and the record then counts as one of a newer format.

use std::borrow::Cow;

use super::{
    data::Data,
    record::{Draft, Field, Record},
};

#[derive(Clone, Copy)]
pub(super) enum Extra {
    /// The hashes of the tokens that format 1 issued.
    Legacy,
    /// The generation and the floor, once the session has rotated.
    Rotation,
    /// When the floor rose, for late uploads.
    Rises,
}

impl Extra {
    fn key(self) -> &'static str {
        match self {
            Self::Legacy => "1",
            Self::Rotation => "g",
            Self::Rises => "r",
        }
    }
}

pub(super) fn are_understood(extras: Data<'_>) -> bool {
    !extras.entries().any(|(key, _)| key.first().is_some_and(u8::is_ascii_uppercase))
}

impl Record {
    /// Empty where the record has no such part.
    #[inline]
    pub(super) fn extra(&self, extra: Extra) -> &[u8] {
        if self.is_format_1() {
            return &[];
        }
        Data(self.field(Field::Extras)).get(extra.key()).unwrap_or_default()
    }
}

impl Draft<'_> {
    /// An empty value removes the part. The draft must be of format 2.
    pub(super) fn set_extra(&mut self, extra: Extra, value: &[u8]) {
        let extras = Data(&self.extras).with(extra.key(), Some(value).filter(|value| !value.is_empty()));
        self.extras = Cow::Owned(extras.0);
    }
}
