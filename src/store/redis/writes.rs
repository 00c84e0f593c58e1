//! The records' keys: reading many, and many compare-and-swaps of open ones in one script.

use std::sync::Arc;

use futures_util::future::try_join_all;
use redis::Value;

use super::{
    connection::{Connection, Reply, is_split, store_error},
    script,
};
use crate::{
    SessionId,
    lifecycle::Millis,
    store::{
        Record, Replaced, StoreError,
        batch::{Sink, Write},
    },
};

const EXPIRY_STEP: Millis = 600_000;

#[derive(Clone)]
pub(super) struct Writes {
    pub(super) connection: Connection,
    pub(super) prefix: Arc<str>,
}

impl Sink for Writes {
    /// `None` where the outcome is unknown.
    type Answer = Option<Value>;

    async fn send(&self, writes: &[Write]) -> Result<Vec<Option<Value>>, StoreError> {
        if writes.iter().any(|write| !write.is_exact) {
            self.connection.wake().await?;
        }
        let keys = Vec::from_iter(writes.iter().map(|write| key(&self.prefix, write.old.id())));
        let args = writes.iter().map(|Write { old, new, now, is_exact }| {
            let expected = if *is_exact { old.as_bytes() } else { old.stamp() };
            // Release 0.1.0 gave its keys no time to spare.
            let keeps_lifetime = expiry(old) == expiry(new) && !old.is_format_1();
            (expected, new.as_bytes(), if keeps_lifetime { 0 } else { script::lifetime(expiry(new), *now) })
        });
        let reply = script::SWAP_MANY
            .run::<Vec<Value>>(&self.connection, &keys, Vec::from_iter(args))
            .await
            .map_err(store_error)?;
        // After a second sending, what looks like a conflict may be the first one's success.
        let is_known =
            |write: &Write, answer: &Value| !reply.is_second || write.is_exact || *answer == Value::Int(1);
        Ok(writes
            .iter()
            .zip(reply.value)
            .map(|(write, answer)| is_known(write, &answer).then_some(answer))
            .collect())
    }
}

/// When the record's key expires. Setting that is a third of the server's work for a write, so an open
/// record's is rounded up, and most writes leave it alone.
pub(super) fn expiry(record: &Record) -> Millis {
    let step = if record.is_ended() { 1 } else { EXPIRY_STEP };
    record.purge_at().div_ceil(step).saturating_mul(step)
}

pub(super) async fn read(
    connection: &Connection,
    keys: &[String],
) -> Result<Vec<Option<Vec<u8>>>, StoreError> {
    match connection.send(redis::cmd("MGET").arg(keys)).await {
        Err(error) if is_split(&error) => {
            try_join_all(keys.iter().map(async |key| connection.repeatable(redis::cmd("GET").arg(key)).await))
                .await
        }
        result => result.map(|reply| reply.value).map_err(store_error),
    }
}

pub(super) fn key(prefix: &str, id: SessionId) -> String {
    format!("{prefix}s:{{{id}}}")
}

pub(super) fn outcome(answer: Option<Value>) -> Result<Replaced, StoreError> {
    match answer {
        Some(Value::Int(1)) => Ok(Replaced::Yes),
        Some(Value::BulkString(bytes)) => Ok(Replaced::No(Some(Record::from_bytes(&bytes)?))),
        Some(Value::Nil) => Ok(Replaced::No(None)),
        _ => Err(StoreError::backend("Redis gave an answer that no write has")),
    }
}

/// What a compare-and-swap's answer shows.
pub(super) fn is_applied(reply: Reply<bool>) -> Result<bool, StoreError> {
    if reply.is_second && !reply.value { Err(unknown()) } else { Ok(reply.value) }
}

pub(super) fn unknown() -> StoreError {
    StoreError::backend("the connection to Redis was lost amid a write, which may have been applied")
}
