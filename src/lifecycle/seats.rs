//! Which sessions count against a user's limit, and which give way.
//!
//! Each login takes a *seat*: a serial number above those it can see, with random low bits.
//! `regenerate` keeps the seat, so the two records that exist for a moment count once. Seats also
//! give parallel logins on different nodes one order to agree on, where clocks would not.

use std::collections::{BTreeMap, BTreeSet};

use super::{id::SessionId, record::Record};

pub(crate) fn next(taken: &[Record]) -> u64 {
    let serial = taken.iter().map(|record| seat(record) >> 32).max().map_or(0, |last| last + 1);
    (serial << 32) | u64::from(rand::random::<u32>())
}

pub(crate) fn count<'a>(records: impl Iterator<Item = &'a Record>) -> usize {
    records.map(seat).collect::<BTreeSet<_>>().len()
}

/// The live `records` that must end for `limit` to hold, now that `new` has signed in.
///
/// `twin`, an earlier login from the same browser, goes first. Then come earlier logins, least
/// recently active first, and last the logins that ran beside this one, which may be `new` itself.
pub(crate) fn surplus<'a>(
    records: &'a [Record],
    new: &Record,
    twin: Option<SessionId>,
    limit: usize,
) -> Vec<&'a Record> {
    let mut ranks = BTreeMap::new();
    for record in records {
        let rank = if Some(record.id()) == twin {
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
    order.truncate(order.len().saturating_sub(limit));
    let losers: BTreeSet<u64> = order.into_iter().map(|(_, seat)| seat).collect();
    records.iter().filter(|record| losers.contains(&seat(record))).collect()
}

fn seat(record: &Record) -> u64 {
    record.head().seat.get()
}
