//! Ending a session from its own request.

use super::{
    Session,
    state::{CookieAction, Shared, Status},
};
use crate::lifecycle::changes::Changes;
use crate::{EndReason, Error, engine::Look, store::Record};

/// How many parallel moves to a new ID a logout follows.
const MAX_HEIRS: usize = 4;

/// Logout.
impl Session {
    /// Ends the session on every node, drops its data and removes the cookie. A write after this
    /// call starts a fresh anonymous session, which can carry a goodbye message. Once begun, it
    /// runs to its end even if the request is cancelled.
    ///
    /// ```
    /// # async fn demo(session: tower_vigil::Session) -> Result<(), tower_vigil::Error> {
    /// session.logout().await?;
    /// session.insert("flash", "You have signed out.")?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`ErrorKind::ResponseSent`](crate::ErrorKind::ResponseSent). After
    /// [`ErrorKind::Unavailable`](crate::ErrorKind::Unavailable) the session may still be live, and
    /// the cookie stays so that the user can try again.
    pub async fn logout(&self) -> Result<(), Error> {
        self.0.complete_call(async |shared| shared.logout().await).await
    }
}

impl Shared {
    pub(super) async fn logout(&self) -> Result<(), Error> {
        let known = self.state.lock().record().cloned();
        if let Some(known) = &known {
            self.end_with_heirs(known.clone()).await?;
            let _ = self.claim_cookie(known.clone(), Look::Known).await;
        }
        let mut state = self.state.lock();
        if state.live().is_some() {
            state.end_reason = Some(EndReason::LoggedOut);
        }
        // A cross-site POST comes without the cookie, and must not be able to remove it.
        state.cookie = if state.presented_cookie { CookieAction::Remove } else { CookieAction::Leave };
        state.status = Status::None;
        state.logged_out_of = known.or(state.logged_out_of.take());
        state.changes = Changes::default();
        Ok(())
    }

    /// The session may have moved to a new ID while this request was on its way. The user asked to
    /// sign out, so its successor ends too.
    pub(super) async fn end_with_heirs(&self, known: Record) -> Result<(), Error> {
        let engine = &self.engine;
        let mut record = known.clone();
        for _ in 0..MAX_HEIRS {
            let id = record.id();
            if engine.end(record, EndReason::LoggedOut).await? {
                break;
            }
            let moved =
                engine.store.load(id).await?.filter(|ended| ended.end_reason() == Some(EndReason::Replaced));
            let Some(heir) = moved.and_then(|ended| ended.recent_heir(self.visit.arrived)) else {
                break;
            };
            match engine.store.load(heir).await? {
                Some(heir) if heir.user_id() == known.user_id() => record = heir,
                _ => break,
            }
        }
        Ok(())
    }
}
