//! Moving a browser to a new token family: the steps of `login` and `regenerate`.
//!
//! The new record is created before the old one ends. A store failure in between then leaves the
//! browser with a working session, and a revocation that lists the user always finds one of the two.

use super::state::Shared;
use crate::lifecycle::changes::Changes;
use crate::{
    Error, ErrorKind, Event, EventKind,
    engine::{Look, Step, limit},
    lifecycle::{record::Origin, seats::SameBrowser},
    store::Record,
};

/// How often the new record catches up with parallel writes before the old one ends regardless.
const CATCH_UP_ROUNDS: usize = 4;

impl Shared {
    pub(super) async fn login(&self, origin: Origin<'_>) -> Result<(), Error> {
        let engine = &self.engine;
        let (known, was_live) = {
            let state = self.state.lock();
            (state.record().or(state.logged_out_of.as_ref()).cloned(), state.live().is_some())
        };
        let is_other_user = known.as_ref().and_then(Record::user_id).is_some_and(|user| user != origin.user);
        let old = match known {
            Some(known) => engine.current(known.id()).await?,
            None => None,
        };
        let live = old.as_ref().filter(|old| !old.is_ended());
        if !was_live {
            self.make_room_in_browser().await?;
        }

        let own = SameBrowser {
            replaced: live.map(Record::id),
            twin: old.as_ref().and_then(|old| old.recent_heir(self.visit.arrived)),
        };
        // After a double click, the data has moved on to the first click's session.
        let twin = match own.twin {
            Some(twin) => engine.current(twin).await?.filter(|twin| twin.user_id() == Some(origin.user)),
            None => None,
        };
        let data = live.filter(|_| !is_other_user).or(twin.as_ref()).map(Record::data).unwrap_or_default();
        let make = |seat| self.new_record(Origin { seat, data, predecessor: own.replaced, ..origin });
        let (new, token) =
            limit::create_within_limit(engine, origin.user, own, make, || self.check_wanted()).await?;
        self.abandon_if_cancelled(&new).await?;
        if live.is_none() {
            engine.config.emit(Event::new(EventKind::Created, Some(&new)));
        }
        engine.config.emit(Event::new(EventKind::Login, Some(&new)));
        {
            let mut state = self.state.lock();
            state.adopt(new.clone(), token);
            state.changes.idle_timeout = None;
            if was_live && is_other_user {
                state.changes = Changes::default();
            }
        }

        let Some(old) = old else {
            return Ok(());
        };
        if old.is_ended() {
            // Only the protection from stragglers depends on this write, not the login.
            let _ = self.note_heir(old, &new).await;
            return Ok(());
        }
        let catch_up = |new: &Record, old: &Record| {
            (!is_other_user && new.data() != old.data()).then(|| {
                let mut draft = new.edit();
                draft.data = old.data();
                draft.seal()
            })
        };
        if let Retired::Already(Some(ended)) = self.retire(old, catch_up).await? {
            // A parallel request moved the old session on, so its place has not come free.
            let twin = ended.recent_heir(self.visit.arrived);
            let _ = self.note_heir(ended, &new).await;
            let own = SameBrowser { replaced: None, twin };
            limit::evict(engine, &new, own, limit::seats(engine, origin.user, own).await?).await?;
        }
        Ok(())
    }

    pub(super) async fn regenerate(&self) -> Result<(), Error> {
        let (engine, Ok(old)) = (&self.engine, self.live_record()) else {
            return Ok(());
        };
        // The handler may have run for longer than the idle timeout, with other tabs active.
        let newest = engine.current(old.id()).await?;
        self.state.lock().refresh(newest)?;
        let old = self.live_record()?;
        let family = self.new_family();
        let (new, token) = (old.regenerated(&family, engine.now()), family.token);
        engine.store.create(&new).await?;

        // If the old session is still live now, any revocation of its user will list the new one.
        let old = match engine.current(old.id()).await {
            Ok(Some(old)) if !old.is_ended() => old,
            other => {
                engine.abandon(&new).await;
                return Err(other.map_or_else(|error| error, |ended| self.state.lock().lose(ended)));
            }
        };
        self.abandon_if_cancelled(&new).await?;
        self.state.lock().adopt(new.clone(), token);
        match self.retire(old, Record::caught_up_with).await? {
            Retired::Now => {
                engine.config.emit(Event::new(EventKind::Regenerated, Some(&new)));
                Ok(())
            }
            Retired::Already(ended) => {
                let (new, error) = {
                    let mut state = self.state.lock();
                    (state.live().cloned().unwrap_or(new), state.lose(ended))
                };
                engine.abandon(&new).await;
                Err(error)
            }
        }
    }

    /// Ends `old` in favour of the session just adopted. What parallel requests have written to it
    /// is copied first where possible, so that a failure in between loses nothing.
    async fn retire(
        &self,
        mut old: Record,
        catch_up: impl Fn(&Record, &Record) -> Option<Record>,
    ) -> Result<Retired, Error> {
        let engine = &self.engine;
        let mut round = 0;
        loop {
            round += 1;
            let now = engine.now();
            let new = self.live_record()?;
            let edit = |old: &Record| {
                if old.is_ended() || (round <= CATCH_UP_ROUNDS && catch_up(&new, old).is_some()) {
                    return Step::Keep(None);
                }
                Step::Write(old.replaced_by(new.id(), now), Some(old.clone()))
            };
            let (source, is_retired) = match engine.modify(old, now, Look::Known, edit).await? {
                Some((_, Some(last_version))) => (last_version, true),
                Some((changed, None)) if !changed.is_ended() => (changed, false),
                ended => return Ok(Retired::Already(ended.map(|(record, _)| record))),
            };
            let copy = |new: &Record| match catch_up(new, &source).filter(|_| !new.is_ended()) {
                Some(next) => Step::Write(next, ()),
                None => Step::Keep(()),
            };
            let newest = engine.modify(new, now, Look::Known, copy).await?;
            self.state.lock().refresh(newest.map(|(record, ())| record))?;
            if is_retired {
                // If this fails, the next request does it.
                if let Ok(newest) = engine.forget_predecessor(&self.live_record()?).await {
                    self.state.lock().refresh(Some(newest))?;
                }
                return Ok(Retired::Now);
            }
            old = source;
        }
    }

    /// Ends the session that this request started, now that its token will reach nobody. It would
    /// otherwise hold a place under the user's limit until it timed out.
    pub(super) async fn give_back(&self) -> Result<(), Error> {
        let _call = self.calls.lock().await;
        let Some(unsent) = self.state.lock().unsent().cloned() else {
            return Ok(());
        };
        // A second click on the button then counts the places after this one has come free.
        let _turn = limit::take_login_turn(&self.engine, unsent.user_id().unwrap_or_default()).await;
        let now = self.engine.now();
        let edit = |record: &Record| match record.is_ended() {
            true => Step::Keep(()),
            false => Step::Write(record.undelivered(now), ()),
        };
        self.engine.modify(unsent, now, Look::Known, edit).await.map(drop)
    }

    /// Without a response the browser keeps its cookie, so that session must not end.
    async fn abandon_if_cancelled(&self, new: &Record) -> Result<(), Error> {
        let wanted = self.check_wanted();
        if wanted.is_err() {
            self.engine.abandon(new).await;
        }
        wanted
    }

    fn check_wanted(&self) -> Result<(), Error> {
        match self.state.lock().cancelled {
            true => Err(Error::new(
                ErrorKind::ResponseSent,
                "the request was cancelled, so no new cookie can be sent",
            )),
            false => Ok(()),
        }
    }

    fn live_record(&self) -> Result<Record, Error> {
        let state = self.state.lock();
        state.live().cloned().ok_or_else(|| state.ended_error())
    }

    async fn note_heir(&self, ended: Record, heir: &Record) -> Result<(), Error> {
        let now = self.engine.now();
        let edit = |ended: &Record| Step::Write(ended.replaced_by(heir.id(), now), ());
        self.engine.modify(ended, now, Look::Known, edit).await.map(drop)
    }
}

enum Retired {
    Now,
    /// Something else ended the old session first.
    Already(Option<Record>),
}
