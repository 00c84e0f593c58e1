//! The answer to a request that needs a login.

use axum::response::{IntoResponse, Redirect, Response};
use http::{HeaderValue, Method, header, request::Parts};

use crate::{EndReason, Error, ErrorKind, Session, http::links::Links};

/// Why [`SignedIn`](crate::SignedIn) or [`RecentLogin`](crate::RecentLogin) refused a request.
///
/// As a response it is a redirect to the login page, or that of its [`error`](Self::error).
#[derive(Clone, Debug)]
pub struct LoginRejection {
    error: Error,
    location: Option<String>,
}

impl LoginRejection {
    /// The cause: no user, an old login, an unavailable store or a missing layer.
    pub fn error(&self) -> &Error {
        &self.error
    }

    pub(super) fn not_signed_in(session: &Session, parts: &Parts) -> Self {
        let reason = session.end_reason();
        let error = match reason {
            Some(reason) => Error::with_reason(ErrorKind::NotSignedIn, reason),
            None => Error::new(ErrorKind::NotSignedIn, "not signed in"),
        };
        Self::new(error, reason.map(EndReason::as_str), session, parts)
    }

    pub(crate) fn login_too_old(session: &Session, parts: &Parts) -> Self {
        let error =
            Error::new(ErrorKind::LoginTooOld, "this needs a recent login (login_too_old); sign in again");
        Self::new(error, Some("login_too_old"), session, parts)
    }

    fn new(error: Error, reason: Option<&str>, session: &Session, parts: &Parts) -> Self {
        let next = session.0.visit.target.as_str();
        let location = is_page_load(session, parts).then(|| Links(session).login(reason, next));
        Self { error, location: location.flatten() }
    }
}

impl From<Error> for LoginRejection {
    fn from(error: Error) -> Self {
        Self { error, location: None }
    }
}

impl IntoResponse for LoginRejection {
    fn into_response(self) -> Response {
        match self.location {
            Some(location) => {
                ([(header::CACHE_CONTROL, "no-store")], Redirect::to(&location)).into_response()
            }
            None => self.error.into_response(),
        }
    }
}

impl std::fmt::Display for LoginRejection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.error.fmt(f)
    }
}

impl std::error::Error for LoginRejection {}

/// A redirect would hand `fetch` the login page with status 200, and lose a form's body.
fn is_page_load(session: &Session, parts: &Parts) -> bool {
    let accepts_html =
        |accept: &HeaderValue| accept.to_str().is_ok_and(|accept| accept.contains("text/html"));
    let navigates = match parts.headers.get("sec-fetch-mode") {
        Some(mode) => mode == "navigate",
        None => parts.headers.get_all(header::ACCEPT).iter().any(accepts_html),
    };
    navigates && !session.is_poll() && matches!(parts.method, Method::GET | Method::HEAD)
}
