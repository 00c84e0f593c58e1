//! Device Bound Session Credentials over HTTP: the invitation, and the two endpoints.
//!
//! The endpoints are told by their query, on any path. [`place`] chooses the path that a browser is given.

mod place;
mod reload;

use std::{any::Any, sync::Arc, time::Duration};

use axum::body::Body;
use futures_util::future::BoxFuture;
use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode, header, uri::PathAndQuery};
use serde_json::{Value, json};

use self::place::{Offer, Place};
use super::{
    client_ip::client_ip, cookies, error_response::END_REASON, links::Links, local_path, set_cookie,
};
use crate::{
    EndReason, Error, Session, SessionId,
    config::Config,
    engine::{
        Engine,
        binding::{Answer, bindable, register, renew},
    },
    lifecycle::{admission::SKIPPED, proof::Proof, renewal::Identifier},
    session::{request::Outcome, state::SideCookie},
    store::Record,
};

const REGISTER: &str = "session-binding=register";
const RENEW: &str = "session-binding=renew";

/// How long a registration at the fallback waits for the one at the dedicated path, which is signed first.
const HEAD_START: Duration = Duration::from_secs(1);

/// The answer to a request for one of the endpoints, if this is one.
pub(super) fn endpoint<B>(
    engine: &Arc<Engine>,
    request: &Request<B>,
) -> Option<BoxFuture<'static, Response<String>>> {
    let (config, headers) = (&engine.config, request.headers());
    let (action, realm) =
        request.uri().query().filter(|_| request.method() == Method::POST)?.split_once('.')?;
    // Another layer on the same route answers its own.
    ([REGISTER, RENEW].contains(&action) && realm == realm_of(config)).then_some(())?;
    let proof = text_of(headers, "secure-session-response").map(Proof::parse);
    let identifier = text_of(headers, "sec-secure-session-id").and_then(Identifier::parse);
    let place = Place::of(config, request);
    let is_registration = action == REGISTER;
    let (engine, ip) = (engine.clone(), client_ip(&config.proxies, headers, request.extensions(), false));
    let hints = hints(config, headers);
    Some(Box::pin(async move {
        let answer = match (is_registration, &identifier, proof) {
            (true, _, Some(Some(proof))) => register_at(&engine, &place, &proof).await,
            (false, Some(identifier), None) => renew(&engine, identifier, &hints, None, ip).await,
            (false, Some(identifier), Some(Some(proof))) => {
                renew(&engine, identifier, &hints, Some(&proof), ip).await
            }
            _ => Ok(Answer::Refused),
        };
        let identifier = identifier.as_ref().map(Identifier::encode).unwrap_or_default();
        // A browser gives its key up at any other 4xx than a challenge, and keeps it through a 503.
        answer.map_or_else(Error::into, |answer| match answer {
            Answer::Pass(session, pass) => {
                instructions(&engine.config, &session, pass, &place.next_path(&engine))
            }
            Answer::Challenge(challenge) => {
                let mut response = plain(StatusCode::FORBIDDEN, "sign the challenge");
                put(
                    response.headers_mut(),
                    "secure-session-challenge",
                    format!("\"{challenge}\";id=\"{identifier}\""),
                );
                response
            }
            Answer::Stop => of_json(&json!({ "session_identifier": identifier, "continue": false })),
            Answer::Refused => refusal(),
        })
    }))
}

async fn register_at(engine: &Engine, place: &Place, proof: &Proof) -> Result<Answer, Error> {
    let invitation = proof.challenge.strip_suffix(place::WARN_ONLY).unwrap_or(&proof.challenge);
    let must_not_bind = place.is_root || invitation != proof.challenge;
    if must_not_bind || place.is_fallback {
        // Only a browser with a good invitation gets to hold a connection.
        if bindable(engine, invitation, proof).await?.is_none() {
            return Ok(Answer::Refused);
        }
        tokio::time::sleep(HEAD_START).await;
    }
    if !must_not_bind {
        return register(engine, proof).await;
    }
    if bindable(engine, invitation, proof).await?.is_some() {
        place.warn_of_no_binding(engine);
    }
    Ok(Answer::Refused)
}

/// The sessions that the cookies of any account slot claim to be for. Each may cost a load.
fn hints(config: &Config, headers: &HeaderMap) -> Vec<SessionId> {
    let mut ids = Vec::new();
    // No slot has the empty name, so none is left out.
    for (slot, tokens) in cookies::other_slots(config, headers, Some("")) {
        ids.extend(tokens.as_slice().iter().map(|token| token.id(slot.as_deref())));
    }
    ids.truncate(2 * config.policy.max_accounts);
    ids
}

/// Adds the invitation to the response to a login, and takes back a pass that is spent.
pub(super) fn conclude<B: Default + 'static>(
    session: &Session,
    mut outcome: Outcome,
    headers: Option<&mut HeaderMap>,
) -> Outcome {
    outcome.side_cookies.extend(session.spent_pass().map(|name| SideCookie { name, value: None }));
    if session.0.visit.has_skipped_proof && session.peek_signed_in().is_none() {
        outcome.side_cookies.push(SideCookie { name: SKIPPED.into(), value: Some(("1".into(), 10_000)) });
    }
    if let (Some(challenge), Some(headers)) = (session.invitation(), headers) {
        invite::<B>(session, &challenge, headers);
    }
    outcome
}

fn invite<B: Default + 'static>(session: &Session, challenge: &str, headers: &mut HeaderMap) {
    if !(&B::default() as &dyn Any).is::<Body>() {
        let advice = "add the session layer to the router with a `.layer` call of its own";
        return tracing::error!(target: "tower_vigil", advice, "`device_binding` cannot answer with this type of body");
    }
    let engine = &session.0.engine;
    for Offer { path, challenge } in place::offers(engine, session.0.visit.target.path(), headers, challenge)
    {
        if let Some(url) = url(&engine.config, &path, REGISTER) {
            let line = format!("(ES256 RS256);path=\"{url}\";challenge=\"{challenge}\"");
            put(headers, "secure-session-registration", line);
        }
    }
}

/// The layer's own answer to a request whose browser can get a good pass and ask again.
pub(super) fn detour<B>(session: &Session, request: &Request<B>) -> Option<Response<String>> {
    redirect_for_stale_pass(session, request).or_else(|| reload::page(session, request))
}

/// A browser whose pass the store has lost, or whose request was held up past its end, is sent round
/// once more. It drops the pass, and so proves its key before it asks again.
fn redirect_for_stale_pass<B>(session: &Session, request: &Request<B>) -> Option<Response<String>> {
    session.has_stale_pass().then(|| {
        let target = place::original_uri(request).path_and_query().map_or("/", PathAndQuery::as_str);
        // Any other target could lead to another site.
        let Some(target) = local_path(target) else {
            return Error::not_signed_in(Some(EndReason::ProofMissing)).into();
        };
        let mut response =
            plain(StatusCode::TEMPORARY_REDIRECT, "this session needs a fresh proof of its device");
        put(response.headers_mut(), "location", Links(session).public(target));
        response
            .headers_mut()
            .insert(&END_REASON, HeaderValue::from_static(EndReason::ProofMissing.as_str()));
        response
    })
}

fn instructions(config: &Config, session: &Record, pass: String, path: &str) -> Response<String> {
    let Some(renew_url) = url(config, path, RENEW) else { return refusal() };
    // The browser has to drop it a little before the server does, or its last requests would come too late.
    let lifetime = config.policy.pass_lifetime.unwrap_or_default();
    let keep_for = (lifetime - (lifetime / 10).min(10_000)) / 1000 * 1000;
    let name = session.pass_name().unwrap_or_default();
    let mut cookie =
        set_cookie::of_side_cookie(&config.cookie, SideCookie { name, value: Some((pass, keep_for)) });
    let with_age = cookie.to_string();
    cookie.set_max_age(None);
    let mut response = of_json(&json!({
        "session_identifier": session.identifier().as_ref().map(Identifier::encode),
        "refresh_url": renew_url,
        "scope": { "include_site": false },
        "credentials": [{
            "type": "cookie",
            "name": cookie.name(),
            "attributes": cookie.to_string().split_once("; ").map(|(_, attributes)| attributes),
        }],
        // Otherwise a link from another site would arrive without a pass.
        "allowed_refresh_initiators": ["*"],
    }));
    put(response.headers_mut(), "set-cookie", with_age);
    if let Some(reminder) = reload::reminder(config, path) {
        put(response.headers_mut(), "set-cookie", reminder);
    }
    response
}

fn refusal() -> Response<String> {
    plain(StatusCode::BAD_REQUEST, "this proof is not accepted")
}

fn url(config: &Config, path: &str, action: &str) -> Option<String> {
    let path = local_path(path)?.replace('"', "%22").replace('\\', "%5C");
    Some(format!("{}{path}?{action}.{}", config.base_path, realm_of(config)))
}

fn realm_of(config: &Config) -> String {
    base64_simd::URL_SAFE_NO_PAD.encode_to_string(config.policy.realm.tag())
}

/// The specification quotes these values, and Chromium does not.
fn text_of<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a [u8]> {
    let text = headers.get(name)?.as_bytes().trim_ascii();
    Some(text.strip_prefix(b"\"").and_then(|rest| rest.split(|byte| *byte == b'"').next()).unwrap_or(text))
}

fn plain(status: StatusCode, text: &str) -> Response<String> {
    let mut response = Response::new(text.to_owned());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    response
}

fn of_json(value: &Value) -> Response<String> {
    let mut response = plain(StatusCode::OK, &value.to_string());
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}

fn put(headers: &mut HeaderMap, name: &'static str, text: String) {
    if let Ok(mut value) = HeaderValue::try_from(text) {
        value.set_sensitive(true);
        headers.append(name, value);
    }
}
