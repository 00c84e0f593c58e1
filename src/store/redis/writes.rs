//! The records' keys: reading them, and their compare-and-swaps, one or many to a script.

use std::sync::Arc;

use futures_util::future::try_join_all;
use redis::{Cmd, RedisWrite, ToRedisArgs, Value};

use super::{
    connection::{Connection, Reply, is_split, store_error},
    script,
};
use crate::{
    SessionId,
    lifecycle::Millis,
    store::{
        Record, StoreError,
        batch::{Sink, Write},
    },
};

const EXPIRY_STEP: Millis = 600_000;

#[derive(Clone)]
pub(super) struct Writes {
    pub(super) connection: Connection,
    pub(super) prefix: Arc<str>,
}

/// What became of one write.
pub(super) enum Answer {
    Done,
    /// Not applied. A write that is repeatable learns the stored record.
    Found(Option<Vec<u8>>),
    /// A first sending may have applied it.
    Unknown,
}

/// The key of a record.
pub(super) struct Key<'a>(pub(super) &'a str, pub(super) SessionId);

impl ToRedisArgs for Key<'_> {
    fn write_redis_args<W: ?Sized + RedisWrite>(&self, out: &mut W) {
        out.write_arg_fmt(format_args!("{}s:{{{}}}", self.0, self.1));
    }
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
            self.connection.wake().await?;
        }
        // For several writes, the script is faster: it gives the server's log much less to write.
        if let [write] = writes
            && self.connection.has_ifeq()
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
            .arg(self.key(old.id()))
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
        let reply: Reply<Value> = match self.connection.send(&command).await {
            Err(error) if error.to_string().contains("syntax error") => {
                self.connection.set_has_ifeq(false);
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
        let keys = Vec::from_iter(sorted().map(|(_, write)| Key(&self.prefix, write.old.id())));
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
            .run(&self.connection, &keys, args)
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

    pub(super) fn key(&self, id: SessionId) -> Key<'_> {
        Key(&self.prefix, id)
    }

    pub(super) async fn get(&self, id: SessionId) -> Result<Option<Vec<u8>>, StoreError> {
        let mut command = redis::cmd("GET");
        command.arg(self.key(id));
        self.connection.repeatable(&command).await
    }

    /// Stores `new` if the key holds `old`. No bytes stand for no key.
    pub(super) async fn swap(
        &self,
        old: &[u8],
        new: &Record,
        now: Millis,
    ) -> Result<bool, StoreError> {
        let mut keys = self.key(new.id()).to_redis_args();
        if self.connection.is_cluster() {
            keys.push(
                format!(
                    "{}w:{{{}}}:{:016x}",
                    self.prefix,
                    new.id(),
                    rand::random::<u64>()
                )
                .into(),
            );
        }
        let args = (old, new.as_bytes(), script::lifetime(expiry(new), now));
        self.connection.wake().await?;
        match script::SWAP.run(&self.connection, &keys, args).await {
            Err(error) if is_split(&error) => self.swap_without_receipt(old, new, now).await,
            reply => is_applied(reply.map_err(store_error)?),
        }
    }

    /// While its slot moves, a write can have one key only. It then reports a conflict only where
    /// the stored record cannot be its own work, nor have followed that.
    async fn swap_without_receipt(
        &self,
        old: &[u8],
        new: &Record,
        now: Millis,
    ) -> Result<bool, StoreError> {
        let keys = [self.key(new.id())];
        let stored = async || {
            read(&self.connection, &keys)
                .await
                .map(|mut found| found.pop().flatten())
        };
        match stored().await?.unwrap_or_default() {
            before if before == new.as_bytes() => return Err(unknown()),
            before if before != old => return Ok(false),
            _ => {}
        }
        let args = (old, new.as_bytes(), script::lifetime(expiry(new), now));
        if script::SWAP
            .run(&self.connection, &keys, args)
            .await
            .map_err(store_error)?
            .value
        {
            return Ok(true);
        }
        let rival = Record::from_bytes(&stored().await?.unwrap_or_default()).ok();
        rival
            .filter(|rival| rival.version() == new.version() && rival != new)
            .map(|_| false)
            .ok_or_else(unknown)
    }
}

/// When the record's key expires. Setting that is a third of the server's work for a write, so an
/// open record's is rounded up, and most writes leave it alone.
pub(super) fn expiry(record: &Record) -> Millis {
    let step = if record.is_ended() { 1 } else { EXPIRY_STEP };
    record.purge_at().div_ceil(step).saturating_mul(step)
}

pub(super) async fn read(
    connection: &Connection,
    keys: &[impl ToRedisArgs],
) -> Result<Vec<Option<Vec<u8>>>, StoreError> {
    let one_by_one = || {
        let get = async |key| connection.repeatable(redis::cmd("GET").arg(key)).await;
        try_join_all(keys.iter().map(get))
    };
    // The cluster client splits an `MGET` by slot, and the plain one does not.
    if connection.enforces_slots() && !connection.is_cluster() {
        return one_by_one().await;
    }
    match connection.send(redis::cmd("MGET").arg(keys)).await {
        Err(error) if is_split(&error) => one_by_one().await,
        result => result.map(|reply| reply.value).map_err(store_error),
    }
}

/// What a compare-and-swap's answer shows.
pub(super) fn is_applied(reply: Reply<bool>) -> Result<bool, StoreError> {
    if reply.is_second && !reply.value {
        Err(unknown())
    } else {
        Ok(reply.value)
    }
}

pub(super) fn unknown() -> StoreError {
    StoreError::backend(
        "the connection to Redis was lost amid a write, which may have been applied",
    )
}
