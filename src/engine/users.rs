//! The app's own table of users, where a request has brought one.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use crate::{Error, lifecycle::Stamp};

/// The app's table of users.
pub(crate) trait UserTable: Send + Sync {
    /// Whether this text can be read as one of the table's IDs. Other users are not the table's to
    /// judge.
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
}
