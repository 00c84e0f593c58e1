//! What tower-sessions' API asks of a session, and ours does not offer.

use std::time::Duration;

use super::{Session, commit};
use crate::{
    EndReason, Error, ErrorKind, SessionId,
    engine::logout,
    lifecycle::{Changes, Data, OwnTimeouts, Status, millis},
    store::Record,
};

impl Session {
    /// Unlike [`id`](Self::id), it does not make the response depend on the session.
    pub(crate) fn peek_id(&self) -> Option<SessionId> {
        self.0.state.lock().live().map(Record::id)
    }

    /// Takes in what parallel requests have stored.
    pub(crate) async fn reload(&self) -> Result<(), Error> {
        let Some(id) = self.peek_id() else { return Ok(()) };
        let newest = self.0.engine.current(id).await?;
        // An end shows in that there is no ID any more.
        let _ = self.0.state.lock().refresh(newest);
        Ok(())
    }

    /// Stores these changes now. For a live session, that works after the response too.
    pub(crate) async fn save(&self, changes: &Changes) -> Result<(), Error> {
        let (scope, _call) = (&*self.0, self.0.calls.lock().await);
        let Some(live) = scope.read().live().cloned() else {
            scope.begin_call()?;
            return self.start(changes.apply(Data::default()).as_data(), OwnTimeouts::default()).await;
        };
        commit::merge(scope, live, changes, scope.engine.now()).await
    }

    /// A logout that works after the response too, though the cookie then stays.
    pub(crate) async fn end(&self) -> Result<(), Error> {
        match (self.logout().await, self.peek_id()) {
            (Err(error), Some(id)) if error.kind() == ErrorKind::ResponseSent => {
                if let Some(record) = self.0.engine.store.load(id).await? {
                    logout::log_out(&self.0.engine, record, self.0.visit.arrived).await?;
                }
                self.0.state.lock().set_status(Status::Lost(EndReason::LoggedOut, None));
                Ok(())
            }
            (result, _) => result,
        }
    }

    /// Has the session last for `time` from now or, if it `slides`, from the user's last activity.
    pub(crate) fn last_for(&self, time: Duration, slides: bool) -> Result<(), Error> {
        let (time, longest) = (millis(time), self.0.policy().absolute_timeout);
        self.0.write()?.changes.timeouts = match slides && longest.is_none_or(|longest| time <= longest) {
            true => OwnTimeouts { idle_timeout: Some(Some(time)), guest_lifetime: None },
            false => OwnTimeouts { idle_timeout: None, guest_lifetime: Some(time) },
        };
        Ok(())
    }
}
