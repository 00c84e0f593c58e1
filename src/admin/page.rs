//! What every page shares: its address, its query, its frame and its headers.

use std::{
    collections::HashMap,
    sync::{Arc, LazyLock},
};

use askama::Template;
use axum::{
    Extension, Router,
    extract::{FromRequestParts, NestedPath},
    response::{Html, IntoResponse, Redirect, Response},
};
use base64_simd::STANDARD;
use http::{StatusCode, header, request::Parts};
use sha2::{Digest, Sha256};
use tower_http::csrf::CsrfLayer;

use crate::{
    Error, LoginRejection, Session, SessionCounts, Sessions, SignedIn, http::links::Links, local_path,
};

/// The style is inline and allowed by its hash. As a file it would be one more route to guard.
pub(super) const STYLE: &str = include_str!("style.css");

static POLICY: LazyLock<String> = LazyLock::new(|| {
    let hash = STANDARD.encode_to_string(Sha256::digest(STYLE));
    format!(
        "default-src 'none'; style-src 'sha256-{hash}'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )
});

/// A signed-in user's request to one of the pages.
pub(super) struct Page {
    pub(super) user: SignedIn,
    pub(super) sessions: Sessions,
    /// Where the router is nested.
    root: String,
    query: HashMap<String, Vec<String>>,
    home: Home,
}

/// Where the link back to the app leads.
#[derive(Clone, Debug)]
pub(super) struct Home(pub(super) Arc<str>);

/// A response that ends a handler early.
pub(super) struct Refusal(Box<Response>);

#[derive(Template)]
#[template(path = "message.html")]
struct Message<'a> {
    page: &'a Page,
    title: &'a str,
    text: &'a str,
    has_way_back: bool,
}

impl Home {
    pub(super) fn root() -> Self {
        Self("/".into())
    }

    /// Completes a page's router.
    pub(super) fn serve<S: Clone + Send + Sync + 'static>(self, routes: Router<S>) -> Router<S> {
        routes.route_layer(Extension(self)).route_layer(CsrfLayer::new())
    }
}

impl<S: Send + Sync> FromRequestParts<S> for Page {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Refusal> {
        let user = SignedIn::from_request_parts(parts, state).await?;
        let mut query = HashMap::<_, Vec<_>>::new();
        for (key, value) in
            form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes()).into_owned()
        {
            query.entry(key).or_default().push(value);
        }
        // The nested path is a pattern, so its parameters are taken from the request.
        let nested = NestedPath::from_request_parts(parts, state).await.ok();
        let depth = nested.as_ref().map_or(0, |path| path.as_str().trim_end_matches('/').split('/').count());
        let mut root =
            user.session().0.visit.target.path().split('/').take(depth).collect::<Vec<_>>().join("/");
        if nested.is_none_or(|path| path.as_str().ends_with('/')) {
            root.push('/');
        }
        Ok(Self {
            sessions: Sessions::from_request_parts(parts, state).await?,
            root: Links(user.session()).public(local_path(&root).unwrap_or("/")),
            home: parts.extensions.get().cloned().unwrap_or_else(Home::root),
            user,
            query,
        })
    }
}

impl Page {
    pub(super) fn session(&self) -> &Session {
        self.user.session()
    }

    pub(super) fn links(&self) -> Links<'_> {
        Links(self.session())
    }

    pub(super) fn params(&self, name: &str) -> &[String] {
        self.query.get(name).map_or(&[], Vec::as_slice)
    }

    pub(super) fn param(&self, name: &str) -> Option<&str> {
        self.params(name).first().map(String::as_str)
    }

    /// The path of one of this router's routes; `""` is its front page.
    pub(super) fn path(&self, route: &str) -> String {
        match route {
            "" => self.root.clone(),
            route => format!("{}/{route}", self.root.trim_end_matches('/')),
        }
    }

    /// A link to one of this router's routes that stays in the request's account slot.
    pub(super) fn link<'a>(
        &'a self,
        route: &str,
        pairs: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> String {
        self.links().link(&self.path(route), pairs)
    }

    pub(super) fn confirm_link(&self, name: &str, value: &str) -> String {
        self.link("confirm", [(name, value)])
    }

    pub(super) fn front(&self) -> String {
        self.link("", [])
    }

    pub(super) fn home(&self) -> String {
        self.links().link(&self.links().configured(&self.home.0), [])
    }

    /// A page is of use without them, so a failure is no error.
    pub(super) async fn totals(&self) -> Option<SessionCounts> {
        self.sessions.engine.store.estimate_count().await.ok()
    }

    pub(super) fn viewer(&self) -> String {
        self.session().display_name().unwrap_or_else(|| self.user.user_id().into())
    }

    /// What the last action did, as [`Self::back_after`] has noted it.
    pub(super) fn notice(&self) -> Option<String> {
        Some(match self.param("ended")?.parse().ok()? {
            0 => "Nothing was left to end.".into(),
            count => format!("Ended {}.", sessions(count)),
        })
    }

    pub(super) fn back_after(&self, ended: usize) -> Response {
        Redirect::to(&self.link("", [("ended", &*ended.to_string())])).into_response()
    }

    pub(super) fn refuse(&self, status: StatusCode, text: &str) -> Refusal {
        let title = status.canonical_reason().unwrap_or_default();
        Refusal::of((
            status,
            render(&Message { page: self, title, text, has_way_back: status != StatusCode::FORBIDDEN }),
        ))
    }
}

impl Refusal {
    pub(super) fn of(response: impl IntoResponse) -> Self {
        Self(Box::new(response.into_response()))
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::of(error)
    }
}

impl From<LoginRejection> for Refusal {
    fn from(rejection: LoginRejection) -> Self {
        Self::of(rejection)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        *self.0
    }
}

pub(super) fn render(template: &impl Template) -> Response {
    match template.render() {
        Ok(html) => private(([(header::CONTENT_SECURITY_POLICY, POLICY.as_str())], Html(html))),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

/// Other people's sessions stay out of caches, whatever the layer's cache policy.
pub(super) fn private(response: impl IntoResponse) -> Response {
    let headers = [
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // `no-referrer` would make browsers send `Origin: null`, which the CSRF check may need.
        (header::REFERRER_POLICY, "same-origin"),
    ];
    (headers, response).into_response()
}

pub(super) fn sessions(count: u64) -> String {
    format!("{} session{}", number(count), if count == 1 { "" } else { "s" })
}

pub(super) fn about(is_estimate: bool) -> &'static str {
    if is_estimate { "about " } else { "" }
}

/// With a comma between thousands.
pub(super) fn number(count: u64) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", number(count / 1000), count % 1000),
    }
}
