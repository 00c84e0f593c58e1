//! The trail that a session leaves as it moves to new IDs, so that an old ID still leads to it.
//!
//! The link in an ended record is not enough. It is written only once the new record exists, and
//! any later login with the old token overwrites it.

use zerocopy::{FromBytes, IntoBytes};

use super::{Draft, EndReason, Extra, Record, SessionId};

/// Moves that overlap or fail leave more than one ID.
const MOST_MOVES: usize = 4;

/// Notes a new ID before its record is stored. That write may time out and still be applied.
pub(crate) fn with_move_begun(session: &Record, new: SessionId) -> Option<Record> {
    if session.is_ended() || session.is_format_1() {
        return None;
    }
    Some(session.edited(|draft| note_move(session, draft, new)))
}

/// The IDs that the session has begun to move to, newest first.
pub(crate) fn moves(session: &Record) -> impl Iterator<Item = SessionId> {
    let ids = <[[u8; 16]]>::ref_from_bytes(session.extra(Extra::MOVES)).unwrap_or_default();
    ids.iter().copied().map(SessionId::from_bytes)
}

/// The other IDs under which this session may be live, if their user is the same.
pub(crate) fn other_ids(session: &Record) -> impl Iterator<Item = SessionId> {
    moves(session)
        .chain(moved_to(session))
        .chain(session.predecessor())
}

/// The successor, if it is what ended the session.
pub(crate) fn moved_to(session: &Record) -> Option<SessionId> {
    let is_replaced = session.end_reason() == Some(EndReason::Replaced);
    session.successor_id().filter(|_| is_replaced)
}

/// Notes the session that really took this one's place, whatever links to it later.
pub(super) fn note_first_successor(session: &Record, draft: &mut Draft<'_>, successor: SessionId) {
    if session.is_format_1() {
        return;
    }
    if !session.is_ended() {
        return note_move(session, draft, successor);
    }
    // Release 0.1.1 ends a session with the link alone.
    let has_no_trail = moves(session).next().is_none();
    if has_no_trail && let Some(first) = moved_to(session) {
        note_move(session, draft, first);
    }
}

fn note_move(session: &Record, draft: &mut Draft<'_>, new: SessionId) {
    let earlier = moves(session).filter(|id| *id != new);
    let ids = [new].into_iter().chain(earlier).take(MOST_MOVES);
    let bytes: Vec<[u8; 16]> = ids.map(|id| *id.as_bytes()).collect();
    draft.set_extra(Extra::MOVES, bytes.as_bytes());
}
