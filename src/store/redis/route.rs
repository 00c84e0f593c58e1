//! Chooses how a request's load or write travels to the server.

use super::{
    loads::Loads,
    records::{Records, unknown},
    swap::Answer,
    writes::Writes,
};
use crate::{
    SessionId,
    lifecycle::Millis,
    store::{
        Record, Replaced, StoreError,
        batch::{self, Batcher, Write},
    },
};

/// With fewer, the app and the server would take turns to stand idle. More only make them smaller.
const BATCHES_AT_ONCE: usize = 4;

pub(super) struct Route {
    records: Records,
    way: Way,
}

enum Way {
    /// Where keys of different slots can share a command.
    Batches {
        loads: Batcher<Loads>,
        writes: Batcher<Writes>,
    },
    OneByOne,
}

impl Route {
    pub(super) fn new(records: Records) -> Self {
        let way = match records.connection.enforces_slots() {
            true => Way::OneByOne,
            false => Way::Batches {
                loads: Batcher::new(Loads(records.clone()), BATCHES_AT_ONCE),
                writes: Batcher::new(Writes(records.clone()), BATCHES_AT_ONCE),
            },
        };
        Self { records, way }
    }

    pub(super) async fn load(&self, id: SessionId) -> Result<Option<Vec<u8>>, StoreError> {
        match &self.way {
            Way::Batches { loads, .. } => loads.send(id).await,
            Way::OneByOne => Box::pin(self.records.get(id)).await,
        }
    }

    pub(super) async fn swap(
        &self,
        old: &Record,
        new: &Record,
        now: Millis,
    ) -> Result<bool, StoreError> {
        // An ending has a script of its own, which a full server still runs.
        let can_join = !new.is_ended() && new.as_bytes().len() <= batch::LARGEST;
        let answer = match &self.way {
            Way::Batches { writes, .. } if can_join => {
                writes.send(Write::new(old, new, now, false)).await?
            }
            _ => return Box::pin(self.records.swap(old.as_bytes(), new, now)).await,
        };
        match answer {
            Answer::Done => Ok(true),
            Answer::Found(_) => Ok(false),
            Answer::Unknown => Err(unknown()),
        }
    }

    pub(super) async fn swap_or_load(
        &self,
        old: &Record,
        new: &Record,
        now: Millis,
    ) -> Result<Replaced, StoreError> {
        let write = Write::new(old, new, now, true);
        let answer = match &self.way {
            Way::Batches { writes, .. } => writes.send(write).await?,
            Way::OneByOne => Box::pin(batch::alone(&Writes(self.records.clone()), write)).await?,
        };
        match answer {
            Answer::Done => Ok(Replaced::Yes),
            Answer::Found(stored) => {
                let stored = stored.as_deref().map(Record::from_bytes).transpose()?;
                Ok(Replaced::No(stored))
            }
            Answer::Unknown => Err(unknown()),
        }
    }
}
