//! Makes sure that a replaced session ends, even if the store failed amid the login.
//!
//! A new record names the session that it replaces until that one has ended. Otherwise the browser
//! would move on, and a copy of the old cookie could stay in use with nobody left to notice.

use super::{Engine, Look, Step};
use crate::{Error, store::Record};

impl Engine {
    /// Ends the predecessor of `heir`, if it has one, and returns `heir` as it then is.
    pub(super) async fn end_predecessor(&self, heir: &Record) -> Result<Record, Error> {
        let Some(id) = heir.predecessor() else {
            return Ok(heir.clone());
        };
        if let Some(old) = self.store.load(id).await? {
            let now = self.now();
            let edit = |old: &Record| match old.has_heir() {
                true => Step::Keep(()),
                false => Step::Write(old.replaced_by(heir.id(), now), ()),
            };
            self.modify(old, now, Look::Known, edit).await?;
        }
        self.forget_predecessor(heir).await
    }

    pub(crate) async fn forget_predecessor(&self, heir: &Record) -> Result<Record, Error> {
        let edit = |heir: &Record| match heir.predecessor() {
            Some(_) => Step::Write(heir.without_predecessor(), ()),
            None => Step::Keep(()),
        };
        let newest = self.modify(heir.clone(), self.now(), Look::Known, edit).await?;
        Ok(newest.map_or_else(|| heir.clone(), |(record, ())| record))
    }
}
