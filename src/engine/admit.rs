//! From the tokens that a request presents to a verdict, with the writes that its arrival calls for.

use std::net::IpAddr;

use super::{Engine, Look, Step};
use crate::{
    EndReason, Error, Event, EventKind, ReusePolicy,
    lifecycle::{
        Millis,
        rotation::Standing,
        token::{SecretHash, Token},
    },
    store::Record,
};

/// What the lifecycle rules need to know of a request.
#[derive(Clone, Copy)]
pub(crate) struct Arrival<'a> {
    pub(crate) now: Millis,
    /// The path, unless the request is a poll.
    pub(crate) action: Option<&'a str>,
    pub(crate) ip: Option<IpAddr>,
    pub(crate) slot: Option<&'a str>,
}

pub(crate) enum Verdict {
    Live(Record, Token),
    Ended(Record),
    /// The session is live, but not for this request.
    Refused(EndReason),
    Unknown,
}

/// What one token is worth, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Claim {
    Over,
    WrongAddress,
    Secret(Standing),
}

impl Claim {
    pub(crate) fn is_valid(self) -> bool {
        self > Self::Secret(Standing::Reused)
    }

    /// Whether the token is valid, with no rotation to confirm and no login to finish.
    fn is_settled(self, record: &Record) -> bool {
        matches!(self, Self::Secret(Standing::Current | Standing::InGrace)) && record.predecessor().is_none()
    }
}

impl Engine {
    /// The verdict, if it takes no waiting and is a plain one. That is most requests to a memory store.
    pub(crate) fn admit_at_once(&self, tokens: &[Token], arrival: Arrival<'_>) -> Option<Verdict> {
        let (store, token) = match tokens {
            [] => return Some(Verdict::Unknown),
            [token] => (self.memory()?, *token),
            _ => return None,
        };
        // Side by side, the processor works on both hashes at once.
        let (id, secret) = (token.id(arrival.slot), token.secret_hash());
        let Some(record) = store.get(id) else {
            return Some(Verdict::Unknown);
        };
        if !self.judge(&record, &secret, arrival).is_settled(&record) {
            return None;
        }
        if !self.is_activity_due(&record, arrival) {
            return Some(Verdict::Live(record, token));
        }
        let mut draft = record.edit();
        draft.note_activity(arrival.now, arrival.action);
        let new = draft.seal();
        store.swap(&record, &new).ok()?.then_some(Verdict::Live(new, token))
    }

    pub(crate) async fn admit(&self, tokens: &[Token], arrival: Arrival<'_>) -> Result<Verdict, Error> {
        let Some((claim, record, token)) = self.best_claim(tokens, arrival).await? else {
            return Ok(Verdict::Unknown);
        };
        match claim {
            _ if claim.is_settled(&record) && !self.is_activity_due(&record, arrival) => {
                Ok(Verdict::Live(record, token))
            }
            Claim::Secret(Standing::Reused) => {
                self.config.emit(Event::new(EventKind::TokenReused, Some(&record)).with_ip(arrival.ip));
                match self.config.policy.reuse_policy {
                    ReusePolicy::RefuseRequest => Ok(Verdict::Refused(EndReason::TokenReused)),
                    ReusePolicy::EndSession => self.end_for_reuse(record, arrival.now).await,
                }
            }
            Claim::Secret(_) => Ok(self.accept(record, token, arrival).await),
            Claim::WrongAddress => {
                self.config.emit(Event::new(EventKind::ClientChanged, Some(&record)).with_ip(arrival.ip));
                Ok(Verdict::Refused(EndReason::ClientChanged))
            }
            Claim::Over => match self.modify(record, arrival.now, Look::Known, |_| Step::Keep(())).await? {
                None => Ok(Verdict::Unknown),
                Some((record, ())) if record.is_ended() => Ok(Verdict::Ended(record)),
                // Activity that was on its way got in before the timeout did.
                Some(_) => Box::pin(self.admit(tokens, arrival)).await,
            },
        }
    }

    /// The first valid token or, failing that, the one with the most to say. Among tokens of one
    /// family the newest counts, so a stale twin neither passes for reuse nor stalls rotation.
    pub(crate) async fn best_claim(
        &self,
        tokens: &[Token],
        arrival: Arrival<'_>,
    ) -> Result<Option<(Claim, Record, Token)>, Error> {
        let ids: Vec<_> = tokens.iter().map(|token| token.id(arrival.slot)).collect();
        let mut best: Option<(Claim, Record, Token)> = None;
        for (at, id) in ids.iter().enumerate() {
            if best.as_ref().is_some_and(|(claim, ..)| claim.is_valid()) {
                break;
            }
            if ids[..at].contains(id) {
                continue;
            }
            let Some(record) = self.load(*id).await? else {
                continue;
            };
            for (token, _) in tokens.iter().zip(&ids).filter(|(_, other)| *other == id) {
                let claim = self.judge(&record, &token.secret_hash(), arrival);
                if best.as_ref().is_none_or(|(best, ..)| claim > *best) {
                    best = Some((claim, record.clone(), *token));
                }
            }
        }
        Ok(best)
    }

    /// The address comes before the secret: a stranger with a stale copy must not end the session.
    fn judge(&self, record: &Record, secret: &SecretHash, arrival: Arrival<'_>) -> Claim {
        if !record.is_live(arrival.now) {
            Claim::Over
        } else if self
            .config
            .policy
            .ip_binding
            .is_some_and(|binding| !binding.allows(record.ip(), arrival.ip))
        {
            Claim::WrongAddress
        } else {
            Claim::Secret(record.standing(secret, arrival.now, self.config.policy.rotation_grace))
        }
    }

    fn is_activity_due(&self, record: &Record, arrival: Arrival<'_>) -> bool {
        record.is_activity_due(arrival.now, arrival.action, self.config.policy.activity_write_interval)
    }

    /// Confirms an offered secret and notes the activity, in one write.
    async fn accept(&self, record: Record, token: Token, arrival: Arrival<'_>) -> Verdict {
        let Arrival { now, action, .. } = arrival;
        let Ok(record) = self.end_predecessor(&record).await else {
            return Verdict::Live(record, token);
        };
        let secret = token.secret_hash();
        let edit = |record: &Record| {
            let confirms = record.standing(&secret, now, 0) == Standing::Offered;
            if record.is_ended() || !(confirms || self.is_activity_due(record, arrival)) {
                return Step::Keep(false);
            }
            let mut draft = record.edit();
            draft.note_activity(now, action);
            if confirms {
                draft.confirm(secret, now);
            }
            Step::Write(draft.seal(), confirms)
        };
        match self.modify(record.clone(), now, Look::Known, edit).await {
            Ok(None) => Verdict::Unknown,
            Ok(Some((record, _))) if record.is_ended() => Verdict::Ended(record),
            Ok(Some((record, confirmed))) => {
                if confirmed {
                    self.config.emit(Event::new(EventKind::Rotated, Some(&record)));
                }
                Verdict::Live(record, token)
            }
            // The token is good either way, and the next request makes up for the write.
            Err(_) => Verdict::Live(record, token),
        }
    }

    async fn end_for_reuse(&self, record: Record, now: Millis) -> Result<Verdict, Error> {
        let edit = |record: &Record| match record.is_ended() {
            true => Step::Keep(()),
            false => Step::Write(record.ended(EndReason::TokenReused, now), ()),
        };
        let ended = self.modify(record, now, Look::Known, edit).await?;
        Ok(ended.map_or(Verdict::Unknown, |(record, ())| Verdict::Ended(record)))
    }
}
