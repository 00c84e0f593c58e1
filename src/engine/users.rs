//! Checks credentials against the app's own table of users, where a request has brought one.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::Engine;
use crate::{
    EndReason, Error,
    lifecycle::{Stamp, stamp},
    store::Record,
};

/// The app's table of users.
pub(crate) trait UserTable: Send + Sync {
    /// Whether this text can be read as one of the table's IDs. Other users are not the table's to judge.
    fn can_look_up(&self, user: &str) -> bool;

    /// `None` for a user who is not in it.
    fn stamp_of<'a>(&'a self, user: &'a str) -> BoxFuture<'a, Result<Option<Stamp>, Error>>;
}

/// The table, if there is one. Without one, every user exists and nothing is stamped.
#[derive(Clone, Default)]
pub(crate) struct Users(pub(crate) Option<Arc<dyn UserTable>>);

impl Users {
    /// The table, if it can be asked about `user`.
    pub(crate) fn table_for(&self, user: &str) -> Option<&dyn UserTable> {
        self.0.as_deref().filter(|table| table.can_look_up(user))
    }

    /// The stamp for a new record.
    pub(crate) async fn stamp_of(&self, user: &str) -> Result<Option<Stamp>, Error> {
        match self.table_for(user) {
            Some(table) => table.stamp_of(user).await,
            None => Ok(None),
        }
    }

    /// Ends a live credential whose user is gone or has another stamp. Returns it as it then is.
    pub(crate) async fn check(&self, engine: &Engine, credential: Record) -> Result<Option<Record>, Error> {
        let user = credential.owner().unwrap_or_default();
        let Some(table) = self.table_for(user) else {
            return Ok(Some(credential));
        };
        let current = table.stamp_of(user).await?;
        settle(engine, credential, current.as_ref()).await
    }

    /// [`Self::check`], for a list of one user's credentials. It gives those that are left, or all in an
    /// outage of the table. Those of other realms are not this table's to judge.
    pub(crate) async fn check_all(
        &self,
        engine: &Engine,
        credentials: Vec<Record>,
    ) -> Result<Vec<Record>, Error> {
        let Some(user) = credentials.first().and_then(Record::owner) else {
            return Ok(credentials);
        };
        let Some(table) = self.table_for(user) else {
            return Ok(credentials);
        };
        let Ok(current) = table.stamp_of(user).await else {
            return Ok(credentials);
        };
        let mut left = Vec::new();
        for credential in credentials {
            if credential.is_of_realm(&engine.config.policy) {
                let newest = settle(engine, credential, current.as_ref()).await?;
                left.extend(newest.filter(|newest| !newest.is_ended()));
            } else {
                left.push(credential);
            }
        }
        Ok(left)
    }
}

async fn settle(
    engine: &Engine,
    credential: Record,
    current: Option<&Stamp>,
) -> Result<Option<Record>, Error> {
    if stamp::is_stamped(&credential) && stamp::fits(&credential, current) {
        return Ok(Some(credential));
    }
    let rule = |credential: &Record, now| match current {
        Some(stamp) if stamp::fits(&credential, current) => stamp.added_to(credential),
        _ => credential.end(EndReason::Revoked, now),
    };
    Ok(engine.apply(credential, rule).await?.record)
}
