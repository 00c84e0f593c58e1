//! What a layer that knows the app's users asks of a session.

use std::sync::Arc;

use crate::{
    Error, Login, Session,
    engine::users::{UserTable, Users},
    lifecycle::Stamp,
};

impl Session {
    /// From here on, this request's logins are stamped, and its credentials checked.
    pub(super) fn set_users(&self, table: Arc<dyn UserTable>) {
        self.0.state.lock().users = Users(Some(table));
    }

    /// The login that this request has made since then, if its user is still signed in.
    pub(super) fn own_login(&self) -> Option<Login> {
        let state = self.0.state.lock();
        let login = state.login.as_deref()?;
        (state.live()?.user_id() == Some(login.user_id())).then(|| login.clone())
    }

    /// Stamps a signed-in session that has no stamp yet.
    pub(super) async fn add_stamp(&self, stamp: &Stamp) -> Result<(), Error> {
        let done = self
            .0
            .engine
            .apply(self.signed_in()?, |record, _| stamp.added_to(record))
            .await?;
        self.0.state.lock().refresh(done.record)
    }

    /// Keeps the token of a session that this request has started from the client, even in an
    /// outage.
    pub(super) async fn disown(&self) {
        if self.logout().await.is_err() {
            self.0.state.lock().log_out();
        }
    }
}
