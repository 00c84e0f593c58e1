//! One request's session from the transport's side: admit, commit, and what the response has to say.

use std::{mem, sync::Arc};

use futures_util::future::BoxFuture;

use super::{
    Session,
    scope::RequestScope,
    state::{Dependence, Phase, Presented, SideCookie, State, TokenChange},
    visit::{Slot, Visit},
};
use crate::{
    EndReason, Error, ErrorKind, Event, EventKind, SessionId,
    engine::{
        Engine, Freshness,
        admit::{admit, admit_at_once},
        moves, to_completion,
    },
    lifecycle::{Changes, Data, HandlerResult, Millis, Plan, Status, Tokens, commit},
    store::Record,
};

/// Dropping it unfinished discards the request's writes, and gives back a session that it started.
pub(crate) struct RequestSession {
    pub(crate) session: Session,
    is_finished: bool,
}

/// What the response has to say.
pub(crate) struct Outcome {
    /// What becomes of each slot's token.
    pub(crate) token_changes: Vec<(Slot, TokenChange)>,
    pub(crate) side_cookies: Vec<SideCookie>,
    /// For how long the client keeps a token that it is given, if that is past a restart.
    pub(crate) keep_for: Option<Millis>,
    pub(crate) depends_on_token: bool,
    pub(crate) is_private: bool,
    /// For a poll: the time left, or why there is no session.
    pub(crate) poll: Option<Result<Millis, EndReason>>,
}

impl RequestSession {
    /// `status` is what is known before any token is looked at.
    #[inline]
    pub(crate) fn new(engine: Arc<Engine>, visit: Visit, status: Status) -> Self {
        let scope =
            RequestScope { engine, visit, state: State::new(status).into(), calls: Default::default() };
        Self { session: Session(Arc::new(scope)), is_finished: false }
    }

    /// Finds out what the tokens are worth. Returns what has to be awaited for that, if anything.
    #[inline]
    pub(crate) fn admit(
        &self,
        tokens: Tokens,
        prefetched: Option<SessionId>,
    ) -> Option<BoxFuture<'static, ()>> {
        let scope = &self.session.0;
        if let (Some(id), [token]) = (prefetched, tokens.as_slice())
            && let Some(status) = admit_at_once(&scope.engine, id, token, &scope.visit.arrival())
        {
            arrive(scope, status);
            return None;
        }
        let scope = scope.clone();
        Some(Box::pin(async move {
            let status = admit(&scope.engine, tokens.as_slice(), &scope.visit.arrival()).await;
            arrive(&scope, status.unwrap_or_else(Status::Failed));
        }))
    }

    /// Refuses further writes, and stores those that were made. Returns what has to be awaited for
    /// that, if anything; its error takes the response's place.
    ///
    /// Drop the handler's future first. Any handle that is still alive counts as read.
    #[inline]
    pub(crate) fn commit(
        &mut self,
        handler_result: impl Fn() -> HandlerResult,
        has_waited: bool,
    ) -> Option<BoxFuture<'static, Result<(), Error>>> {
        let scope = &self.session.0;
        // Before the lock, or another task could read and drop its handle between the two looks.
        let is_held_elsewhere = Arc::strong_count(scope) > 1;
        let mut state = scope.state.lock();
        if is_held_elsewhere {
            state.dependence = state.dependence.max(within_reach(&scope.visit));
        }
        if (state.presented, state.dependence) == (Presented::Nothing, Dependence::Nothing) {
            (state.phase, self.is_finished) = (Phase::Over, true);
            return None;
        }
        let is_calling = mem::replace(&mut state.phase, Phase::Committing) == Phase::Calling;
        // Looking at the response is only worth it if the plainest one would leave work to do.
        // Nor is the clock, after a handler that did not wait: an offer can go with the next response.
        let (arrival, now) =
            (&scope.visit.arrival(), || if has_waited { scope.engine.now() } else { scope.visit.arrived });
        let is_done = !is_calling
            && match commit::plan(
                &state.status,
                &state.changes,
                HandlerResult::PLAIN,
                arrival,
                now,
                scope.policy(),
            ) {
                Plan::Merge => {
                    plan(scope, &state, handler_result()) == Plan::Merge
                        && merge_at_once(scope, &mut state).is_some()
                }
                plan => plan == Plan::Nothing,
            };
        (!is_done).then(|| Box::pin(leave(self.session.clone(), handler_result(), is_calling)) as _)
    }

    /// Call it only if the outcome will reach the client. `None` if the session took no part.
    #[inline]
    pub(crate) fn finish(&mut self) -> Option<Outcome> {
        if mem::replace(&mut self.is_finished, true) {
            return None;
        }
        let RequestScope { engine, visit, state, .. } = &*self.session.0;
        let mut state = state.lock();
        end_request(engine, &mut state);
        let mut token_changes = mem::take(&mut state.others);
        if let Some(token_change) = state.token_change {
            token_changes.push((visit.slot.clone(), token_change));
        }
        let side_cookies = mem::take(&mut state.side_cookies);
        let persistent = state.live().filter(|record| state.token_change.is_some() && record.is_persistent());
        let poll = visit.is_poll.then(|| match state.live() {
            Some(record) => Some(Ok(record.expires_at().saturating_sub(engine.now()))),
            None => state.end_reason.map(Err),
        });
        let had_session = matches!(state.presented, Presented::Session(_)) || state.live().is_some();
        Some(Outcome {
            token_changes,
            side_cookies,
            keep_for: persistent.map(|record| record.deadline().saturating_sub(engine.now())),
            depends_on_token: state.dependence > Dependence::Nothing,
            is_private: state.dependence == Dependence::OtherAccounts
                || state.dependence == Dependence::ThisSlot && had_session,
            poll: poll.flatten(),
        })
    }

    #[cold]
    fn cancel(&self) {
        let scope = self.session.0.clone();
        let (changes, has_started) = {
            let mut state = scope.state.lock();
            end_request(&scope.engine, &mut state);
            (mem::take(&mut state.changes), state.unsent().is_some() || scope.calls.try_lock().is_err())
        };
        if !changes.is_empty() {
            report_discarded(&scope);
        }
        if has_started {
            drop(to_completion(async move {
                let _call = scope.calls.lock().await;
                let unsent = scope.state.lock().unsent().cloned()?;
                moves::end_undelivered(&scope.engine, unsent).await.ok()
            }));
        }
    }
}

impl Drop for RequestSession {
    #[inline]
    fn drop(&mut self) {
        if !self.is_finished {
            self.cancel();
        }
    }
}

/// The most that a handle which outlives the handler may yet look at. A streamed body can do that
/// after the headers have left, when it is too late to keep the response from caches.
fn within_reach(visit: &Visit) -> Dependence {
    if visit.has_other_credentials() { Dependence::OtherAccounts } else { Dependence::ThisSlot }
}

#[inline]
fn arrive(scope: &RequestScope, status: Status) {
    let id = status.live().map(Record::id).inspect(|id| scope.engine.in_flight.enter(*id));
    let mut state = scope.state.lock();
    state.presented = id.map_or(Presented::DeadToken, Presented::Session);
    state.set_status(status);
}

#[inline]
fn plan(scope: &RequestScope, state: &State, handler_result: HandlerResult) -> Plan {
    commit::plan(
        &state.status,
        &state.changes,
        handler_result,
        &scope.visit.arrival(),
        || scope.engine.now(),
        scope.policy(),
    )
}

/// [`update`], where the store needs no waiting and there is no conflict, error or token.
#[inline]
fn merge_at_once(scope: &RequestScope, state: &mut State) -> Option<()> {
    let (engine, arrival) = (&scope.engine, &scope.visit.arrival());
    let (Status::Live(record, verified), Some(_)) = (&mut state.status, &engine.store.memory) else {
        return None;
    };
    let now = engine.now();
    let token = commit::token_to_give(
        record,
        verified,
        state.changes.timeouts,
        HandlerResult::PLAIN,
        arrival,
        now,
        scope.policy(),
    );
    if !record.is_live(now) || token.is_some() {
        return None;
    }
    let next = commit::merge(record, &state.changes, arrival, scope.policy()).ok()??;
    engine.swap_at_once(record, &next).then(|| (*record, state.changes) = (next, Changes::default()))
}

async fn leave(session: Session, handler_result: HandlerResult, is_calling: bool) -> Result<(), Error> {
    let scope = &*session.0;
    // A spawned task may be amid an awaited call, whose token has to go out with this response.
    let _call = match is_calling {
        true => tokio::time::timeout(scope.engine.store.timeout() * 4, scope.calls.lock()).await.ok(),
        false => None,
    };
    let (plan, has_writes, held, changes) = {
        let mut state = scope.state.lock();
        let has_writes = commit::has_writes(&state.status, &state.changes);
        (
            plan(scope, &state, handler_result),
            has_writes,
            state.status.held().cloned(),
            mem::take(&mut state.changes),
        )
    };
    let result = match (plan, held) {
        (Plan::Start, _) => {
            Box::pin(session.start(changes.apply(Data::default()).as_data(), changes.timeouts)).await
        }
        (Plan::Merge, Some(known)) => update(scope, known, Some(&changes), handler_result).await,
        (Plan::LookAgain, Some(known)) => update(scope, known, None, handler_result).await,
        (Plan::Withdraw, Some(ended)) => {
            let claim = Box::pin(scope.engine.apply(ended, |ended, _| ended.withdrawn())).await;
            claim.map(|claim| {
                scope.state.lock().token_change = claim.is_written.then_some(TokenChange::Withdraw)
            })
        }
        _ => Ok(()),
    };
    let is_writing = matches!(plan, Plan::Start | Plan::Merge);
    if has_writes && (!is_writing || result.is_err()) {
        report_discarded(scope);
    }
    // Only lost writes fail the request, and not those whose session was over.
    result.or_else(|error| if is_writing && error.kind() != ErrorKind::Ended { Err(error) } else { Ok(()) })
}

/// Stores the changes, if any, and decides on an offer against the newest record.
async fn update(
    scope: &RequestScope,
    known: Record,
    changes: Option<&Changes>,
    handler_result: HandlerResult,
) -> Result<(), Error> {
    let (arrival, now) = (&scope.visit.arrival(), scope.engine.now());
    match changes {
        Some(changes) => merge(scope, known, changes, now).await?,
        None => {
            let newest = Box::pin(scope.engine.current(known.id())).await?;
            scope.state.lock().refresh(newest)?;
        }
    }
    let mut state = scope.state.lock();
    // A token that this request issued has to reach the browser before the next is offered.
    if let (Status::Live(record, verified), None) = (&state.status, state.token_change) {
        let own = changes.map(|changes| changes.timeouts).unwrap_or_default();
        state.token_change =
            commit::token_to_give(record, verified, own, handler_result, arrival, now, scope.policy())
                .map(TokenChange::Give);
    }
    Ok(())
}

/// Stores the changes in the newest record, which the request then has.
pub(super) async fn merge(
    scope: &RequestScope,
    known: Record,
    changes: &Changes,
    now: Millis,
) -> Result<(), Error> {
    let mut refusal = None;
    let rule = |record: &_| {
        let merged = commit::merge(record, changes, &scope.visit.arrival(), scope.policy());
        refusal = merged.as_ref().err().cloned();
        merged.ok()?
    };
    let newest = scope.engine.modify(known, now, Freshness::Fresh, rule).await?.record;
    scope.state.lock().refresh(newest)?;
    refusal.map_or(Ok(()), Err)
}

#[inline]
fn end_request(engine: &Engine, state: &mut State) {
    state.phase = Phase::Over;
    if let Presented::Session(id) = state.presented {
        engine.in_flight.leave(id);
    }
}

fn report_discarded(scope: &RequestScope) {
    let record = scope.state.lock().status.held().cloned();
    scope.engine.config.emit(Event::new(EventKind::WriteDiscarded, record.as_ref()));
}
