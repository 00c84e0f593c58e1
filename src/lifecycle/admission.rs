//! What a token is worth when its request arrives, and what the arrival changes in the record.

use super::{
    arrival::Arrival,
    policy::Policy,
    record::Record,
    rotation::{Holder, Progress},
    token::{Generation, Token},
};

/// What a genuine token is worth, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Claim {
    Over,
    WrongAddress,
    /// Below the floor: someone else has moved the session on.
    Reused,
    /// Below the floor, as an honest upload can be. A thief can send a large body too, so it opens nothing.
    LateUpload,
    /// Among tokens of one family, the newest is the best.
    Valid(Generation),
}

impl Claim {
    pub(crate) fn is_valid(self) -> bool {
        matches!(self, Self::Valid(_))
    }
}

/// `None` for a token that the session did not issue, which proves nothing and so ends nothing.
#[inline]
pub(crate) fn judge(
    record: &Record,
    token: &Token,
    arrival: Arrival<'_>,
    policy: &Policy,
) -> Option<(Claim, Holder)> {
    let holder = record.verify(token, policy.realm)?;
    let is_excused =
        |grace| arrival.upload.is_expected && record.went_stale_within(holder.generation, arrival.now, grace);
    // The address comes before the floor: a stranger with a stale copy must not end the session.
    let claim = if !record.is_live(arrival.now) {
        Claim::Over
    } else if policy.ip_binding.is_some_and(|binding| !binding.allows(record.ip(), arrival.ip)) {
        Claim::WrongAddress
    } else if !record.is_below_floor(&holder) || policy.upload_grace.is_some_and(is_excused) {
        Claim::Valid(holder.generation)
    } else if arrival.upload.has_large_body {
        Claim::LateUpload
    } else {
        Claim::Reused
    };
    Some((claim, holder))
}

/// Whether the arrival of a valid token is worth a write.
#[inline]
pub(crate) fn needs_write(record: &Record, holder: &Holder, arrival: Arrival<'_>, policy: &Policy) -> bool {
    !record.is_ended()
        && (record.is_activity_due(arrival.now, arrival.action, policy.activity_write_interval)
            || record.is_moved_on_by(holder, arrival, policy)
            || record.is_format_1())
}

/// The record after the arrival of a valid token, unless that is not worth a write.
#[inline]
pub(crate) fn accept(
    record: &Record,
    holder: &Holder,
    arrival: Arrival<'_>,
    policy: &Policy,
) -> Option<(Record, Progress)> {
    needs_write(record, holder, arrival, policy).then(|| {
        let mut draft = record.edit_upgraded(policy.realm);
        draft.note_activity(arrival.now, arrival.action);
        let progress = record.note_rotation(&mut draft, holder, arrival, policy);
        (draft.seal(), progress)
    })
}
