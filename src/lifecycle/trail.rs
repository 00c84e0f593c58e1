//! The trail that a session leaves as it moves to new IDs, so that an old ID still leads to it.
//!
//! The link in an ended record is not enough. It is written only once the new record exists, and any
//! later login with the old token overwrites it.

use zerocopy::{FromBytes, IntoBytes};

use super::{Draft, EndReason, Extra, Record, SessionId};

/// Moves that overlap or fail leave more than one ID.
const MOST_MOVES: usize = 4;

impl Record {
    /// Notes a new ID before its record is stored. That write may time out and still be applied.
    pub(crate) fn with_move_begun(&self, new: SessionId) -> Option<Self> {
        let can_note = !self.is_ended() && !self.is_format_1();
        can_note.then(|| self.edited(|draft| self.note_move(draft, new)))
    }

    /// The IDs that the session has begun to move to, newest first.
    pub(crate) fn moves(&self) -> impl Iterator<Item = SessionId> {
        let ids = <[[u8; 16]]>::ref_from_bytes(self.extra(Extra::Moves)).unwrap_or_default();
        ids.iter().copied().map(SessionId::from_bytes)
    }

    /// The other IDs under which this session may be live, if their user is the same.
    pub(crate) fn other_ids(&self) -> impl Iterator<Item = SessionId> {
        let is_replaced = self.end_reason() == Some(EndReason::Replaced);
        let successor = self.successor_id().filter(|_| is_replaced);
        self.moves().chain(successor).chain(self.predecessor())
    }

    /// Notes the session that really took this one's place, whatever links to it later.
    pub(super) fn note_first_successor(&self, draft: &mut Draft<'_>, successor: SessionId) {
        if self.is_format_1() {
            return;
        }
        if !self.is_ended() {
            return self.note_move(draft, successor);
        }
        // Release 0.1.1 ends a session with the link alone.
        let is_unnoted = self.end_reason() == Some(EndReason::Replaced) && self.moves().next().is_none();
        if let Some(first) = self.successor_id().filter(|_| is_unnoted) {
            self.note_move(draft, first);
        }
    }

    fn note_move(&self, draft: &mut Draft<'_>, new: SessionId) {
        let earlier = self.moves().filter(|id| *id != new);
        let ids = [new].into_iter().chain(earlier).take(MOST_MOVES);
        let bytes: Vec<[u8; 16]> = ids.map(|id| *id.as_bytes()).collect();
        draft.set_extra(Extra::Moves, bytes.as_bytes());
    }
}
