//! Many compare-and-swaps of open records in one script.

use std::sync::Arc;

use redis::Value;

use super::{connection::Connection, script};
use crate::{
    SessionId,
    store::{
        Record, Replaced, StoreError,
        batch::{Sink, Write},
    },
};

#[derive(Clone)]
pub(super) struct Writes {
    pub(super) connection: Connection,
    pub(super) prefix: Arc<str>,
    /// Whether the whole record is compared, or only its stamp.
    pub(super) is_exact: bool,
}

impl Sink for Writes {
    type Answer = Value;

    async fn send(&self, writes: &[Write]) -> Result<Vec<Value>, StoreError> {
        let keys = Vec::from_iter(writes.iter().map(|write| key(&self.prefix, write.old.id())));
        let args = writes.iter().map(|Write { old, new, now }| {
            let expected = if self.is_exact { old.as_bytes() } else { old.stamp() };
            (expected, new.as_bytes(), script::lifetime(new.purge_at(), *now))
        });
        script::SWAP_MANY.run(&self.connection, &keys, Vec::from_iter(args)).await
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
