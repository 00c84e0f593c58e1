//! The loads of concurrent requests, as one `MGET`.
//!
//! A load joins only a batch that has not left yet, so its answer is never older than its call.

use super::records::{Records, read};
use crate::{
    SessionId,
    store::{StoreError, batch::Sink},
};

pub(super) struct Loads(pub(super) Records);

impl Sink for Loads {
    type Item = SessionId;
    type Answer = Option<Vec<u8>>;

    async fn send(&self, ids: &[SessionId]) -> Result<Vec<Self::Answer>, StoreError> {
        let Self(records) = self;
        if let [id] = ids {
            return Ok(vec![records.get(*id).await?]);
        }
        let keys = Vec::from_iter(ids.iter().map(|id| records.key(*id)));
        read(&records.connection, &keys).await
    }
}
