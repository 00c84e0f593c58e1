//! The answer to the script's question: is the user still signed in, and for how long?

use axum::response::{IntoResponse, Response};
use base64_simd::URL_SAFE_NO_PAD;
use http::HeaderMap;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::ticket::Ticket;
use crate::{EndReason, Error, Session, approval::rules::notice, lifecycle::trail};

/// How many moves to a new ID are followed from a ticket.
const MAX_SUCCESSORS: usize = 4;

pub(super) async fn answer(session: &Session, headers: &HeaderMap) -> Result<Response, Error> {
    session.check()?;
    let Ok(record) = session.signed_in() else {
        let ticket = headers
            .get("x-session-ticket")
            .and_then(|ticket| Ticket::parse(ticket.as_bytes()));
        let reason = match (session.end_reason(), ticket) {
            (None, Some(ticket)) => reason_for(session, ticket).await?,
            (reason, _) => reason,
        };
        return Err(Error::not_signed_in(reason));
    };
    let status = json!({
        "left": record.expires_at().saturating_sub(session.0.engine.now()),
        "span": record.idle_timeout().unwrap_or(record.deadline().saturating_sub(record.created())),
        "isFinal": record.timeout_reason() == EndReason::AbsoluteTimeout,
        "waiting": notice::requests_in(&record, session.0.engine.now()).next(),
        "ticket": Ticket::of(&record).encode(),
    });
    // Hashed, since a user ID need not fit in a header.
    let owner =
        URL_SAFE_NO_PAD.encode_to_string(Sha256::digest(record.user_id().unwrap_or_default()));
    Ok([
        ("x-session-owner", owner),
        ("x-session-status", status.to_string()),
    ]
    .into_response())
}

/// It goes on through other users' logins, since their logout too means that the page is to be
/// gone.
async fn reason_for(session: &Session, ticket: Ticket) -> Result<Option<EndReason>, Error> {
    let store = &session.0.engine.store;
    let mut record = store
        .load(ticket.id())
        .await?
        .filter(|record| Ticket::of(record).matches(&ticket));
    for _ in 0..MAX_SUCCESSORS {
        let Some(successor) = record.as_ref().and_then(trail::moved_to) else {
            break;
        };
        record = store.load(successor).await?;
    }
    Ok(record.and_then(|record| record.end_reason()))
}
