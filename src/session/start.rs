//! Starting an anonymous session with its first write.

use super::state::{Shared, Status};
use crate::{
    Error, Event, EventKind,
    engine::{Look, Step},
    lifecycle::{Millis, data::Data, record::Origin},
    store::Record,
};

impl Shared {
    /// Fails with `Ended` where a new cookie could overwrite a better one.
    pub(super) async fn start(
        &self,
        data: Data<'_>,
        idle_timeout: Option<Option<Millis>>,
    ) -> Result<(), Error> {
        let ended = {
            let state = self.state.lock();
            if matches!(state.status, Status::Lost(_)) {
                return Err(state.ended_error());
            }
            state.record().cloned()
        };
        if let Some(ended) = ended {
            self.take_over_cookie(ended).await?;
        }
        self.make_room_in_browser().await?;

        let config = &self.engine.config;
        let (record, token) = self.new_record(Origin {
            idle_timeout: idle_timeout.unwrap_or(config.policy.idle_timeout),
            absolute_timeout: config.policy.absolute_timeout,
            data,
            ..Origin::default()
        });
        self.engine.store.create(&record).await?;
        config.emit(Event::new(EventKind::Created, Some(&record)));
        self.state.lock().adopt(record, token);
        Ok(())
    }

    /// Notes that this response deals with an ended session's cookie, and returns whether it is the
    /// first to. No later response removes the cookie, so none can wipe a newer one.
    pub(super) async fn claim_cookie(
        &self,
        ended: Record,
        look: Look,
    ) -> Result<Option<(Record, bool)>, Error> {
        let edit = |record: &Record| match record.owes_withdrawal() {
            true => Step::Write(record.with_token_withdrawn(), true),
            false => Step::Keep(false),
        };
        self.engine.modify(ended, self.engine.now(), look, edit).await
    }

    /// Makes sure that no login has just replaced the ended session's cookie, and that no later
    /// response will remove the one about to be set.
    async fn take_over_cookie(&self, ended: Record) -> Result<(), Error> {
        let newest = self.claim_cookie(ended.clone(), Look::Fresh).await?;
        let record = newest.map_or(ended, |(record, _)| record);
        // The arrival counts: a straggler is no less of one for having a slow handler.
        match record.recent_heir(self.visit.arrived) {
            Some(_) => Err(self.state.lock().lose(Some(record))),
            None => Ok(()),
        }
    }
}
