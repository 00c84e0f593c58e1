//! What a token is worth when its request arrives, and what the arrival changes in the record.

use super::{
    Arrival, EndReason, Error, ErrorKind, Generation, Policy, Progress, Record, ReusePolicy, Status, Token,
    VerifiedToken, ceiling, legacy, unheld, uploads,
};

const LATE_UPLOAD: &str = "the session's token went stale while this upload was on its way; you are still \
                           signed in, so send it again. The app can accept such uploads with `upload_grace`";

const PROOF_SKIPPED: &str =
    "this browser could not prove its device just now; you are still signed in, so try again shortly";

/// Carries the word of a skipped proof past a redirect, after which Chromium does not repeat it.
pub(crate) const SKIPPED: &str = "skipped";

/// What a genuine token is worth, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TokenCheck {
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

/// What is done about a token.
#[derive(Debug)]
pub(crate) enum Decision {
    Accept,
    /// The session is live, but not for this request.
    Refuse(Status),
    EndForReuse,
    /// The timeout is stored, if it is not yet, and then reported.
    EndForTimeout,
}

impl TokenCheck {
    pub(crate) fn is_valid(self) -> bool {
        matches!(self, Self::Valid(_))
    }
}

/// `None` for a token that the session did not issue, which proves nothing and so ends nothing.
#[inline]
pub(crate) fn check_token(
    record: &Record,
    token: &Token,
    arrival: &Arrival<'_>,
    policy: &Policy,
) -> Option<(TokenCheck, VerifiedToken)> {
    let verified = record.verify(token, policy)?;
    let is_excused = |grace| {
        arrival.upload.is_expected
            && uploads::went_stale_within(&record, verified.generation, arrival.now, grace)
    };
    // The address and the device come before the floor: a stranger with a stale copy must not end the session.
    let check = if !ceiling::is_live(&record, arrival.now, policy) {
        TokenCheck::Over
    } else if policy.ip_binding.is_some_and(|binding| !binding.allows(record.ip(), arrival.ip)) {
        TokenCheck::WrongAddress
    } else if policy.pass_lifetime.is_some() && record.lacks_pass(arrival, policy) {
        TokenCheck::Unproven
    } else if !record.is_below_floor(&verified) || policy.upload_grace.is_some_and(is_excused) {
        TokenCheck::Valid(verified.generation)
    } else if arrival.upload.has_large_body {
        TokenCheck::LateUpload
    } else {
        TokenCheck::Reused
    };
    Some((check, verified))
}

/// A valid token whose session has no login to finish and no ceiling to meet, so
/// that [`accept`] is all there is to do.
#[inline]
pub(crate) fn plain_token(
    record: &Record,
    token: &Token,
    arrival: &Arrival<'_>,
    policy: &Policy,
) -> Option<VerifiedToken> {
    let (check, verified) = check_token(record, token, arrival, policy)?;
    (check.is_valid() && record.predecessor().is_none() && ceiling::lowered(&record, policy).is_none())
        .then_some(verified)
}

#[inline]
pub(crate) fn decide(check: TokenCheck, arrival: &Arrival<'_>, policy: &Policy) -> Decision {
    Decision::Refuse(match check {
        TokenCheck::Valid(_) => return Decision::Accept,
        TokenCheck::Over => return Decision::EndForTimeout,
        TokenCheck::Reused if policy.reuse_policy == ReusePolicy::EndSession => return Decision::EndForReuse,
        TokenCheck::Reused => Status::Lost(EndReason::TokenReused, None),
        // As a visitor without a session, the upload would be stored for nobody or dropped in silence.
        TokenCheck::LateUpload => Status::Failed(Error::new(ErrorKind::LateUpload, LATE_UPLOAD)),
        // The owner may only be away from the bound address for a moment, so a poll keeps the
        // token. A page has to be able to start a session, or no login form could work.
        TokenCheck::WrongAddress if arrival.is_poll() => Status::Lost(EndReason::ClientChanged, None),
        TokenCheck::WrongAddress => Status::Vacant(Some(EndReason::ClientChanged)),
        // It will prove its key soon. A login page could replace the token meanwhile.
        TokenCheck::Unproven if arrival.has_skipped_proof || arrival.has_side_cookie(SKIPPED) => {
            Status::Failed(Error::new(ErrorKind::Unavailable, PROOF_SKIPPED).because(EndReason::ProofMissing))
        }
        // As with the address. A browser that has lost its key needs the login form.
        TokenCheck::Unproven if arrival.is_poll() || arrival.is_background => {
            Status::Lost(EndReason::ProofMissing, None)
        }
        TokenCheck::Unproven => Status::Vacant(Some(EndReason::ProofMissing)),
    })
}

/// Whether "sign out of all accounts" ends the session of another slot. A stale token is enough
/// where presenting it would end the session anyway.
pub(crate) fn may_end(check: TokenCheck, policy: &Policy) -> bool {
    check.is_valid() || check >= TokenCheck::Reused && policy.reuse_policy == ReusePolicy::EndSession
}

/// Which of the browser's other slots make room for a new session, given what their tokens are worth.
pub(crate) fn dead_slots(others: &[Option<TokenCheck>], policy: &Policy) -> Result<Vec<usize>, Error> {
    let dead =
        Vec::from_iter((0..others.len()).filter(|at| matches!(others[*at], None | Some(TokenCheck::Over))));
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
pub(crate) fn needs_write(
    record: &Record,
    verified: &VerifiedToken,
    arrival: &Arrival<'_>,
    policy: &Policy,
) -> bool {
    !record.is_ended()
        && (record.is_activity_due(arrival.now, arrival.action, policy.activity_write_interval)
            || record.is_moved_on_by(verified, arrival, policy)
            || record.is_format_1()
            || unheld::is_marked(&record)
            || policy.pass_lifetime.is_some() && record.settled_binding(arrival).is_some()
            || ceiling::lowered(&record, policy).is_some())
}

/// The record after the arrival of a valid token, unless that is not worth a write.
#[inline]
pub(crate) fn accept(
    record: &Record,
    verified: &VerifiedToken,
    arrival: &Arrival<'_>,
    policy: &Policy,
) -> Option<(Record, Progress)> {
    needs_write(record, verified, arrival, policy).then(|| {
        let mut draft = legacy::edit_upgraded(&record, policy.realm);
        record.complete_realm(&mut draft, policy);
        unheld::unmark(&mut draft);
        draft.note_activity(arrival.now, arrival.action);
        let mut progress = record.note_rotation(&mut draft, verified, arrival, policy);
        if let Some(binding) = policy.pass_lifetime.and_then(|_| record.settled_binding(arrival)) {
            draft.set_binding(&binding, record.device_key());
            progress.binding_rests = binding.is_confirmed == 0;
        }
        (draft.finish(), progress)
    })
}
