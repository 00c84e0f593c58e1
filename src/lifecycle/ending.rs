//! The end of a session, and what is left of it afterwards: the reason, and a link to its heir.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned, little_endian::U64};

use super::{
    Millis,
    data::Data,
    extras::Extra,
    id::SessionId,
    reason::EndReason,
    record::{Draft, FORMAT, Field, Record, TOKEN_WITHDRAWN},
};

/// How long requests with a replaced cookie are taken for stragglers from before the login.
pub(crate) const STRAGGLER_WINDOW: Millis = 30_000;

/// The session that took an ended one's place in the browser.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Heir {
    id: [u8; 16],
    since: U64,
}

impl Record {
    /// From when a store may delete the record. Until then it keeps the reason for the end.
    pub fn purge_at(&self) -> u64 {
        let purge_at = self.expires_at().saturating_add(self.head().reason_kept_for.get().into());
        match self.heir() {
            Some(heir) => purge_at.max(heir.since.get().saturating_add(STRAGGLER_WINDOW)),
            None => purge_at,
        }
    }

    /// When the sweeper next has business with the record.
    pub(crate) fn due_at(&self) -> Millis {
        if self.is_ended() { self.purge_at() } else { self.expires_at() }
    }

    /// The ended form of an open record whose time has run out. Storing it is what keeps a node
    /// with a slower clock from taking the session up again.
    pub(crate) fn timed_out(&self, now: Millis) -> Option<Self> {
        let overdue = !self.is_ended() && now >= self.expires_at();
        overdue.then(|| self.ended(self.timeout_reason(), self.expires_at()))
    }

    pub(crate) fn ended(&self, reason: EndReason, at: Millis) -> Self {
        let mut draft = self.edit();
        draft.end(reason, at);
        draft.seal()
    }

    /// The end of a session whose token never reached the browser. Its data stays for a moment: a
    /// double click cancels the first login, and the second one takes the data from here.
    pub(crate) fn undelivered(&self, now: Millis) -> Self {
        let mut draft = self.edit();
        draft.end(EndReason::Replaced, now);
        (draft.data, draft.head.reason_kept_for) = (self.data(), (STRAGGLER_WINDOW as u32).into());
        draft.seal()
    }

    /// Notes that `heir` has taken this session's place. An earlier end keeps its reason.
    pub(crate) fn replaced_by(&self, heir: SessionId, now: Millis) -> Self {
        let heir = Heir { id: *heir.as_bytes(), since: now.into() };
        let mut draft = self.edit();
        if !self.is_ended() {
            draft.end(EndReason::Replaced, now);
        }
        draft.head.flags |= TOKEN_WITHDRAWN;
        draft.set(Field::Link, heir.as_bytes());
        draft.seal()
    }

    /// The session that replaced this one, if a request that `arrived` then may have been sent before.
    pub(crate) fn recent_heir(&self, arrived: Millis) -> Option<SessionId> {
        let heir = self.heir()?;
        (arrived.saturating_sub(heir.since.get()) < STRAGGLER_WINDOW).then(|| SessionId::from_bytes(heir.id))
    }

    pub(crate) fn has_heir(&self) -> bool {
        self.heir().is_some()
    }

    /// The session that this one replaces, until that one is known to have ended.
    pub(crate) fn predecessor(&self) -> Option<SessionId> {
        self.field(Field::Link).try_into().ok().map(SessionId::from_bytes)
    }

    pub(crate) fn without_predecessor(&self) -> Self {
        let mut draft = self.edit();
        draft.set(Field::Link, &[]);
        draft.seal()
    }

    /// Whether a response has yet to remove the cookie. After a logout, the logout's own response
    /// has done that, and may have set a new cookie which a second removal would wipe.
    pub(crate) fn owes_withdrawal(&self) -> bool {
        self.head().flags & TOKEN_WITHDRAWN == 0
            && self.end_reason().is_some_and(|reason| reason != EndReason::LoggedOut)
    }

    pub(crate) fn with_token_withdrawn(&self) -> Self {
        let mut draft = self.edit();
        draft.head.flags |= TOKEN_WITHDRAWN;
        draft.seal()
    }

    /// This record with what `old`, which it regenerates, has gained since the copy was made.
    pub(crate) fn caught_up_with(&self, old: &Self) -> Option<Self> {
        let same = self.data() == old.data()
            && self.idle_timeout() == old.idle_timeout()
            && self.last_active() >= old.last_active();
        (!same).then(|| {
            let mut draft = self.edit();
            draft.data = old.data();
            draft.set_idle_timeout(old.idle_timeout());
            draft.note_activity(old.last_active(), Some(old.path().unwrap_or_default()));
            draft.seal()
        })
    }

    fn heir(&self) -> Option<&Heir> {
        Heir::ref_from_bytes(self.field(Field::Link)).ok()
    }
}

impl Draft<'_> {
    fn end(&mut self, reason: EndReason, at: Millis) {
        self.head.end = reason.code();
        self.head.deadline = at.into();
        self.head.idle_timeout = 0.into();
        // The nonce stays, so that only a genuine token learns the reason or follows the link.
        match self.head.format {
            FORMAT => self.set_extra(Extra::Rises, &[]),
            _ => (self.head.current, self.head.nonce, self.extras) = Default::default(),
        }
        self.data = Data::default();
        for field in [Field::Link, Field::Ip, Field::Name, Field::Role, Field::UserAgent, Field::Path] {
            self.set(field, &[]);
        }
    }
}
