//! What the clones of one request's `Session` share.

use std::{net::IpAddr, sync::Arc};

use http::{HeaderValue, uri::PathAndQuery};
use parking_lot::{Mutex, MutexGuard};

use crate::lifecycle::changes::Changes;
use crate::{
    EndReason, Error, ErrorKind, SessionId,
    engine::{Engine, admit::Verdict, to_completion},
    lifecycle::{
        Millis,
        arrival::{Arrival, Upload},
        data::Data,
        record::Origin,
        rotation::Holder,
        token::{Family, Token, Tokens},
    },
    store::Record,
};

const MAX_PATH: usize = 512;
const MAX_USER_AGENT: usize = 256;

pub(crate) struct Shared {
    pub(crate) engine: Arc<Engine>,
    pub(crate) visit: Visit,
    /// Never held across an `await`.
    pub(super) state: Mutex<State>,
    /// Lets one awaited call of this request run at a time.
    pub(super) calls: tokio::sync::Mutex<()>,
}

/// The facts of the request.
pub(crate) struct Visit {
    /// Zero without our cookies: there is then no session to which the time could matter.
    pub(crate) arrived: Millis,
    pub(crate) is_poll: bool,
    pub(crate) upload: Upload,
    pub(crate) declines_offers: bool,
    /// As the client sent it, before any router stripped a prefix.
    pub(crate) target: PathAndQuery,
    pub(crate) ip: Option<IpAddr>,
    pub(crate) user_agent: Option<HeaderValue>,
    pub(crate) slot: Option<Box<str>>,
    /// The tokens that the client holds for its other accounts.
    pub(crate) other_slots: Vec<(Option<Box<str>>, Tokens)>,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) status: Status,
    pub(super) changes: Changes,
    pub(super) cookie: CookieAction,
    /// Other slots whose cookies the response removes.
    pub(super) removed_slots: Vec<Option<Box<str>>>,
    pub(super) end_reason: Option<EndReason>,
    /// The session that the request arrived with. It counts as in flight until the response.
    pub(super) arrived_with: Option<SessionId>,
    /// What this request has logged out of. A login that follows still has to shield its cookie.
    pub(super) logged_out_of: Option<Record>,
    pub(super) presented_cookie: bool,
    pub(super) used: bool,
    pub(super) saw_other_accounts: bool,
    pub(super) made_awaited_call: bool,
    pub(super) closed: bool,
    /// The request is over without a response, so no token will reach the client.
    pub(super) cancelled: bool,
}

#[derive(Default)]
pub(super) enum Status {
    /// A write starts a session.
    #[default]
    None,
    Live(Record, Holder),
    /// The request arrived with an ended session. A write starts a new one, unless it straggles.
    Ended(Record),
    /// The session ended while the request ran, or is another party's. Only a login starts a new
    /// one, because any other new cookie might overwrite a good one.
    Lost(Option<Record>),
    Failed(Error),
}

#[derive(Default)]
pub(super) enum CookieAction {
    #[default]
    Leave,
    Set(Token),
    Remove,
}

impl Visit {
    #[inline]
    pub(crate) fn path(&self) -> &str {
        let path = self.target.path();
        &path[..path.floor_char_boundary(MAX_PATH)]
    }

    #[inline]
    pub(crate) fn arrival(&self) -> Arrival<'_> {
        Arrival {
            now: self.arrived,
            action: (!self.is_poll).then(|| self.path()),
            ip: self.ip,
            slot: self.slot.as_deref(),
            upload: self.upload,
            declines_offers: self.declines_offers,
        }
    }
}

impl Shared {
    #[inline]
    pub(crate) fn new(engine: Arc<Engine>, visit: Visit) -> Self {
        Self { engine, visit, state: Mutex::default(), calls: tokio::sync::Mutex::new(()) }
    }

    /// Takes in the verdict on the cookie that the request presented.
    pub(crate) fn admit(&self, verdict: Result<Verdict, Error>) {
        let mut state = self.state.lock();
        state.presented_cookie = true;
        (state.end_reason, state.status) = match verdict {
            Ok(Verdict::Live(record, holder)) => {
                self.engine.in_flight.enter(record.id());
                state.arrived_with = Some(record.id());
                (None, Status::Live(record, holder))
            }
            Ok(Verdict::Ended(record)) => (record.end_reason(), Status::Ended(record)),
            Ok(Verdict::Refused(reason @ EndReason::TokenReused)) => (Some(reason), Status::Lost(None)),
            // As a visitor without a session, the upload would be stored for nobody or dropped in silence.
            Ok(Verdict::Refused(reason @ EndReason::LateUpload)) => {
                (Some(reason), Status::Failed(Error::late_upload()))
            }
            // The owner may only be away from the bound address for a moment, so a poll keeps the
            // cookie. A page has to be able to start a session, or no login form could work.
            Ok(Verdict::Refused(reason)) if self.visit.is_poll => (Some(reason), Status::Lost(None)),
            Ok(Verdict::Refused(reason)) => (Some(reason), Status::None),
            Ok(Verdict::Unknown) => (Some(EndReason::Unknown), Status::None),
            Err(error) => (None, Status::Failed(error)),
        };
    }

    /// The state, for a handler whose response may depend on it.
    #[inline]
    pub(super) fn read(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock();
        state.used = true;
        state
    }

    pub(super) fn write(&self) -> Result<MutexGuard<'_, State>, Error> {
        let state = self.read();
        state.check()?;
        if state.closed {
            return Err(Error::new(
                ErrorKind::ResponseSent,
                "the response has left, so the session can no longer be written; write before the handler returns",
            ));
        }
        Ok(state)
    }

    /// Begins an awaited call. The response waits for the returned guard.
    pub(super) async fn begin_call(&self) -> Result<tokio::sync::MutexGuard<'_, ()>, Error> {
        let guard = self.calls.lock().await;
        self.write()?.made_awaited_call = true;
        Ok(guard)
    }

    /// Runs an awaited call that ends a session, to its end whatever happens to the request.
    pub(super) async fn complete_call<F: Future<Output = Result<(), Error>> + Send>(
        self: &Arc<Self>,
        call: impl FnOnce(Arc<Self>) -> F + Send + 'static,
    ) -> Result<(), Error> {
        self.write()?.made_awaited_call = true;
        let shared = self.clone();
        to_completion(async move {
            let _call = shared.calls.lock().await;
            call(shared.clone()).await
        })
        .await
    }

    /// A new session, from `base` and the facts of this request.
    pub(super) fn new_record(&self, base: Origin<'_>) -> (Record, Token) {
        let agent = self.visit.user_agent.as_ref().map(|agent| String::from_utf8_lossy(agent.as_bytes()));
        let agent = agent.as_deref().unwrap_or_default();
        let origin = Origin {
            user_agent: &agent[..agent.floor_char_boundary(MAX_USER_AGENT)],
            path: self.visit.arrival().action.unwrap_or_default(),
            ip: self.visit.ip,
            reason_kept_for: self.engine.config.policy.reason_kept_for.try_into().unwrap_or(u32::MAX),
            ..base
        };
        let family = self.new_family();
        (Record::start(&family, origin, self.engine.now()), family.token)
    }

    pub(super) fn new_family(&self) -> Family {
        Family::generate(self.engine.config.policy.realm, self.visit.slot.as_deref())
    }

    /// Fails if `new` passes the data limit. Data that is past it already may still shrink.
    pub(super) fn check_size(&self, old: Data<'_>, new: Data<'_>) -> Result<(), Error> {
        let limit = self.engine.config.policy.max_data_size;
        if new.encoded_len() > limit && new.size() > limit.max(old.size()) {
            return Err(Error::too_large(new.size(), limit));
        }
        Ok(())
    }
}

impl State {
    #[inline]
    pub(super) fn check(&self) -> Result<(), Error> {
        match &self.status {
            Status::Failed(error) => Err(error.clone()),
            _ => Ok(()),
        }
    }

    #[inline]
    pub(super) fn live(&self) -> Option<&Record> {
        match &self.status {
            Status::Live(record, _) => Some(record),
            _ => None,
        }
    }

    /// The record behind the browser's cookie, live or ended.
    pub(super) fn record(&self) -> Option<&Record> {
        match &self.status {
            Status::Live(record, _) | Status::Ended(record) | Status::Lost(Some(record)) => Some(record),
            _ => None,
        }
    }

    /// The session that this request has started, whose token waits for the response.
    pub(super) fn unsent(&self) -> Option<&Record> {
        self.live().filter(|record| Some(record.id()) != self.arrived_with)
    }

    pub(super) fn stored(&self) -> Data<'_> {
        self.live().map(Record::data).unwrap_or_default()
    }

    /// Takes up a session that this request has started.
    pub(super) fn adopt(&mut self, record: Record, token: Token) {
        self.status = Status::Live(record, Holder::first(token));
        self.cookie = CookieAction::Set(token);
    }

    /// Takes in a newer version of the live record, and fails if the session turns out to be over.
    pub(super) fn refresh(&mut self, newest: Option<Record>) -> Result<(), Error> {
        match (newest, &mut self.status) {
            (Some(newest), Status::Live(record, _)) if !newest.is_ended() => {
                *record = newest;
                Ok(())
            }
            (ended, _) => Err(self.lose(ended)),
        }
    }

    pub(super) fn lose(&mut self, ended: Option<Record>) -> Error {
        self.end_reason = Some(ended.as_ref().and_then(Record::end_reason).unwrap_or(EndReason::Unknown));
        self.status = Status::Lost(ended);
        self.cookie = CookieAction::Leave;
        self.ended_error()
    }

    pub(super) fn ended_error(&self) -> Error {
        Error::with_reason(ErrorKind::Ended, self.end_reason.unwrap_or(EndReason::Unknown))
    }
}
