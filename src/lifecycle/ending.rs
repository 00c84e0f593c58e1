//! The end of a session, and what is left of it afterwards: the reason, and a link to its successor.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned, little_endian::U64};

use super::{
    Data, Draft, EndReason, Extra, Field, Millis, Record, SessionId,
    approval::PATIENCE,
    record::{FORMAT, TOKEN_WITHDRAWN},
};

/// How long requests with a replaced token are taken for stragglers from before the login.
pub(crate) const STRAGGLER_WINDOW: Millis = 30_000;

/// The session that took an ended one's place in the browser.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Successor {
    id: [u8; 16],
    since: U64,
}

impl Record {
    /// From when a store may delete the record. Until then it keeps the reason for the end.
    pub fn purge_at(&self) -> u64 {
        let purge_at = self.expires_at().saturating_add(self.head().reason_kept_for.get().into());
        match self.successor() {
            Some(successor) => purge_at.max(successor.since.get().saturating_add(STRAGGLER_WINDOW)),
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

    /// `None` if it has ended already: the first reason stands.
    pub(crate) fn end(&self, reason: EndReason, at: Millis) -> Option<Self> {
        (!self.is_ended()).then(|| self.ended(reason, at))
    }

    pub(crate) fn ended(&self, reason: EndReason, at: Millis) -> Self {
        self.edited(|draft| draft.end(reason, at))
    }

    /// The end of a session whose token never reached the browser. Its data stays for a moment: a
    /// double click cancels the first login, and the second one takes the data from here.
    pub(crate) fn undelivered(&self, now: Millis) -> Option<Self> {
        (!self.is_ended()).then(|| {
            let mut draft = self.edit();
            draft.end(EndReason::Replaced, now);
            draft.data = self.data();
            // The record shows that the request is free for a second click, for as long as that waits.
            let kept_for = if self.awaited_request().is_some() { PATIENCE } else { STRAGGLER_WINDOW };
            draft.head.reason_kept_for = (kept_for as u32).into();
            draft.finish()
        })
    }

    /// Notes that `successor` has taken this session's place. An earlier end keeps its reason.
    pub(crate) fn replaced_by(&self, successor: SessionId, now: Millis) -> Self {
        let link = Successor { id: *successor.as_bytes(), since: now.into() };
        let mut draft = self.edit();
        self.note_first_successor(&mut draft, successor);
        if !self.is_ended() {
            draft.end(EndReason::Replaced, now);
        }
        draft.head.flags |= TOKEN_WITHDRAWN;
        draft.set(Field::Link, link.as_bytes());
        draft.finish()
    }

    /// The session that replaced this one, if a request that `arrived` then may have been sent before.
    pub(crate) fn recent_successor(&self, arrived: Millis) -> Option<SessionId> {
        let successor = self.successor()?;
        (arrived.saturating_sub(successor.since.get()) < STRAGGLER_WINDOW)
            .then(|| SessionId::from_bytes(successor.id))
    }

    pub(crate) fn has_successor(&self) -> bool {
        self.successor_id().is_some()
    }

    pub(crate) fn successor_id(&self) -> Option<SessionId> {
        self.successor().map(|successor| SessionId::from_bytes(successor.id))
    }

    /// Where a logout that `arrived` then goes on to. The session may have moved to a new ID while
    /// that request was on its way, and the user asked to sign out.
    pub(crate) fn successor_to_log_out(&self, arrived: Millis) -> Option<SessionId> {
        self.recent_successor(arrived).filter(|_| self.end_reason() == Some(EndReason::Replaced))
    }

    /// Whether a response has yet to withdraw the token. After a logout, the logout's own response
    /// has done that, and may have given out a new one which a second withdrawal would wipe.
    pub(crate) fn owes_withdrawal(&self) -> bool {
        self.head().flags & TOKEN_WITHDRAWN == 0
            && self.end_reason().is_some_and(|reason| reason != EndReason::LoggedOut)
    }

    /// Notes that a response deals with the token, if it is the first to. No later one withdraws it.
    pub(crate) fn withdrawn(&self) -> Option<Self> {
        self.owes_withdrawal().then(|| self.edited(|draft| draft.head.flags |= TOKEN_WITHDRAWN))
    }

    fn successor(&self) -> Option<&Successor> {
        self.is_ended().then(|| Successor::ref_from_bytes(self.field(Field::Link)).ok())?
    }
}

impl Draft<'_> {
    fn end(&mut self, reason: EndReason, at: Millis) {
        self.head.end = reason.code();
        self.head.deadline = at.into();
        self.head.idle_timeout = 0.into();
        // The nonce stays, so that only a genuine token learns the reason or follows the link.
        match self.head.format {
            FORMAT => [Extra::Rises, Extra::Address, Extra::Stamp]
                .into_iter()
                .for_each(|extra| self.set_extra(extra, &[])),
            _ => (self.head.current, self.head.nonce, self.extras) = Default::default(),
        }
        self.data = Data::default();
        for field in [Field::Link, Field::Ip, Field::Name, Field::Role, Field::UserAgent, Field::Path] {
            self.set(field, &[]);
        }
    }
}
