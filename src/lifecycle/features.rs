//! Where features take part in the rules.

use super::{Arrival, Draft, EventKind, Extra, Policy, Record, Status};
use crate::device_binding::rules::{admission as binding_rules, binding::BINDING};

/// The extras that a parallel request may change while the session moves to a new ID.
pub(super) const KEPT_THROUGH_A_MOVE: [Extra; 1] = [BINDING];

/// Whether the session needs a proof beside its token, and the request has none.
#[inline]
pub(super) fn lacks_proof(session: &Record, arrival: &Arrival<'_>, policy: &Policy) -> bool {
    policy.needs_proof && binding_rules::lacks_pass(session, arrival, policy)
}

/// What such a request gets in place of the session.
pub(super) fn status_without_proof(session: &Record, arrival: &Arrival<'_>) -> Status {
    binding_rules::status_without_pass(session, arrival)
}

/// Whether an accepted request has anything for [`note_arrival`].
#[inline]
pub(super) fn needs_write(session: &Record, arrival: &Arrival<'_>, policy: &Policy) -> bool {
    policy.needs_proof && binding_rules::after_arrival(session, arrival).is_some()
}

/// Adds to the write of an accepted request, and returns the event for that.
pub(super) fn note_arrival(
    session: &Record,
    draft: &mut Draft<'_>,
    arrival: &Arrival<'_>,
    policy: &Policy,
) -> Option<EventKind> {
    if !policy.needs_proof {
        return None;
    }
    binding_rules::note_arrival(session, draft, arrival)
}
