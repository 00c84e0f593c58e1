//! Login approval: the request, the session that waits for it, and trusted browsers.
//!
//! Each verdict is one compare-and-swap of the request's record, so of any two that race, one wins.

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned, little_endian::U64};

use super::{
    Arrival, Data, EndReason, Error, Extra, Kind, Login, Millis, NewRecord, OwnTimeouts, Policy, Record,
    Secret, SessionId, Stamp, Token, new_record,
    record::{PERSISTENT, UNPRESENTED},
};

const LIFETIME: Millis = 600_000;

/// A waiting session outlasts its request, so that it can still be told the outcome.
pub(super) const PATIENCE: Millis = LIFETIME + 60_000;

const VERDICT: Extra = Extra::new("v");
const AWAITED: Extra = Extra::new("w");
const NOTICES: Extra = Extra::new("n");
const TRIES: u8 = 3;

/// For how long after its login a session can deny a request for good. An older one may be a thief's,
/// which must not keep the owner out. So after its denial, the app's other factor still works.
const RECENT_LOGIN: Millis = 600_000;

/// How many requests, the newest, a user is shown. The app can approve the others too.
pub(crate) const SHOWN: usize = 5;

/// Beyond this, a user's oldest trusted browser makes room.
pub(crate) const MOST_TRUSTED: usize = 50;

/// How a waiting browser's request stands.
pub(crate) enum RequestState {
    Waiting(Record),
    Approved(Record),
    Denied,
    Expired,
}

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Verdict {
    wrong_codes: u8,
    is_approved: u8,
}

/// Kept in the user's sessions, so that a poll needs no store call to know of a request.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Notice {
    request: [u8; 16],
    until: U64,
}

pub(crate) fn request(
    login: &Login,
    arrival: &Arrival<'_>,
    now: Millis,
    policy: &Policy,
) -> Result<Record, Error> {
    let (timeouts, agent, NewRecord { user, name, role, stamp, .. }) =
        (login.timeouts(), new_record::user_agent(arrival), login.new_record(policy)?);
    let origin = NewRecord {
        user,
        name,
        role,
        stamp,
        user_agent: &agent,
        ip: arrival.ip,
        absolute_timeout: Some(LIFETIME),
        data: timeouts.as_data(),
        ..NewRecord::default()
    };
    Ok(Record::credential(&Secret::generate(Kind::LoginRequest), origin, now, policy))
}

/// The anonymous session that takes the place of `old`. It inherits only from a `guest`, since a user's
/// data could make an app take the browser for that user.
pub(crate) fn waiting_session(
    request: &Record,
    old: Option<SessionId>,
    guest: Option<&Record>,
    arrival: &Arrival<'_>,
    now: Millis,
    policy: &Policy,
) -> (Record, Token) {
    let usual = NewRecord {
        predecessor: old,
        ..NewRecord::anonymous(guest.map_or(Data::default(), Record::data), OwnTimeouts::default(), policy)
    };
    let (first, token) = usual.into_session(arrival, now, policy);
    let terms = guest.filter(|guest| !guest.is_ended()).unwrap_or(&first);
    let mut draft = first.edit();
    draft.set_idle_timeout(terms.idle_timeout().map(|idle| idle.max(PATIENCE)));
    draft.head.deadline = terms.deadline().max(now + PATIENCE).into();
    draft.head.flags = (terms.head().flags & PERSISTENT) | UNPRESENTED;
    draft.set_extra(AWAITED, request.id().as_bytes());
    (draft.finish_as_first(), token)
}

pub(crate) fn standing(request: Option<Record>) -> RequestState {
    match request.map(|request| (request.end_reason(), request)) {
        Some((None, request)) if request.is_waiting() => RequestState::Waiting(request),
        Some((None, request)) => RequestState::Approved(request),
        Some((Some(EndReason::Revoked), _)) => RequestState::Denied,
        _ => RequestState::Expired,
    }
}

pub(crate) fn trust(
    user: &str,
    stamp: Option<&Stamp>,
    lifetime: Millis,
    arrival: &Arrival<'_>,
    now: Millis,
    policy: &Policy,
) -> (Record, Secret) {
    let (secret, agent) = (Secret::generate(Kind::TrustedBrowser), new_record::user_agent(arrival));
    let origin = NewRecord {
        user,
        stamp,
        user_agent: &agent,
        ip: arrival.ip,
        absolute_timeout: Some(lifetime),
        ..NewRecord::default()
    };
    (Record::credential(&secret, origin, now, policy), secret)
}

/// A login request.
impl Record {
    pub(crate) fn is_waiting(&self) -> bool {
        self.kind() == Some(Kind::LoginRequest) && !self.is_ended() && self.verdict().is_approved == 0
    }

    /// Whether a session has denied it, and only the app can still approve it.
    pub(crate) fn is_denied_by_device(&self) -> bool {
        self.verdict().wrong_codes >= TRIES
    }

    /// Whether the user's sessions are shown it, and can answer it.
    pub(crate) fn is_open_to_devices(&self) -> bool {
        self.is_waiting() && !self.is_denied_by_device()
    }

    pub(crate) fn is_approved(&self) -> bool {
        !self.is_ended() && self.verdict().is_approved != 0
    }

    /// It is worked out from the record's nonce, and stored nowhere.
    pub(crate) fn code(&self) -> String {
        let digest = Sha256::new_with_prefix("vigil code").chain_update(self.head().nonce).finalize();
        format!("{:06}", u64::from_le_bytes(std::array::from_fn(|at| digest[at])) % 1_000_000)
    }

    pub(crate) fn approved(&self) -> Option<Self> {
        self.is_waiting().then(|| self.with_verdict(Verdict { is_approved: 1, ..self.verdict() }))
    }

    pub(crate) fn denied(&self, by: &Self, now: Millis) -> Option<Self> {
        if !self.is_open_to_devices() {
            return None;
        }
        let is_final = by.login_time().is_some_and(|login| now < login.saturating_add(RECENT_LOGIN));
        Some(match is_final {
            true => self.ended(EndReason::Revoked, now),
            false => self.with_verdict(Verdict { wrong_codes: TRIES, ..self.verdict() }),
        })
    }

    /// A right code is a write like a wrong one, so parallel guesses get three tries in all.
    pub(crate) fn answered(&self, code: &str, by: &Self, now: Millis) -> Option<Self> {
        let wrong_codes = self.verdict().wrong_codes.saturating_add(1);
        if !self.is_open_to_devices() {
            None
        } else if typed_code(code).as_bytes().ct_eq(self.code().as_bytes()).into() {
            self.approved()
        } else if wrong_codes >= TRIES {
            self.denied(by, now)
        } else {
            Some(self.with_verdict(Verdict { wrong_codes, ..self.verdict() }))
        }
    }

    fn verdict(&self) -> Verdict {
        Verdict::read_from_bytes(self.extra(VERDICT)).unwrap_or_default()
    }

    fn with_verdict(&self, verdict: Verdict) -> Self {
        self.edited(|draft| draft.set_extra(VERDICT, verdict.as_bytes()))
    }
}

/// A session.
impl Record {
    pub(crate) fn awaited_request(&self) -> Option<SessionId> {
        self.extra(AWAITED).try_into().ok().map(SessionId::from_bytes)
    }

    /// The requests that it has been told of, newest first.
    pub(crate) fn notices(&self, now: Millis) -> impl Iterator<Item = SessionId> {
        self.live_notices(now).map(|notice| SessionId::from_bytes(notice.request))
    }

    /// Adds the notice of a request that waits, and removes that of any other.
    pub(crate) fn told_of(&self, request: &Self, now: Millis) -> Option<Self> {
        let is_due = request.is_open_to_devices();
        let own = Notice { request: *request.id().as_bytes(), until: request.deadline().into() };
        let present = self.live_notices(now).find(|notice| notice.request == own.request);
        let is_change = present.map(|notice| notice.until) != is_due.then_some(own.until);
        (is_change && !self.is_ended() && !self.is_format_1()).then(|| {
            let others = self.live_notices(now).filter(|notice| notice.request != own.request);
            let notices = Vec::from_iter(is_due.then_some(own).into_iter().chain(others).take(SHOWN));
            self.edited(|draft| draft.set_extra(NOTICES, notices.as_bytes()))
        })
    }

    pub(crate) fn without_notices(&self) -> Option<Self> {
        (!self.extra(NOTICES).is_empty()).then(|| self.edited(|draft| draft.set_extra(NOTICES, &[])))
    }

    fn live_notices(&self, now: Millis) -> impl Iterator<Item = Notice> {
        let all = <[Notice]>::ref_from_bytes(self.extra(NOTICES)).unwrap_or_default();
        all.iter().copied().filter(move |notice| now < notice.until.get())
    }
}

/// Without the spaces and dashes that people put into a number.
pub(crate) fn typed_code(text: &str) -> String {
    text.replace(|c: char| c.is_whitespace() || matches!(c, '-' | '\u{2010}'..='\u{2015}'), "")
}
