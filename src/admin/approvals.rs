//! Waiting logins and trusted browsers, on the user's page.

use axum::{body::Bytes, response::Response};
use http::StatusCode;

use super::{
    page::{Page, Refusal},
    question::ask_to_revoke,
};
use crate::{SessionId, TrustedBrowserInfo, approval::rules::request::typed_code};

/// It needs no recent login: the owner of a long-lived session is the very one who has to do it.
pub(super) async fn approve(page: Page, body: Bytes) -> Result<Response, Refusal> {
    let id = request(&page)?;
    let code = form_urlencoded::parse(&body)
        .find(|(key, _)| key == "code")
        .map(|(_, code)| typed_code(&code))
        .unwrap_or_default();
    // What cannot be a code costs no try.
    let is_code = code.len() == 6 && code.bytes().all(|b| b.is_ascii_digit());
    if is_code && page.session().approve_login(id, code).await? {
        return Ok(page.back_when("approved"));
    }
    let is_waiting = page
        .session()
        .pending_logins()
        .await?
        .iter()
        .any(|info| info.id() == id);
    Ok(page.back_when(if is_waiting {
        "wrong_code"
    } else {
        "not_waiting"
    }))
}

pub(super) async fn deny(page: Page) -> Result<Response, Refusal> {
    let was_waiting = page.session().deny_login(request(&page)?).await?;
    Ok(page.back_when(if was_waiting { "denied" } else { "not_waiting" }))
}

/// The user's trusted browser that the query names, if it names one.
pub(super) async fn chosen_trust(page: &Page) -> Result<Option<TrustedBrowserInfo>, Refusal> {
    let Some(id) = page.param("trusted") else {
        return Ok(None);
    };
    let found = page
        .sessions
        .list_trusted_browsers(page.user_id())
        .await?
        .into_iter()
        .find(|info| Ok(info.id()) == id.parse());
    found
        .map(Some)
        .ok_or_else(|| page.refuse(StatusCode::NOT_FOUND, "error.no_credential"))
}

pub(super) fn confirm(page: &Page, info: &TrustedBrowserInfo) -> Response {
    let question = page
        .words
        .with("trusted.confirm", page.device(info.user_agent()).name);
    ask_to_revoke(
        page,
        question,
        "trusted.effect",
        page.link("end", [("trusted", &*info.id().to_string())]),
    )
}

/// The note for a confirmation that ends a user's trusted browsers too, if there are any.
pub(super) async fn note(page: &Page, user: &str) -> Result<Option<&'static str>, Refusal> {
    Ok(
        (!page.sessions.list_trusted_browsers(user).await?.is_empty())
            .then_some("confirm.trust_ends"),
    )
}

fn request(page: &Page) -> Result<SessionId, Refusal> {
    page.param("login")
        .and_then(|id| id.parse().ok())
        .ok_or_else(|| page.refuse(StatusCode::NOT_FOUND, "error.no_credential"))
}

impl Page {
    pub(super) fn verdict_link(&self, route: &str, id: SessionId) -> String {
        self.link(route, [("login", &*id.to_string())])
    }
}
