//! App passwords: making, listing and checking them.

use std::{fmt, net::IpAddr, time::SystemTime};

use super::{Sessions, info::time};
use crate::{
    AppPassword, EndReason, Error, SessionId,
    engine::{credentials, to_completion},
    lifecycle::{Kind, Secret},
    store::Record,
};

/// An app password that has just been made. Its `Debug` does not show the secret.
pub struct NewAppPassword {
    secret: String,
    id: SessionId,
}

/// A live app password as it was when listed. Its name comes from outside: escape it before you show it.
#[derive(Clone)]
pub struct AppPasswordInfo(Record);

/// App passwords: long-lived credentials that a user makes for one program each, and can revoke alone.
/// Routes accept them through [`Caller`](crate::Caller).
impl Sessions {
    /// Makes an app password for a user. Ask for a recent login first.
    ///
    /// If this handle was extracted from a request, the call fails where that request's session has
    /// been revoked meanwhile, or where it came with an app password in place of a session.
    ///
    /// ```
    /// # use tower_vigil::{AppPassword, SessionLayer};
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), tower_vigil::Error> {
    /// # let sessions = SessionLayer::default().sessions();
    /// let new = sessions.create_app_password("ann", AppPassword::new("Backup").scope("read")).await?;
    /// assert!(sessions.verify_app_password(new.secret()).await?.is_some());
    ///
    /// sessions.revoke(new.id()).await?;
    /// assert!(sessions.list_app_passwords("ann").await?.is_empty());
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`TooManyAppPasswords`](crate::ErrorKind::TooManyAppPasswords), an option out of range, the two cases
    /// above, and when the store is unavailable.
    pub async fn create_app_password(
        &self,
        user_id: &str,
        options: AppPassword,
    ) -> Result<NewAppPassword, Error> {
        options.check(user_id)?;
        let (engine, user, requester) = (self.engine.clone(), user_id.to_owned(), self.requester.session()?);
        let users = self.users.clone();
        let create = async move {
            credentials::create_app_password(&engine, &users, &user, &options, requester).await
        };
        let (record, secret) = to_completion(create).await?;
        Ok(NewAppPassword { secret: secret.encode(), id: record.id() })
    }

    /// A user's live app passwords, newest first.
    ///
    /// # Errors
    ///
    /// When the store is unavailable.
    pub async fn list_app_passwords(&self, user_id: &str) -> Result<Vec<AppPasswordInfo>, Error> {
        Ok(self.credentials_of(Kind::AppPassword, user_id).await?.into_iter().map(AppPasswordInfo).collect())
    }

    /// The app password that `secret` belongs to, if it is live, for protocols other than HTTP. It
    /// counts as a use. White space around the secret is ignored.
    ///
    /// # Errors
    ///
    /// When the store is unavailable.
    pub async fn verify_app_password(&self, secret: &str) -> Result<Option<AppPasswordInfo>, Error> {
        Ok(self.check_app_password(secret, None).await?.ok())
    }

    pub(crate) async fn check_app_password(
        &self,
        text: &str,
        ip: Option<IpAddr>,
    ) -> Result<Result<AppPasswordInfo, EndReason>, Error> {
        match Secret::parse(Kind::AppPassword, text) {
            Some(secret) => {
                Ok(credentials::check(&self.engine, &self.users, &secret, ip).await?.map(AppPasswordInfo))
            }
            None => Ok(Err(EndReason::Unknown)),
        }
    }

    #[cfg(feature = "admin")]
    pub(crate) async fn app_password(&self, id: SessionId) -> Result<Option<AppPasswordInfo>, Error> {
        let found = self.engine.store.load(id).await?.filter(|record| self.covers(record));
        Ok(found
            .filter(|record| record.kind() == Some(Kind::AppPassword) && record.is_live(self.engine.now()))
            .map(AppPasswordInfo))
    }

    /// Those of the users whose ID starts with `prefix`, and where the next page starts.
    #[cfg(feature = "admin")]
    pub(crate) async fn page_of_app_passwords(
        &self,
        prefix: &str,
        after: Option<&super::Cursor>,
        limit: usize,
    ) -> Result<(Vec<AppPasswordInfo>, Option<super::Cursor>), Error> {
        let filter = super::SessionFilter::new().user_prefix(Kind::AppPassword.reserved_id(prefix));
        let mut records = self.engine.store.list(&filter.query(after).with_limit(limit + 1)).await?;
        let next = (records.len() > limit).then(|| super::Cursor::at(&records[limit - 1]));
        records.truncate(limit);
        let infos =
            records.into_iter().filter(|record| record.is_live(self.engine.now())).map(AppPasswordInfo);
        Ok((infos.filter(|info| info.user_id().starts_with(prefix)).collect(), next))
    }
}

impl NewAppPassword {
    /// What the program presents. Only its hash is stored, so this is the one time to show it.
    pub fn secret(&self) -> &str {
        &self.secret
    }

    /// The handle to [revoke](Sessions::revoke) it by.
    pub fn id(&self) -> SessionId {
        self.id
    }
}

impl AppPasswordInfo {
    /// The handle to [revoke](Sessions::revoke) it by.
    pub fn id(&self) -> SessionId {
        self.0.id()
    }

    /// The user whom it stands for.
    pub fn user_id(&self) -> &str {
        self.0.owner().unwrap_or_default()
    }

    /// The name that its user gave it.
    pub fn name(&self) -> &str {
        self.0.name().unwrap_or_default()
    }

    /// Its scopes, sorted.
    pub fn scopes(&self) -> Vec<&str> {
        self.0.data().entries().filter_map(|(scope, _)| str::from_utf8(scope).ok()).collect()
    }

    /// Whether it has this very scope.
    pub fn allows(&self, scope: &str) -> bool {
        self.0.data().get(scope).is_some()
    }

    /// When it was made.
    pub fn created_at(&self) -> SystemTime {
        time(self.0.created())
    }

    /// When it ends, if ever.
    pub fn expires_at(&self) -> Option<SystemTime> {
        self.0.chosen_deadline().map(time)
    }

    /// Its last use, to within 10 minutes.
    pub fn last_used(&self) -> Option<SystemTime> {
        self.0.last_used().map(time)
    }

    /// The client's address at that use.
    pub fn last_ip(&self) -> Option<IpAddr> {
        self.0.address()
    }
}

impl fmt::Debug for NewAppPassword {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NewAppPassword").field("id", &self.id).finish_non_exhaustive()
    }
}

impl fmt::Debug for AppPasswordInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AppPasswordInfo")
            .field("id", &self.id())
            .field("user_id", &self.user_id())
            .finish_non_exhaustive()
    }
}
