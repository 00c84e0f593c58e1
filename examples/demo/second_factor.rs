//! The way in when no device can approve: a code that a real app would send by e-mail.

use std::time::Duration;

use askama::Template;
use axum::{
    Form, Router,
    extract::Query,
    response::{IntoResponse, Redirect, Response},
    routing::get,
};
use serde::Deserialize;
use subtle::ConstantTimeEq;
use tower_vigil::{Error, LoginStep, PendingLogin, Session, SessionId, Sessions, admin::WaitingPage};

use crate::{
    base,
    console::{render, slot_query},
};

const TRIES: u32 = 3;

#[derive(Template)]
#[template(path = "code.html")]
struct CodePage {
    slot: String,
    next: String,
    is_wrong: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Fields {
    code: String,
    next: String,
}

pub(crate) fn routes() -> Router {
    let waiting =
        WaitingPage::new().other_factor("/login/code").offer_trust(Duration::from_secs(30 * 86_400));
    Router::new().route("/login/code", get(ask).post(check)).nest("/login/waiting", waiting.into_router())
}

pub(crate) fn send_code(session: &Session, pending: &PendingLogin) -> Result<(), Error> {
    let code = format!("{:08}", rand::random_range(0..100_000_000));
    println!(
        "E-mail to {}: a new browser has your password. If that is you, its code is {code}",
        pending.user_id()
    );
    session.insert("mailed", (pending.id(), code))?;
    session.remove("tries")
}

pub(crate) fn to_waiting_page(session: &Session, next: &str) -> Redirect {
    let mut query = form_urlencoded::Serializer::new(String::new());
    query.append_pair("next", next).extend_pairs(session.slot().map(|slot| ("account", slot)));
    Redirect::to(&format!("{}/login/waiting?{}", base(), query.finish()))
}

async fn ask(session: Session, Query(fields): Query<Fields>) -> Response {
    render(&CodePage { slot: slot_query(session.slot()), next: fields.next, is_wrong: false })
}

async fn check(session: Session, sessions: Sessions, Form(fields): Form<Fields>) -> Result<Response, Error> {
    if let LoginStep::Waiting(pending) = session.resume_login().await? {
        // `update` is atomic, so parallel guesses count too.
        let tries = session.update("tries", |tries: Option<u32>| tries.unwrap_or(0) + 1).await?;
        let is_right = session.get::<(SessionId, String)>("mailed")?.is_some_and(|(id, code)| {
            id == pending.id() && bool::from(code.as_bytes().ct_eq(fields.code.trim().as_bytes()))
        });
        if is_right && tries <= TRIES {
            sessions.approve_login(pending.id()).await?;
        } else if tries >= TRIES {
            sessions.revoke(pending.id()).await?;
        } else {
            return Ok(render(&CodePage {
                slot: slot_query(session.slot()),
                next: fields.next,
                is_wrong: true,
            }));
        }
    }
    Ok(to_waiting_page(&session, &fields.next).into_response())
}
