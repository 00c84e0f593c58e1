//! The other account slots of the same browser.

use futures_util::future::try_join_all;

use super::{Session, state::Shared};
use crate::{
    Error, ErrorKind, ReusePolicy,
    lifecycle::{admission::Claim, arrival::Arrival},
    store::Record,
};

/// A user who is signed in in this browser, for an account switcher.
#[derive(Clone, Debug)]
pub struct Account {
    slot: Option<Box<str>>,
    record: Record,
    is_current: bool,
}

/// Another slot's cookie, and what it is worth.
struct Neighbour {
    slot: Option<Box<str>>,
    claim: Option<(Claim, Record)>,
}

impl Account {
    /// The slot's name; `None` for the plain cookie.
    pub fn slot(&self) -> Option<&str> {
        self.slot.as_deref()
    }

    /// The signed-in user.
    pub fn user_id(&self) -> &str {
        self.record.user_id().unwrap_or_default()
    }

    /// The [name](crate::Login::display_name) given at login.
    pub fn display_name(&self) -> Option<&str> {
        self.record.name()
    }

    /// The [role](crate::Login::role) given at login.
    pub fn role(&self) -> Option<&str> {
        self.record.role()
    }

    /// Whether this request runs as this account.
    pub fn is_current(&self) -> bool {
        self.is_current
    }
}

/// Several accounts in one browser.
impl Session {
    /// The slot that the [`AccountSelector`](crate::AccountSelector) chose for this request.
    pub fn slot(&self) -> Option<&str> {
        self.0.visit.slot.as_deref()
    }

    /// The accounts that are signed in in this browser, by slot name. Looking does not count as
    /// activity in the others.
    ///
    /// ```
    /// # async fn demo(session: tower_vigil::Session) -> Result<(), tower_vigil::Error> {
    /// for account in session.accounts().await? {
    ///     println!("{} in slot {:?}", account.user_id(), account.slot());
    /// }
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// When the store is unavailable.
    pub async fn accounts(&self) -> Result<Vec<Account>, Error> {
        self.check()?;
        let neighbours = self.0.neighbours().await?;
        let mut state = self.0.read();
        state.saw_other_accounts = !neighbours.is_empty();
        let own = state.live().map(|record| Account {
            slot: self.0.visit.slot.clone(),
            record: record.clone(),
            is_current: true,
        });
        let others = neighbours
            .into_iter()
            .filter(|other| !state.removed_slots.contains(&other.slot))
            .filter_map(|other| {
                let (_, record) = other.claim.filter(|(claim, _)| claim.is_valid())?;
                Some(Account { slot: other.slot, record, is_current: false })
            });
        let mut accounts: Vec<_> =
            others.chain(own).filter(|account| account.record.user_id().is_some()).collect();
        accounts.sort_by(|a, b| a.slot.cmp(&b.slot));
        Ok(accounts)
    }

    /// Like [`logout`](Self::logout), for every account in this browser.
    ///
    /// # Errors
    ///
    /// Those of [`logout`](Self::logout). Some accounts may have been signed out.
    pub async fn logout_all(&self) -> Result<(), Error> {
        self.0.complete_call(async |shared| shared.logout_all().await).await
    }
}

impl Shared {
    async fn logout_all(&self) -> Result<(), Error> {
        // A stale token is enough where presenting it would end the session anyway.
        let least = match self.engine.config.policy.reuse_policy {
            ReusePolicy::EndSession => Claim::Reused,
            ReusePolicy::RefuseRequest => Claim::Valid(0),
        };
        for other in self.neighbours().await? {
            if let Some((_, record)) = other.claim.filter(|(claim, _)| *claim >= least) {
                self.end_with_heirs(record).await?;
            }
            self.remove_slot(other.slot);
        }
        self.logout().await
    }

    /// Keeps the `Cookie` header small before this slot gets a session.
    ///
    /// Dead cookies are removed only once the browser is at the cap: a removal can cross a login
    /// in that slot, so it is not risked sooner.
    pub(super) async fn make_room_in_browser(&self) -> Result<(), Error> {
        let limit = self.engine.config.policy.max_accounts;
        if self.visit.other_slots.len() < limit {
            return Ok(());
        }
        let is_live =
            |other: &Neighbour| other.claim.as_ref().is_some_and(|(claim, _)| *claim != Claim::Over);
        let (live, dead): (Vec<_>, Vec<_>) = self.neighbours().await?.into_iter().partition(is_live);
        if live.len() >= limit {
            return Err(Error::new(
                ErrorKind::TooManyAccounts,
                format!(
                    "this browser already holds the most accounts allowed ({limit}); sign out of one first"
                ),
            ));
        }
        dead.into_iter().for_each(|other| self.remove_slot(other.slot));
        Ok(())
    }

    fn remove_slot(&self, slot: Option<Box<str>>) {
        let removed = &mut self.state.lock().removed_slots;
        if !removed.contains(&slot) {
            removed.push(slot);
        }
    }

    async fn neighbours(&self) -> Result<Vec<Neighbour>, Error> {
        let lookups = self.visit.other_slots.iter().map(|(slot, tokens)| async move {
            let arrival = Arrival { slot: slot.as_deref(), ..self.visit.arrival() };
            let claim = self.engine.best_claim(tokens.as_slice(), arrival).await?;
            Ok(Neighbour { claim: claim.map(|(claim, record, _)| (claim, record)), slot: slot.clone() })
        });
        try_join_all(lookups).await
    }
}
