//! What happens to a session when its response leaves.

use std::{mem, sync::Arc};

use super::state::{CookieAction, Shared, State, Status};
use crate::lifecycle::changes::Changes;
use crate::{
    EndReason, Error, ErrorKind, Event, EventKind,
    engine::{Look, Step, to_completion},
    lifecycle::{Millis, data::Data, rotation::Holder, token::Token},
    store::Record,
};

/// What the handler's result allows.
#[derive(Clone, Copy)]
pub(crate) struct Leaving {
    /// False for a 5xx and for an inner error.
    pub(crate) keeps_writes: bool,
    /// False where a cookie would spoil a response meant for shared caches, or there is no response.
    pub(crate) may_rotate: bool,
    pub(crate) has_response: bool,
}

pub(crate) enum Handover {
    /// With a lifetime, the client keeps the token across restarts.
    Give(Token, Option<Millis>),
    Withdraw,
}

/// What the response has to say.
#[derive(Default)]
pub(crate) struct Outcome {
    /// For each account slot, what becomes of its token.
    pub(crate) handovers: Vec<(Option<Box<str>>, Handover)>,
    pub(crate) used: bool,
    pub(crate) had_session: bool,
    /// For a poll: the time left, or why there is no session.
    pub(crate) poll: Option<Result<Millis, EndReason>>,
}

impl Shared {
    /// Refuses further writes. Returns the outcome, unless there is a [`Self::commit`] to run first.
    #[inline]
    pub(crate) fn close(&self, leaving: &dyn Fn() -> Leaving) -> Option<Outcome> {
        let mut state = self.state.lock();
        state.closed = true;
        if !state.used && !state.presented_cookie {
            return Some(Outcome::default());
        }
        let State { status, changes, made_awaited_call, .. } = &mut *state;
        let is_done = !*made_awaited_call
            && match status {
                Status::Live(record, holder) => {
                    let now = self.engine.now();
                    !self.is_offer_due(record, holder, now)
                        && (changes.is_empty()
                            || leaving().keeps_writes && self.merge_at_once(record, changes, now))
                }
                Status::Ended(record) => changes.is_empty() && !self.removes_cookie(record, leaving()),
                _ => changes.is_empty(),
            };
        is_done.then(|| self.finish(&mut state))
    }

    pub(crate) async fn commit(&self, leaving: Leaving) -> (Outcome, Option<Error>) {
        let made_awaited_call = self.state.lock().made_awaited_call;
        // A spawned task may be amid an awaited call, whose cookie has to go out with this response.
        let _call = match made_awaited_call.then(|| self.calls.try_lock()) {
            Some(Err(_)) => {
                Box::pin(tokio::time::timeout(self.engine.store.timeout() * 4, self.calls.lock())).await.ok()
            }
            other => other.and_then(Result::ok),
        };
        let (changes, live) = {
            let mut state = self.state.lock();
            let live = match &state.status {
                Status::Live(record, holder) => Some((record.clone(), *holder)),
                _ => None,
            };
            (mem::take(&mut state.changes), live)
        };
        let has_writes = if live.is_some() { !changes.is_empty() } else { changes.adds_anything() };
        let kept = (has_writes && leaving.keeps_writes).then_some(&changes);
        let result = match live {
            Some((record, holder)) => self.merge(record, holder, kept, leaving).await,
            None => Box::pin(self.commit_without_session(kept, leaving)).await,
        };
        if has_writes && (kept.is_none() || result.is_err()) {
            self.report_discarded();
        }
        // Only lost writes fail the request, and not those whose session was over.
        let failure = result.err().filter(|error| kept.is_some() && error.kind() != ErrorKind::Ended);
        (self.finish(&mut self.state.lock()), failure)
    }

    /// The request was dropped before its response.
    pub(crate) fn cancel(self: &Arc<Self>) {
        let has_writes = {
            let mut state = self.state.lock();
            state.closed = true;
            if let Some(id) = state.arrived_with {
                self.engine.in_flight.leave(id);
            }
            !mem::take(&mut state.changes).is_empty()
        };
        if has_writes {
            self.report_discarded();
        }
        self.go_unanswered();
    }

    /// No token of this request will reach the client.
    pub(crate) fn go_unanswered(self: &Arc<Self>) {
        let mut state = self.state.lock();
        state.cancelled = true;
        if state.made_awaited_call {
            let shared = self.clone();
            drop(state);
            drop(to_completion(async move { shared.give_back().await }));
        }
    }

    /// Stores a plain, uncontended change of data in a store that needs no waiting. Everything else,
    /// errors too, is left to [`Self::merge`].
    fn merge_at_once(&self, record: &mut Record, changes: &mut Changes, now: Millis) -> bool {
        let Some(store) =
            self.engine.store.memory().filter(|_| record.is_live(now) && changes.idle_timeout.is_none())
        else {
            return false;
        };
        let new = record.with_data(changes.bytes_set, |old, out| changes.apply_into(old, out));
        let fits = new.as_bytes().len() <= self.engine.config.policy.max_data_size;
        let is_stored = fits && store.swap(record, &new).unwrap_or(false);
        if is_stored {
            (*record, *changes) = (new, Changes::default());
        }
        is_stored
    }

    /// Stores the changes, and decides on an offer against the newest record.
    async fn merge(
        &self,
        known: Record,
        holder: Holder,
        changes: Option<&Changes>,
        leaving: Leaving,
    ) -> Result<(), Error> {
        let now = self.engine.now();
        let offers = |record: &Record| leaving.may_rotate && self.is_offer_due(record, &holder, now);
        let (newest, merged) = match changes {
            Some(changes) => {
                let edit = |record: &Record| self.merged(record, changes);
                self.engine.modify(known, now, Look::Fresh, edit).await?.unzip()
            }
            None if offers(&known) => (self.engine.current(known.id()).await?, None),
            None => return Ok(()),
        };
        let mut state = self.state.lock();
        state.refresh(newest)?;
        merged.transpose()?;
        // A token that this request issued has to reach the browser before it can be succeeded.
        if let (Some(record), CookieAction::Leave) =
            (state.live().filter(|record| offers(record)), &state.cookie)
        {
            state.cookie = CookieAction::Set(record.offer(&holder, self.engine.config.policy.realm));
        }
        Ok(())
    }

    fn merged(&self, record: &Record, changes: &Changes) -> Step<Result<(), Error>> {
        if record.is_ended() {
            return Step::Keep(Ok(()));
        }
        let mut draft = record.edit();
        let data = changes.apply(draft.data);
        if let Err(error) = self.check_size(draft.data, data.as_data()) {
            let message = format!("parallel writes could not be merged: {error}");
            return Step::Keep(Err(Error::new(ErrorKind::Unavailable, message)));
        }
        draft.data = data.as_data();
        if let Some(timeout) = changes.idle_timeout {
            draft.set_idle_timeout(timeout);
            // Under the old timeout this request's activity may not have been worth a write.
            draft.note_activity(self.visit.arrived, self.visit.arrival().action);
        }
        Step::Write(draft.seal(), Ok(()))
    }

    async fn commit_without_session(&self, changes: Option<&Changes>, leaving: Leaving) -> Result<(), Error> {
        if let Some(changes) = changes {
            return self.start(changes.apply(Data::default()).as_data(), changes.idle_timeout).await;
        }
        let ended = match &self.state.lock().status {
            Status::Ended(record) if self.removes_cookie(record, leaving) => record.clone(),
            _ => return Ok(()),
        };
        if let Some((_, true)) = self.claim_cookie(ended, Look::Known).await? {
            self.state.lock().cookie = CookieAction::Remove;
        }
        Ok(())
    }

    fn is_offer_due(&self, record: &Record, holder: &Holder, now: Millis) -> bool {
        record.is_offer_due(holder, self.visit.arrival(), now, &self.engine.config.policy)
    }

    /// A poll leaves the cookie, so that the page load which follows still learns the reason.
    fn removes_cookie(&self, ended: &Record, leaving: Leaving) -> bool {
        leaving.has_response && !self.visit.is_poll && ended.owes_withdrawal()
    }

    fn report_discarded(&self) {
        let record = self.state.lock().record().cloned();
        self.engine.config.emit(Event::new(EventKind::WriteDiscarded, record.as_ref()));
    }

    fn finish(&self, state: &mut State) -> Outcome {
        if let Some(id) = state.arrived_with {
            self.engine.in_flight.leave(id);
        }
        let mut handovers =
            Vec::from_iter(state.removed_slots.iter().map(|slot| (slot.clone(), Handover::Withdraw)));
        match &state.cookie {
            CookieAction::Leave => {}
            CookieAction::Remove => handovers.push((self.visit.slot.clone(), Handover::Withdraw)),
            CookieAction::Set(token) => {
                let persistent = state.live().filter(|record| record.is_persistent());
                let lifetime = persistent.map(|record| record.deadline().saturating_sub(self.engine.now()));
                handovers.push((self.visit.slot.clone(), Handover::Give(*token, lifetime)));
            }
        }
        let poll = self.visit.is_poll.then(|| match state.live() {
            Some(record) => Some(Ok(record.expires_at().saturating_sub(self.engine.now()))),
            None => state.end_reason.map(Err),
        });
        let had_session = state.arrived_with.is_some() || state.live().is_some() || state.saw_other_accounts;
        Outcome { handovers, used: state.used, had_session, poll: poll.flatten() }
    }
}
