//! The page on which users see and end their own sessions.

use std::time::Duration;

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{Redirect, Response},
    routing::{get, post},
};
use http::{StatusCode, request::Parts};

use super::{
    page::{Home, Page, Refusal},
    row::Row,
    target::ask,
    words::Phrase,
};
use crate::{LoginRejection, SessionInfo};

/// "Your devices": a signed-in user's own sessions, with a way to end one or all the others.
///
/// ```
/// use std::time::Duration;
/// use tower_vigil::admin::DevicesPage;
///
/// let page = DevicesPage::new().recent_login(Duration::from_secs(120));
/// let app: axum::Router = axum::Router::new().nest("/account/sessions", page.into_router());
/// ```
#[derive(Clone, Debug)]
#[must_use = "nest the result of `into_router`"]
pub struct DevicesPage {
    recent_login: Option<Duration>,
    home: Home,
}

#[derive(Template)]
#[template(path = "devices.html")]
struct Devices<'a> {
    page: &'a Page,
    rows: Vec<Row<'a>>,
}

impl DevicesPage {
    /// The page with its defaults.
    pub fn new() -> Self {
        Self { recent_login: Some(Duration::from_secs(10 * 60)), home: Home::root() }
    }

    /// Ending a session needs a login younger than this, so that a stolen cookie cannot throw the
    /// owner out. Others are rejected as by [`RecentLogin`](crate::RecentLogin). Default: 10 minutes.
    /// `None` turns it off.
    pub fn recent_login(self, max_age: impl Into<Option<Duration>>) -> Self {
        Self { recent_login: max_age.into(), ..self }
    }

    /// Where the link back to the app leads. `{account}` stands for the account slot. Default: `/`.
    pub fn home(self, url: impl Into<String>) -> Self {
        Self { home: Home(url.into().into()), ..self }
    }

    /// The routes, to nest at any path.
    pub fn into_router<S: Clone + Send + Sync + 'static>(self) -> Router<S> {
        let routes =
            Router::new().route("/", get(devices)).route("/confirm", get(confirm)).route("/end", post(end));
        self.home.clone().serve(routes.with_state(self))
    }

    fn wants_login(&self, page: &Page) -> bool {
        self.recent_login.is_some_and(|max_age| !page.user.has_login_within(max_age))
    }
}

impl Default for DevicesPage {
    fn default() -> Self {
        Self::new()
    }
}

async fn devices(page: Page) -> Result<Response, Refusal> {
    let infos = page.sessions.list_user(page.user.user_id()).await?;
    let mut rows = Row::all(&page, &infos);
    rows.sort_by_key(|row| !row.is_current());
    Ok(page.render(&Devices { page: &page, rows }))
}

async fn confirm(State(settings): State<DevicesPage>, page: Page, parts: Parts) -> Result<Response, Refusal> {
    if settings.wants_login(&page) {
        return Err(LoginRejection::login_too_old(page.session(), &parts).into());
    }
    Ok(match chosen(&page).await? {
        Some(info) => {
            let action = page.link("end", [("id", &*info.id().to_string())]);
            ask(&page, Phrase::of(page.text("confirm.device")), &[info], action)
        }
        None => {
            let mut others = page.sessions.list_user(page.user.user_id()).await?;
            others.retain(|info| Some(info.id()) != page.session().id());
            ask(
                &page,
                Phrase::of(page.text("confirm.others")),
                &others,
                page.link("end", [("others", "true")]),
            )
        }
    })
}

async fn end(State(settings): State<DevicesPage>, page: Page, parts: Parts) -> Result<Response, Refusal> {
    if settings.wants_login(&page) {
        // The login grew old while the confirmation was open.
        return Err(match page.links().login(Some("login_too_old"), Some(&page.front())) {
            Some(location) => Refusal::of(Redirect::to(&location)),
            None => LoginRejection::login_too_old(page.session(), &parts).into(),
        });
    }
    let ended = match (chosen(&page).await?, page.session().id()) {
        (Some(info), own) if own == Some(info.id()) => page.session().logout().await.map(|()| 1)?,
        (Some(info), _) => page.sessions.revoke(info.id()).await?.into(),
        (None, Some(own)) => page.sessions.revoke_user_except(page.user.user_id(), own).await?,
        (None, None) => 0,
    };
    Ok(page.back_after(ended))
}

/// The session that the query names, or `None` for all the others.
async fn chosen(page: &Page) -> Result<Option<SessionInfo>, Refusal> {
    let found = match (page.param("id").map(str::parse), page.param("others")) {
        (None, Some("true")) => return Ok(None),
        (Some(Ok(id)), None) => page.sessions.get(id).await?,
        _ => None,
    };
    match found.filter(|info| info.user_id() == Some(page.user.user_id())) {
        Some(info) => Ok(Some(info)),
        None => Err(page.refuse(StatusCode::NOT_FOUND, "error.no_session")),
    }
}
