//! Which sessions count against a user's limit, and which give way.
//!
//! Each login takes a *seat*: a serial number above those it can see, with random low bits.
//! `regenerate` keeps the seat, so the two records that exist for a moment count once. Seats also
//! give parallel logins on different nodes one order to agree on, where clocks would not.

use std::collections::{BTreeMap, BTreeSet};

use super::{Error, ErrorKind, LimitPolicy, Millis, Policy, Record, SessionId};

/// The sessions of the browser that is signing in. Neither takes a second place.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct SameBrowser {
    /// The session that this login is about to replace.
    pub(crate) replaced: Option<SessionId>,
    /// What an earlier click on the button made of the same token. The browser may have either
    /// response, so it ends only if the limit needs its place.
    pub(crate) twin: Option<SessionId>,
    /// The login itself, if it uses up an approval. Others that replace the same session will back out.
    pub(crate) sole_heir: Option<SessionId>,
}

/// A user's sessions at one instant, as they count for one login.
#[derive(Default)]
pub(crate) struct Seats {
    taken: Vec<Record>,
    twin: Option<SessionId>,
}

impl Seats {
    pub(crate) fn new(mut open: Vec<Record>, own: SameBrowser, now: Millis, policy: &Policy) -> Self {
        let is_rival = |record: &Record| {
            own.sole_heir.is_some_and(|id| id != record.id())
                && record.predecessor().is_some_and(|id| Some(id) == own.replaced)
        };
        open.retain(|record| {
            let is_live = record.is_of_realm(policy) && record.under(policy).is_live(now);
            is_live && Some(record.id()) != own.replaced && !is_rival(record)
        });
        Self { taken: open, twin: own.twin }
    }

    /// The seat for a login that is about to be stored.
    pub(crate) fn next(&self, policy: &Policy) -> Result<u64, Error> {
        if let Some(limit) = refusing_limit(policy).filter(|limit| self.count() >= *limit) {
            return Err(Error::new(
                ErrorKind::TooManySessions,
                format!(
                    "this user already has the most sessions allowed ({limit}); sign out elsewhere first"
                ),
            ));
        }
        let serial = self.taken.iter().map(|record| seat(record) >> 32).max().map_or(0, |last| last + 1);
        Ok((serial << 32) | u64::from(rand::random::<u32>()))
    }

    /// Whether a login that has been stored must back out, because others were stored beside it.
    pub(crate) fn are_overbooked(&self, policy: &Policy) -> bool {
        refusing_limit(policy).is_some_and(|limit| self.count() > limit)
    }

    /// The sessions that must end for the limit to hold, now that `new` has signed in.
    ///
    /// The twin goes first. Then come earlier logins, least recently active first, and last the
    /// logins that ran beside this one, which may be `new` itself.
    pub(crate) fn surplus(mut self, new: &Record, policy: &Policy) -> Vec<Record> {
        let mut ranks = BTreeMap::new();
        for record in &self.taken {
            let rank = if Some(record.id()) == self.twin {
                (0, 0)
            } else if seat(record) >> 32 < seat(new) >> 32 {
                (1, record.last_active())
            } else {
                (2, 0)
            };
            let best = ranks.entry(seat(record)).or_insert(rank);
            *best = rank.max(*best);
        }
        let mut order: Vec<_> = ranks.into_iter().map(|(seat, rank)| (rank, seat)).collect();
        order.sort_unstable();
        order.truncate(order.len().saturating_sub(policy.max_sessions_per_user.unwrap_or(usize::MAX)));
        let losers: BTreeSet<u64> = order.into_iter().map(|(_, seat)| seat).collect();
        let evicts = refusing_limit(policy).is_none();
        self.taken
            .retain(|record| losers.contains(&seat(record)) && (evicts || Some(record.id()) == self.twin));
        self.taken
    }

    fn count(&self) -> usize {
        let others = self.taken.iter().filter(|record| Some(record.id()) != self.twin);
        others.map(seat).collect::<BTreeSet<_>>().len()
    }
}

fn refusing_limit(policy: &Policy) -> Option<usize> {
    policy.max_sessions_per_user.filter(|_| policy.limit_policy == LimitPolicy::RefuseLogin)
}

fn seat(record: &Record) -> u64 {
    record.head().seat.get()
}
