//! What a response has to do about device binding.

use super::Session;
use crate::{EndReason, lifecycle::Status};

impl Session {
    /// The challenge with which the browser can register, if this request has signed a user in.
    pub(crate) fn invitation(&self) -> Option<String> {
        let (state, visit) = (self.0.state.lock(), &self.0.visit);
        let login =
            state.unsent().filter(|record| record.created() >= visit.arrived && !visit.uses_header)?;
        login.is_bindable(self.0.engine.now()).then(|| login.invitation())
    }

    pub(crate) fn has_stale_pass(&self) -> bool {
        matches!(self.0.state.lock().status, Status::StalePass(_))
    }

    /// Whether this is a page load with the token of a live, bound session, and with no pass at all.
    pub(crate) fn is_page_without_pass(&self) -> bool {
        matches!(self.0.state.lock().status, Status::Vacant(Some(EndReason::ProofMissing)))
    }

    /// The name of a pass that is no good any more. Without it, the browser asks for another before its
    /// next request, and gets one or is told to stop.
    pub(crate) fn spent_pass(&self) -> Option<String> {
        match &self.0.state.lock().status {
            Status::StalePass(name) => Some(name.clone()),
            Status::Live(..) => None,
            // After a move, the pass is still good for the successor.
            other => other
                .former()
                .filter(|record| !record.has_successor())?
                .presented_pass(&self.0.visit.arrival()),
        }
    }
}
