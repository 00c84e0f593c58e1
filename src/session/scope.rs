//! What the clones of one request's `Session` share, and the ways in to its state.

use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use super::{
    state::{Dependence, Phase, State},
    visit::Visit,
};
use crate::{Error, ErrorKind, engine::Engine, lifecycle::Policy};

pub(crate) struct RequestScope {
    pub(crate) engine: Arc<Engine>,
    pub(crate) visit: Visit,
    /// Never held across an `await`.
    pub(crate) state: Mutex<State>,
    /// Lets one awaited call of this request run at a time. The response waits for it too.
    pub(crate) calls: tokio::sync::Mutex<()>,
}

impl RequestScope {
    pub(crate) fn policy(&self) -> &Policy {
        &self.engine.config.policy
    }

    /// The state, for a handler whose response may depend on it.
    pub(crate) fn read(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock();
        state.dependence = state.dependence.max(Dependence::ThisSlot);
        state
    }

    pub(crate) fn write(&self) -> Result<MutexGuard<'_, State>, Error> {
        let state = self.read();
        state.status.check()?;
        if state.phase >= Phase::Committing {
            Err(too_late())
        } else {
            Ok(state)
        }
    }

    pub(crate) fn begin_call(&self) -> Result<(), Error> {
        self.write()?.phase = Phase::Calling;
        Ok(())
    }

    /// Fails once no token can reach the client any more.
    pub(crate) fn check_wanted(&self) -> Result<(), Error> {
        if self.state.lock().phase == Phase::Over {
            Err(too_late())
        } else {
            Ok(())
        }
    }
}

fn too_late() -> Error {
    Error::new(
        ErrorKind::ResponseSent,
        "the response has left, so the session can no longer be written; write before the handler returns",
    )
}
