//! New sessions, and what one takes over from the session before it.
//!
//! The new record is created before the old one ends. A store failure in between then leaves the
//! browser with a working session, and a revocation that lists the user always finds one of the two.
//! Until the old one has ended, the new one names it as its *predecessor*. Otherwise the browser
//! would move on, and a copy of the old token could stay in use with nobody left to notice.

use super::{
    Arrival, Data, Draft, Extra, Family, Field, Millis, NewRecord, Policy, Record, SameBrowser, SessionId,
    Token, record::PERSISTENT,
};

const MAX_USER_AGENT: usize = 256;

/// How often the new record catches up with parallel writes before the old one ends regardless.
const CATCH_UP_ROUNDS: usize = 4;

/// What a new session takes over from the old one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum CarryOver {
    /// Another user has signed in.
    Nothing,
    Data,
    /// It is the same session under a new ID.
    Everything,
}

/// A new session, from `base` and the facts of its first request.
pub(crate) fn begin(
    base: NewRecord<'_>,
    arrival: &Arrival<'_>,
    now: Millis,
    policy: &Policy,
) -> (Record, Token) {
    let agent = user_agent(arrival);
    let ceiling = policy.ceiling.unwrap_or_default();
    let origin = NewRecord {
        idle_timeout: base.idle_timeout.into_iter().chain(ceiling.idle).min(),
        absolute_timeout: base.absolute_timeout.into_iter().chain(ceiling.absolute).min(),
        user_agent: &agent,
        path: arrival.action.unwrap_or_default(),
        ip: arrival.ip,
        reason_kept_for: policy.reason_kept_for.try_into().unwrap_or(u32::MAX),
        ..base
    };
    let family = Family::generate(policy, arrival.slot);
    let first = Record::start(&family, origin, now);
    let mut draft = first.edit();
    draft.mark_unpresented(policy);
    (draft.finish_as_first(), family.token)
}

pub(super) fn user_agent(arrival: &Arrival<'_>) -> String {
    let agent = String::from_utf8_lossy(arrival.user_agent);
    agent[..agent.floor_char_boundary(MAX_USER_AGENT)].into()
}

pub(crate) fn carry(old: Option<&Record>, user: &str) -> CarryOver {
    match old.and_then(Record::user_id) {
        Some(other) if other != user => CarryOver::Nothing,
        _ => CarryOver::Data,
    }
}

/// The arrival counts: a second click is no less of one for having a slow handler.
pub(crate) fn same_browser(old: Option<&Record>, arrived: Millis) -> SameBrowser {
    SameBrowser {
        replaced: old.filter(|old| !old.is_ended()).map(Record::id),
        first_click: old.and_then(|old| old.recent_successor(arrived)),
        sole_successor: None,
    }
}

/// The data that a login starts with. After a double click, it has moved on to the first click's session.
pub(crate) fn inheritance<'a>(
    old: Option<&'a Record>,
    first_click: Option<&'a Record>,
    user: &str,
) -> Data<'a> {
    let own = old.filter(|old| !old.is_ended() && carry(Some(old), user) == CarryOver::Data);
    own.or(first_click.filter(|first_click| first_click.user_id() == Some(user)))
        .map(Record::data)
        .unwrap_or_default()
}

/// `new`, with what `old` has gained since the copy was made.
pub(crate) fn catch_up<'a>(new: &'a Record, old: &'a Record, carry: CarryOver) -> Option<Record> {
    let terms = |record: &Record| (record.idle_timeout(), record.deadline(), record.is_persistent());
    let has_more = carry == CarryOver::Everything
        && (terms(new) != terms(old)
            || new.extra(Extra::Binding) != old.extra(Extra::Binding)
            || new.role() != old.role()
            || new.last_active() < old.last_active());
    let copy = |draft: &mut Draft<'a>| {
        draft.data = old.data();
        if has_more {
            let head = old.head();
            draft.head.idle_timeout = head.idle_timeout;
            draft.head.deadline = head.deadline;
            draft.head.flags |= head.flags & PERSISTENT;
            draft.set(Field::Role, old.field(Field::Role));
            draft.set_extra(Extra::Binding, old.extra(Extra::Binding));
            draft.note_activity(old.last_active(), Some(old.path().unwrap_or_default()));
        }
    };
    (!new.is_ended() && carry != CarryOver::Nothing && (new.data() != old.data() || has_more))
        .then(|| new.edited(copy))
}

/// Ends `old` in favour of `new`. In the first rounds it waits for `new` to catch up, so that a
/// failure in between loses nothing.
pub(crate) fn retire(
    old: &Record,
    new: &Record,
    carry: CarryOver,
    round: usize,
    now: Millis,
) -> Option<Record> {
    let waits = old.is_ended() || round < CATCH_UP_ROUNDS && catch_up(new, old, carry).is_some();
    (!waits).then(|| old.replaced_by(new.id(), now))
}

impl Record {
    #[inline]
    pub(crate) fn predecessor(&self) -> Option<SessionId> {
        self.field(Field::Link).try_into().ok().map(SessionId::from_bytes)
    }

    pub(crate) fn without_predecessor(&self) -> Option<Self> {
        self.predecessor().map(|_| self.edited(|draft| draft.set(Field::Link, &[])))
    }
}
