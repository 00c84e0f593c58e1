//! What a token is worth when its request arrives, and what the arrival changes in the record.

use super::{
    Arrival, EndReason, Error, ErrorKind, Generation, Holder, Policy, Progress, Record, ReusePolicy, Status,
    Token,
};

const LATE_UPLOAD: &str = "the session's token went stale while this upload was on its way; you are still \
                           signed in, so send it again. The app can accept such uploads with `upload_grace`";

const PROOF_SKIPPED: &str =
    "this browser could not prove its device just now; you are still signed in, so try again shortly";

/// Carries the word of a skipped proof past a redirect, after which Chromium does not repeat it.
pub(crate) const SKIPPED: &str = "skipped";

/// What a genuine token is worth, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Claim {
    Over,
    WrongAddress,
    /// The session is bound to a device, and the request has no valid pass.
    Unproven,
    /// Below the floor: someone else has moved the session on.
    Reused,
    /// Below the floor, as an honest upload can be. A thief can send a large body too, so it opens nothing.
    LateUpload,
    /// Among tokens of one family, the newest is the best.
    Valid(Generation),
}

/// What is done about a claim.
#[derive(Debug)]
pub(crate) enum Ruling {
    Accept,
    /// The session is live, but not for this request.
    Refuse(Status),
    EndForReuse,
    /// The timeout is stored, if it is not yet, and then reported.
    Settle,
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
    arrival: &Arrival<'_>,
    policy: &Policy,
) -> Option<(Claim, Holder)> {
    let holder = record.verify(token, policy)?;
    let is_excused =
        |grace| arrival.upload.is_expected && record.went_stale_within(holder.generation, arrival.now, grace);
    // The address and the device come before the floor: a stranger with a stale copy must not end the session.
    let claim = if !record.under(policy).is_live(arrival.now) {
        Claim::Over
    } else if policy.ip_binding.is_some_and(|binding| !binding.allows(record.ip(), arrival.ip)) {
        Claim::WrongAddress
    } else if policy.pass_lifetime.is_some() && record.lacks_pass(arrival, policy) {
        Claim::Unproven
    } else if !record.is_below_floor(&holder) || policy.upload_grace.is_some_and(is_excused) {
        Claim::Valid(holder.generation)
    } else if arrival.upload.has_large_body {
        Claim::LateUpload
    } else {
        Claim::Reused
    };
    Some((claim, holder))
}

/// The holder of a valid token whose session has no login to finish and no ceiling to meet, so
/// that [`accept`] is all there is to do.
#[inline]
pub(crate) fn plain_holder(
    record: &Record,
    token: &Token,
    arrival: &Arrival<'_>,
    policy: &Policy,
) -> Option<Holder> {
    let (claim, holder) = judge(record, token, arrival, policy)?;
    (claim.is_valid() && record.predecessor().is_none() && record.capped(policy).is_none()).then_some(holder)
}

#[inline]
pub(crate) fn rule(claim: Claim, arrival: &Arrival<'_>, policy: &Policy) -> Ruling {
    Ruling::Refuse(match claim {
        Claim::Valid(_) => return Ruling::Accept,
        Claim::Over => return Ruling::Settle,
        Claim::Reused if policy.reuse_policy == ReusePolicy::EndSession => return Ruling::EndForReuse,
        Claim::Reused => Status::Lost(EndReason::TokenReused, None),
        // As a visitor without a session, the upload would be stored for nobody or dropped in silence.
        Claim::LateUpload => Status::Failed(Error::new(ErrorKind::LateUpload, LATE_UPLOAD)),
        // The owner may only be away from the bound address for a moment, so a poll keeps the
        // token. A page has to be able to start a session, or no login form could work.
        Claim::WrongAddress if arrival.is_poll() => Status::Lost(EndReason::ClientChanged, None),
        Claim::WrongAddress => Status::Vacant(Some(EndReason::ClientChanged)),
        // It will prove its key soon. A login page could replace the token meanwhile.
        Claim::Unproven if arrival.has_skipped_proof || arrival.has_side_cookie(SKIPPED) => {
            Status::Failed(Error::new(ErrorKind::Unavailable, PROOF_SKIPPED).because(EndReason::ProofMissing))
        }
        // As with the address. A browser that has lost its key needs the login form.
        Claim::Unproven if arrival.is_poll() || arrival.is_background => {
            Status::Lost(EndReason::ProofMissing, None)
        }
        Claim::Unproven => Status::Vacant(Some(EndReason::ProofMissing)),
    })
}

/// Whether "sign out of all accounts" ends the session of another slot. A stale token is enough
/// where presenting it would end the session anyway.
pub(crate) fn may_end(claim: Claim, policy: &Policy) -> bool {
    claim.is_valid() || claim >= Claim::Reused && policy.reuse_policy == ReusePolicy::EndSession
}

/// Which of the browser's other slots make room for a new session, given their claims.
pub(crate) fn dead_slots(others: &[Option<Claim>], policy: &Policy) -> Result<Vec<usize>, Error> {
    let dead = Vec::from_iter((0..others.len()).filter(|at| matches!(others[*at], None | Some(Claim::Over))));
    let limit = policy.max_accounts;
    if others.len() - dead.len() >= limit {
        let message =
            format!("this browser already holds the most accounts allowed ({limit}); sign out of one first");
        return Err(Error::new(ErrorKind::TooManyAccounts, message));
    }
    Ok(dead)
}

/// Whether the arrival of a valid token is worth a write.
#[inline]
pub(crate) fn needs_write(record: &Record, holder: &Holder, arrival: &Arrival<'_>, policy: &Policy) -> bool {
    !record.is_ended()
        && (record.is_activity_due(arrival.now, arrival.action, policy.activity_write_interval)
            || record.is_moved_on_by(holder, arrival, policy)
            || record.is_format_1()
            || record.is_marked_unpresented()
            || policy.pass_lifetime.is_some() && record.settled_binding(arrival).is_some()
            || record.capped(policy).is_some())
}

/// The record after the arrival of a valid token, unless that is not worth a write.
#[inline]
pub(crate) fn accept(
    record: &Record,
    holder: &Holder,
    arrival: &Arrival<'_>,
    policy: &Policy,
) -> Option<(Record, Progress)> {
    needs_write(record, holder, arrival, policy).then(|| {
        let mut draft = record.edit_upgraded(policy.realm);
        record.complete_realm(&mut draft, policy);
        draft.note_presented();
        draft.note_activity(arrival.now, arrival.action);
        let mut progress = record.note_rotation(&mut draft, holder, arrival, policy);
        if let Some(binding) = policy.pass_lifetime.and_then(|_| record.settled_binding(arrival)) {
            draft.set_binding(&binding, record.device_key());
            progress.binding_rests = binding.is_confirmed == 0;
        }
        (draft.seal(), progress)
    })
}
