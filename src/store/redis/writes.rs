//! Many compare-and-swaps of open records in one script.

use std::sync::Arc;

use redis::Value;

use super::{connection::Connection, script};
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
    type Answer = Value;

    async fn send(&self, writes: &[Write]) -> Result<Vec<Value>, StoreError> {
        let keys = Vec::from_iter(writes.iter().map(|write| key(&self.prefix, write.old.id())));
        let args = writes.iter().map(|Write { old, new, now, is_exact }| {
            let expected = if *is_exact { old.as_bytes() } else { old.stamp() };
            // Release 0.1.0 gave its keys no time to spare.
            let keeps_lifetime = expiry(old) == expiry(new) && !old.is_format_1();
            (expected, new.as_bytes(), if keeps_lifetime { 0 } else { script::lifetime(expiry(new), *now) })
        });
        script::SWAP_MANY.run(&self.connection, &keys, Vec::from_iter(args)).await
    }
}

/// When the record's key expires. Setting that is a third of the server's work for a write, so an open
/// record's is rounded up, and most writes leave it alone.
pub(super) fn expiry(record: &Record) -> Millis {
    let step = if record.is_ended() { 1 } else { EXPIRY_STEP };
    record.purge_at().div_ceil(step).saturating_mul(step)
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
