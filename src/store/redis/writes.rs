//! The writes of concurrent requests, as one script.

use redis::{Cmd, Value};

use super::{
    connection::{Reply, store_error},
    records::{Records, expiry, unknown},
    script,
};
use crate::store::{
    StoreError,
    batch::{Sink, Write},
};

pub(super) struct Writes(pub(super) Records);

/// What became of one write.
pub(super) enum Answer {
    Done,
    /// Not applied. A write that is repeatable learns the stored record.
    Found(Option<Vec<u8>>),
    /// A first sending may have applied it.
    Unknown,
}

/// What a write of a batch has to send. The script takes them in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Form {
    /// The length stays, so the server need not make a new value.
    InPlace,
    Whole,
    /// With the key's lifetime.
    Timed,
}

impl Form {
    fn of(Write { old, new, .. }: &Write, earlier: &[Write]) -> Self {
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
    fn bytes_to_send(self, Write { old, new, .. }: &Write) -> &[u8] {
        let (start, rest) = new.as_bytes().split_at(new.activity_len());
        match self == Self::InPlace && old.as_bytes().ends_with(rest) {
            true => start,
            false => new.as_bytes(),
        }
    }
}

impl Sink for Writes {
    type Item = Write;
    type Answer = Answer;

    async fn send(&self, writes: &[Write]) -> Result<Vec<Answer>, StoreError> {
        if writes.iter().any(|write| !write.is_repeatable) {
            self.0.connection.wake().await?;
        }
        // For several writes, the script is faster: it gives the server's log much less to write.
        if let [write] = writes
            && self.0.connection.has_ifeq()
            && let Some(answer) = self.swap_natively(write).await?
        {
            return Ok(vec![answer]);
        }
        self.swap_in_script(writes).await
    }
}

impl Writes {
    /// With `SET … IFEQ`. `None` if a failover has led to a server without it.
    async fn swap_natively(&self, write: &Write) -> Result<Option<Answer>, StoreError> {
        let Write { old, new, now, .. } = write;
        let mut command = Cmd::with_capacity(8, 128 + 2 * new.as_bytes().len());
        command
            .arg("SET")
            .arg(self.0.key(old.id()))
            .arg(new.as_bytes());
        command.arg("IFEQ").arg(old.as_bytes());
        match Form::of(write, &[]) {
            Form::Timed => command.arg("PX").arg(script::lifetime(expiry(new), *now)),
            Form::InPlace | Form::Whole => command.arg("KEEPTTL"),
        };
        // Only a write in place of a load needs the stored record.
        if write.is_repeatable {
            command.arg("GET");
        }
        let reply: Reply<Value> = match self.0.connection.send(&command).await {
            Err(error) if error.to_string().contains("syntax error") => {
                self.0.connection.set_has_ifeq(false);
                // The server before may have applied it.
                return match write.is_repeatable {
                    true => Ok(None),
                    false => Err(unknown()),
                };
            }
            reply => reply.map_err(store_error)?,
        };
        Ok(Some(match reply.value {
            Value::Okay => Answer::Done,
            Value::BulkString(before) if before == old.as_bytes() => Answer::Done,
            Value::BulkString(stored) => Answer::Found(Some(stored)),
            _ if reply.is_second && !write.is_repeatable => Answer::Unknown,
            _ => Answer::Found(None),
        }))
    }

    async fn swap_in_script(&self, writes: &[Write]) -> Result<Vec<Answer>, StoreError> {
        let mut order =
            Vec::from_iter((0..writes.len()).map(|at| (Form::of(&writes[at], &writes[..at]), at)));
        order.sort_unstable();
        let sorted = || order.iter().map(|(form, at)| (*form, &writes[*at]));
        let of_form = |wanted| {
            sorted()
                .filter(move |(form, _)| *form == wanted)
                .map(|(_, write)| write)
        };
        let keys = Vec::from_iter(sorted().map(|(_, write)| self.0.key(write.old.id())));
        let is_by_check = writes.iter().all(|write| write.old.is_sealed());
        let records = Vec::from_iter(sorted().map(|(form, write)| {
            let expected = match is_by_check {
                true => write.old.check_of_sealed(),
                false => write.old.as_bytes(),
            };
            (expected, form.bytes_to_send(write))
        }));
        let lifetimes =
            of_form(Form::Timed).map(|write| script::lifetime(expiry(&write.new), write.now));
        let args = (
            records,
            Vec::from_iter(lifetimes),
            of_form(Form::InPlace).count(),
            is_by_check,
        );
        let reply: Reply<Vec<(usize, Option<Vec<u8>>)>> = script::SWAP_MANY
            .run(&self.0.connection, &keys, args)
            .await
            .map_err(store_error)?;

        let mut answers = Vec::from_iter(writes.iter().map(|_| Answer::Done));
        for (place, stored) in reply.value {
            let (_, at) = *order.get(place.wrapping_sub(1)).ok_or_else(unknown)?;
            // After a second sending, what looks like a conflict may be the first one's success.
            let is_known = !reply.is_second || writes[at].is_repeatable;
            answers[at] = if is_known {
                Answer::Found(stored)
            } else {
                Answer::Unknown
            };
        }
        Ok(answers)
    }
}
