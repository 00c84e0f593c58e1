//! Login approval, for the browser that waits and for the one that approves.

use std::{fmt, time::Duration};

use super::Session;
use crate::{
    EndReason, Error, ErrorKind, Login, PendingLoginInfo, SessionId,
    engine::{approval, waiting},
    lifecycle::{
        approval::{RequestState, standing},
        stamp,
    },
    store::Record,
};

/// How far a login that needs approval has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "the user is signed in only at `SignedIn`"]
pub enum LoginStep {
    /// The user is signed in in this browser.
    SignedIn,
    /// The login waits for approval, and the browser is anonymous meanwhile.
    Waiting(PendingLogin),
    /// A session with a recent login denied it or typed the third wrong code, or a revocation cancelled it.
    Denied,
    /// Its ten minutes are over, it has been used, or this browser has asked for none.
    Expired,
}

/// A login that waits, as its own browser sees it. Its `Debug` does not show the code.
#[derive(Clone)]
pub struct PendingLogin {
    request: Record,
    code: String,
    approvers: usize,
    expires_in: Duration,
}

/// Login approval: a browser that the user has not trusted waits until the user confirms it from a
/// signed-in one, so that a stolen password alone opens nothing.
impl Session {
    /// Call this in place of [`login_with`](Self::login_with), once the password is checked. In a browser
    /// that the user has [trusted](Self::trust_browser), it signs in at once.
    ///
    /// Otherwise the browser gets a new anonymous session, which keeps a visitor's data but not a user's,
    /// and waits for up to ten minutes. Show it the code, and offer another factor: nobody may be signed
    /// in to approve. For a user who is signed in here already, use [`confirm_login`](Self::confirm_login).
    ///
    /// ```
    /// # use tower_vigil::{Error, Login, LoginStep, Session};
    /// async fn login(session: Session) -> Result<String, Error> {
    ///     Ok(match session.request_login(Login::new("ann")).await? {
    ///         LoginStep::Waiting(pending) => format!("Type {} on a signed-in device.", pending.code()),
    ///         _ => "Welcome back.".into(),
    ///     })
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`login_with`](Self::login_with).
    pub async fn request_login(&self, login: Login) -> Result<LoginStep, Error> {
        self.complete(async move |session| {
            let login = session.with_stamp(login).await?;
            session.sign_in_or_wait(&login).await
        })
        .await
    }

    /// Asks again from the waiting browser. Once its login is approved, this signs the user in, under a
    /// new ID and with the options that were asked for.
    ///
    /// # Errors
    ///
    /// Those of [`login`](Self::login). The approval then usually stands, and this can be called again.
    pub async fn resume_login(&self) -> Result<LoginStep, Error> {
        self.complete(async |session| session.take_approval().await).await
    }

    /// The logins that wait for this session's user: the newest five.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::NotSignedIn`], and when the store is unavailable.
    pub async fn pending_logins(&self) -> Result<Vec<PendingLoginInfo>, Error> {
        Ok(approval::waiting_for(&self.0.engine, &self.signed_in()?)
            .await?
            .into_iter()
            .map(PendingLoginInfo)
            .collect())
    }

    /// Approves a login of this session's user, if `code` is what the waiting browser shows. Spaces and
    /// dashes in it are ignored. Returns whether it was approved. The third wrong code
    /// [denies](Self::deny_login) it.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::NotSignedIn`], [`ErrorKind::Ended`], and when the store is unavailable.
    pub async fn approve_login(&self, id: SessionId, code: impl AsRef<str>) -> Result<bool, Error> {
        let code = code.as_ref().to_owned();
        self.complete(async move |session| {
            let own = session.still_signed_in().await?;
            approval::answer(&session.0.engine, id, &code, &own).await
        })
        .await
    }

    /// Denies a login of this session's user, and returns whether it was waiting.
    ///
    /// Only a session whose login is under ten minutes old denies it for good. An older one may be a
    /// thief's, so the app's other factor [can still approve](PendingLogin::is_denied) what that has denied.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::NotSignedIn`], [`ErrorKind::Ended`], and when the store is unavailable.
    pub async fn deny_login(&self, id: SessionId) -> Result<bool, Error> {
        self.complete(async move |session| {
            let own = session.still_signed_in().await?;
            approval::deny(&session.0.engine, id, &own).await
        })
        .await
    }

    /// How this browser's request stands, without acting on it.
    pub(crate) async fn standing(&self) -> Result<RequestState, Error> {
        let awaited = self.0.read().live().and_then(Record::awaited_request);
        Ok(standing(match awaited {
            Some(id) => self.0.engine.current(id).await?,
            None => None,
        }))
    }

    pub(crate) async fn describe(&self, request: Record) -> Result<PendingLogin, Error> {
        let approvers = match request.is_open_to_devices() {
            true => approval::approvers(&self.0.engine, &request).await?.len(),
            false => 0,
        };
        Ok(self.pending(request, approvers))
    }

    async fn sign_in_or_wait(&self, login: &Login) -> Result<LoginStep, Error> {
        let (engine, arrival) = (&self.0.engine, &self.0.visit.arrival());
        login.new_record(self.0.policy())?;
        if let Some(trust) = self.trust_of(login.user_id()).await? {
            match self.sign_in_by(&trust, login).await {
                Err(error) if error.kind() == ErrorKind::Ended => {}
                result => return result.map(|()| LoginStep::SignedIn),
            }
        }
        let turn = waiting::take_turn(engine, login, arrival).await?;
        let steps = async {
            let former = self.prepare_move().await?;
            let (begun, request) =
                waiting::begin(engine, login, former, arrival, &|| self.0.check_wanted()).await?;
            self.follow_afresh(begun).await.map(|()| request)
        };
        let request = steps.await.inspect_err(|error| turn.fail(error))?;
        let approvers = approval::announce(engine, &request).await?;
        Ok(LoginStep::Waiting(self.pending(request, approvers)))
    }

    async fn take_approval(&self) -> Result<LoginStep, Error> {
        if self.user_id().is_some() {
            return Ok(LoginStep::SignedIn);
        }
        let standing = match self.standing().await? {
            RequestState::Approved(request) => {
                let login = self.with_stamp(Login::of_request(&request)).await?;
                // The password may have changed, or the user be gone, since it was checked.
                let is_checked = self.users().table_for(login.user_id()).is_some();
                if is_checked && !stamp::fits(&request, login.stamp.as_ref()) {
                    self.0.engine.end(request, EndReason::Revoked).await?;
                    return Ok(LoginStep::Denied);
                }
                match self.sign_in_by(&request, &login).await {
                    Err(error) if error.kind() == ErrorKind::Ended => self.standing().await?,
                    result => return result.map(|()| LoginStep::SignedIn),
                }
            }
            other => other,
        };
        Ok(match standing {
            RequestState::Waiting(request) => LoginStep::Waiting(self.describe(request).await?),
            RequestState::Denied => LoginStep::Denied,
            RequestState::Approved(_) | RequestState::Expired => LoginStep::Expired,
        })
    }

    async fn sign_in_by(&self, precondition: &Record, login: &Login) -> Result<(), Error> {
        self.sign_in(login, Some(&crate::engine::features::Precondition(precondition.clone()))).await?;
        if let Ok(session) = self.signed_in() {
            approval::catch_up(&self.0.engine, session).await;
        }
        Ok(())
    }

    /// The session, by the store's word of this moment. A request can be held open past a revocation.
    async fn still_signed_in(&self) -> Result<Record, Error> {
        let known = self.signed_in()?;
        let newest = self.0.engine.current(known.id()).await?;
        self.0.state.lock().refresh(newest)?;
        self.signed_in()
    }

    fn pending(&self, request: Record, approvers: usize) -> PendingLogin {
        let expires_in = Duration::from_millis(request.deadline().saturating_sub(self.0.engine.now()));
        PendingLogin { code: request.code(), request, approvers, expires_in }
    }
}

impl PendingLogin {
    /// The handle for [`Sessions::approve_login`](crate::Sessions::approve_login). Both clicks of a double
    /// click get the same one.
    pub fn id(&self) -> SessionId {
        self.request.id()
    }

    /// The user who would be signed in.
    pub fn user_id(&self) -> &str {
        self.request.owner().unwrap_or_default()
    }

    /// Six digits, to show here and to type on a signed-in device. A bare "yes" would get clicked.
    pub fn code(&self) -> &str {
        &self.code
    }

    /// Whether a session with an old login has denied it, or typed the third wrong code. No session can
    /// approve it any more, but [`Sessions::approve_login`](crate::Sessions::approve_login) still does.
    pub fn is_denied(&self) -> bool {
        self.request.is_denied_by_device()
    }

    /// How many live sessions could approve it, counted up to 200.
    pub fn approvers(&self) -> usize {
        self.approvers
    }

    /// The time that was left to finish it.
    pub fn expires_in(&self) -> Duration {
        self.expires_in
    }
}

impl fmt::Debug for PendingLogin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PendingLogin")
            .field("id", &self.id())
            .field("approvers", &self.approvers)
            .finish_non_exhaustive()
    }
}
