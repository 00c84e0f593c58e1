//! The compare-and-swap of an open record: what it has to send, and what its answer means.

use redis::{Cmd, Value};

use super::{
    records::{Key, expiry},
    script::{self, Script},
};
use crate::store::batch::Write;

/// What became of one write.
pub(super) enum Answer {
    Done,
    /// Not applied. A write that is repeatable learns the stored record.
    Found(Option<Vec<u8>>),
    /// A first sending may have applied it.
    Unknown,
}

impl Answer {
    /// From the reply to [`native`] or [`scripted`].
    pub(super) fn of(reply: Value, write: &Write) -> Self {
        match reply {
            Value::Okay | Value::Int(1) => Self::Done,
            Value::BulkString(before) if before == write.old.as_bytes() => Self::Done,
            Value::BulkString(stored) => Self::Found(Some(stored)),
            _ => Self::Found(None),
        }
    }

    /// After a second sending, what looks like a conflict may be the first one's success.
    pub(super) fn after_second_sending(self, is_repeatable: bool) -> Self {
        match self {
            Self::Found(_) if !is_repeatable => Self::Unknown,
            answer => answer,
        }
    }
}

/// What a write has to send. The script for a batch takes them in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Form {
    /// The length stays, so the server need not make a new value.
    InPlace,
    Whole,
    /// With the key's lifetime.
    Timed,
}

impl Form {
    /// `earlier` are the writes before it in the same script.
    pub(super) fn of(Write { old, new, .. }: &Write, earlier: &[Write]) -> Self {
        let is_repeat = earlier.iter().any(|earlier| earlier.old.id() == old.id());
        // Release 0.1.0 gave its keys no time to spare.
        if is_repeat || old.is_format_1() || expiry(old) != expiry(new) {
            Self::Timed
        } else if old.as_bytes().len() == new.as_bytes().len() {
            Self::InPlace
        } else {
            Self::Whole
        }
    }

    /// Where only the version and the times have changed, the start is enough. The server then
    /// hashes, copies and logs a third as much.
    pub(super) fn bytes_to_send(self, Write { old, new, .. }: &Write) -> &[u8] {
        let (start, rest) = new.as_bytes().split_at(new.activity_len());
        match self == Self::InPlace && old.as_bytes().ends_with(rest) {
            true => start,
            false => new.as_bytes(),
        }
    }
}

/// The write as `SET … IFEQ`.
pub(super) fn native(key: Key<'_>, write: &Write) -> Cmd {
    let mut command = command_for(write);
    command.arg("SET").arg(key).arg(write.new.as_bytes());
    command.arg("IFEQ").arg(write.old.as_bytes());
    match Form::of(write, &[]) {
        Form::Timed => command.arg("PX").arg(lifetime(write)),
        Form::InPlace | Form::Whole => command.arg("KEEPTTL"),
    };
    // Only a write in place of a load needs the stored record.
    if write.is_repeatable {
        command.arg("GET");
    }
    command
}

/// The write as a call of [`script::SWAP_ONE`]. `start` is [`Script::by_hash`] or
/// [`Script::by_code`].
pub(super) fn scripted(key: Key<'_>, write: &Write, start: fn(&Script) -> [&str; 2]) -> Cmd {
    let mut command = command_for(write);
    command.arg(&start(&script::SWAP_ONE)).arg(1).arg(key);
    command.arg(write.old.as_bytes());
    let form = Form::of(write, &[]);
    let bytes = form.bytes_to_send(write);
    match form {
        Form::InPlace => command.arg("SETRANGE").arg(0).arg(bytes),
        Form::Whole => command.arg("SET").arg(bytes).arg("KEEPTTL"),
        Form::Timed => command.arg("SET").arg(bytes).arg("PX").arg(lifetime(write)),
    };
    command
}

/// How long the key has to last after the write.
pub(super) fn lifetime(write: &Write) -> u64 {
    script::lifetime(expiry(&write.new), write.now)
}

/// An empty command with room for both records.
fn command_for(Write { old, new, .. }: &Write) -> Cmd {
    Cmd::with_capacity(10, 160 + old.as_bytes().len() + new.as_bytes().len())
}
