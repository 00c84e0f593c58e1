//! Activity, deadlines, and what is left of a session after its end.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned, little_endian::U64};

use super::{
    Millis,
    data::Data,
    extras::Extra,
    id::SessionId,
    reason::EndReason,
    record::{COOKIE_GONE, Draft, FORMAT, Field, Record},
};

/// How long requests with a replaced cookie are taken for stragglers from before the login.
pub(crate) const STRAGGLER_WINDOW: Millis = 30_000;

const LONGEST_WRITE_INTERVAL: Millis = 60_000;

/// The session that took an ended one's place in the browser.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Heir {
    id: [u8; 16],
    since: U64,
}

impl Record {
    /// When the session times out unless the user acts, or when it ended.
    pub fn expires_at(&self) -> u64 {
        let idle = self.idle_timeout().map(|idle| self.last_active().saturating_add(idle));
        idle.unwrap_or(u64::MAX).min(self.deadline())
    }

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

    pub(crate) fn created(&self) -> Millis {
        self.head().created.get()
    }

    pub(crate) fn last_seen(&self) -> Millis {
        self.head().last_seen.get()
    }

    pub(crate) fn last_active(&self) -> Millis {
        self.head().last_active.get()
    }

    pub(crate) fn deadline(&self) -> Millis {
        self.head().deadline.get()
    }

    pub(crate) fn idle_timeout(&self) -> Option<Millis> {
        Some(self.head().idle_timeout.get()).filter(|idle| *idle != 0)
    }

    pub(crate) fn is_live(&self, now: Millis) -> bool {
        !self.is_ended() && now < self.expires_at()
    }

    /// The timeout that comes first.
    pub(crate) fn timeout_reason(&self) -> EndReason {
        if self.expires_at() == self.deadline() { EndReason::AbsoluteTimeout } else { EndReason::IdleTimeout }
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
        draft.head.flags |= COOKIE_GONE;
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
    pub(crate) fn owes_cookie_removal(&self) -> bool {
        self.head().flags & COOKIE_GONE == 0
            && self.end_reason().is_some_and(|reason| reason != EndReason::LoggedOut)
    }

    pub(crate) fn with_cookie_gone(&self) -> Self {
        let mut draft = self.edit();
        draft.head.flags |= COOKIE_GONE;
        draft.seal()
    }

    /// Whether a request at `now` is worth a write. `action` is its path, unless it is a poll.
    pub(crate) fn is_activity_due(
        &self,
        now: Millis,
        action: Option<&str>,
        interval: Option<Millis>,
    ) -> bool {
        let interval = match (interval, self.idle_timeout()) {
            // A session with a short timeout of its own must still get its writes in time.
            (Some(interval), Some(idle)) if interval >= idle => idle / 100,
            (Some(interval), _) => interval,
            (None, Some(idle)) => (idle / 100).min(LONGEST_WRITE_INTERVAL),
            (None, None) => LONGEST_WRITE_INTERVAL,
        };
        let last = if action.is_some() { self.last_active() } else { self.last_seen() };
        match now.checked_sub(last) {
            None => false,
            Some(0) => interval == 0 && action.is_some() && action != self.path(),
            Some(elapsed) => elapsed >= interval,
        }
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

impl<'a> Draft<'a> {
    /// Neither time ever moves backwards, whatever order requests and clocks come in.
    pub(crate) fn note_activity(&mut self, now: Millis, action: Option<&'a str>) {
        self.head.last_seen = self.head.last_seen.get().max(now).into();
        if let Some(path) = action.filter(|_| now >= self.head.last_active.get()) {
            self.head.last_active = now.into();
            self.set(Field::Path, path.as_bytes());
        }
    }

    pub(crate) fn set_idle_timeout(&mut self, timeout: Option<Millis>) {
        self.head.idle_timeout = timeout.unwrap_or(0).into();
    }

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
