//! From the tokens that a request presents to a verdict, with the writes that its arrival calls for.

use std::sync::Arc;

use super::{Engine, Look, Step, to_completion};
use crate::{
    EndReason, Error, Event, EventKind, ReusePolicy,
    lifecycle::{
        Millis,
        admission::{self, Claim},
        arrival::Arrival,
        rotation::{Holder, Progress},
        token::Token,
    },
    store::Record,
};

pub(crate) enum Verdict {
    Live(Record, Holder),
    Ended(Record),
    /// The session is live, but not for this request.
    Refused(EndReason),
    Unknown,
}

impl Engine {
    /// The verdict, if it takes no waiting and is a plain one. That is most requests to a memory store.
    pub(crate) fn admit_at_once(&self, tokens: &[Token], arrival: Arrival<'_>) -> Option<Verdict> {
        let (store, token) = match tokens {
            [] => return Some(Verdict::Unknown),
            [token] => (self.store.memory()?, token),
            _ => return None,
        };
        let Some(record) = store.get(token.id(arrival.slot)) else {
            return Some(Verdict::Unknown);
        };
        let (claim, holder) = admission::judge(&record, token, arrival, &self.config.policy)?;
        if !claim.is_valid() || record.predecessor().is_some() {
            return None;
        }
        let Some((new, progress)) = admission::accept(&record, &holder, arrival, &self.config.policy) else {
            return Some(Verdict::Live(record, holder));
        };
        store.swap(&record, &new).ok()?.then(|| self.accepted(new, holder, progress))
    }

    pub(crate) async fn admit(
        self: &Arc<Self>,
        tokens: &[Token],
        arrival: Arrival<'_>,
    ) -> Result<Verdict, Error> {
        let Some((claim, record, holder)) = self.best_claim(tokens, arrival).await? else {
            return Ok(Verdict::Unknown);
        };
        let refuse = |kind, reason| {
            self.config.emit(Event::new(kind, Some(&record)).with_ip(arrival.ip));
            Verdict::Refused(reason)
        };
        match claim {
            Claim::Valid(_) => Ok(self.accept(record, holder, arrival).await),
            Claim::LateUpload => Ok(refuse(EventKind::LateUpload, EndReason::LateUpload)),
            Claim::WrongAddress => Ok(refuse(EventKind::ClientChanged, EndReason::ClientChanged)),
            Claim::Reused => {
                let refusal = refuse(EventKind::TokenReused, EndReason::TokenReused);
                match self.config.policy.reuse_policy {
                    ReusePolicy::RefuseRequest => Ok(refusal),
                    ReusePolicy::EndSession => {
                        to_completion(self.clone().end_for_reuse(record, arrival.now)).await
                    }
                }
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
    ) -> Result<Option<(Claim, Record, Holder)>, Error> {
        let ids: Vec<_> = tokens.iter().map(|token| token.id(arrival.slot)).collect();
        let mut best: Option<(Claim, Record, Holder)> = None;
        for (at, id) in ids.iter().enumerate() {
            if best.as_ref().is_some_and(|(claim, ..)| claim.is_valid()) {
                break;
            }
            if ids[..at].contains(id) {
                continue;
            }
            let Some(record) = self.store.load(*id).await? else {
                continue;
            };
            for (token, _) in tokens.iter().zip(&ids).filter(|(_, other)| *other == id) {
                if let Some((claim, holder)) = admission::judge(&record, token, arrival, &self.config.policy)
                    && best.as_ref().is_none_or(|(best, ..)| claim > *best)
                {
                    best = Some((claim, record.clone(), holder));
                }
            }
        }
        Ok(best)
    }

    /// Notes the activity and the step of the rotation, in one write.
    async fn accept(&self, record: Record, holder: Holder, arrival: Arrival<'_>) -> Verdict {
        let policy = &self.config.policy;
        let Ok(record) = self.end_predecessor(&record).await else {
            return Verdict::Live(record, holder);
        };
        if !record.is_ended() && !admission::needs_write(&record, &holder, arrival, policy) {
            return Verdict::Live(record, holder);
        }
        let edit = |record: &Record| match admission::accept(record, &holder, arrival, policy) {
            Some((next, progress)) => Step::Write(next, progress),
            None => Step::Keep(Progress::default()),
        };
        match self.modify(record.clone(), arrival.now, Look::Known, edit).await {
            Ok(None) => Verdict::Unknown,
            Ok(Some((record, _))) if record.is_ended() => Verdict::Ended(record),
            Ok(Some((record, progress))) => self.accepted(record, holder, progress),
            // The token is good either way, and the next request makes up for the write.
            Err(_) => Verdict::Live(record, holder),
        }
    }

    fn accepted(&self, record: Record, holder: Holder, progress: Progress) -> Verdict {
        for (happened, kind) in [
            (progress.store_lost_writes, EventKind::StoreRollback),
            (progress.rotated, EventKind::Rotated),
            (progress.offers_ignored, EventKind::OffersIgnored),
        ] {
            if happened {
                self.config.emit(Event::new(kind, Some(&record)));
            }
        }
        Verdict::Live(record, holder)
    }

    async fn end_for_reuse(self: Arc<Self>, record: Record, now: Millis) -> Result<Verdict, Error> {
        let edit = |record: &Record| match record.is_ended() {
            true => Step::Keep(()),
            false => Step::Write(record.ended(EndReason::TokenReused, now), ()),
        };
        let ended = self.modify(record, now, Look::Known, edit).await?;
        Ok(ended.map_or(Verdict::Unknown, |(record, ())| Verdict::Ended(record)))
    }
}
