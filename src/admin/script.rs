//! The route that serves the browser script, and answers its polls.

use axum::{
    extract::Request,
    response::{IntoResponse, Response},
};
use base64_simd::URL_SAFE_NO_PAD;
use http::{Method, StatusCode, header};
use sha2::{Digest, Sha256};

use crate::{Error, Session, extract::unchecked_session};

/// A handler that serves a script with no dependencies, for the pages of signed-in users.
///
/// The script polls with the marker, counts down, warns before the timeout with a "Stay signed in"
/// button, and goes to the login page with the reason when the session ends. Tabs agree with each
/// other, and one reloads if another user has signed in. While a form uploads a file, it asks the
/// server not to rotate the cookie. It polls its own address with `HEAD`, so
/// route it with `get`, inside the session layer.
///
/// ```html
/// <script src="/session.js" data-login-url="/login" defer></script>
/// <p>Signed out in <span data-session-countdown></span></p>
/// ```
///
/// | Attribute | Default | Meaning |
/// |---|---|---|
/// | `data-login-url` | `/login`, under the base path | Gets `reason` and `next` added to its query |
/// | `data-interval` | `10` | Seconds between polls |
/// | `data-warn` | `60` | Seconds of warning, and at most half of the time that the page began with |
///
/// With several accounts, put the slot in both URLs. The warning is a `<dialog class="session-warning">`.
pub async fn script(request: Request) -> Response {
    let (parts, _) = request.into_parts();
    let answer = unchecked_session(&parts).and_then(|session| match parts.method {
        Method::HEAD => status(session),
        _ => Ok(source(session)),
    });
    ([(header::CACHE_CONTROL, "no-store")], answer).into_response()
}

/// It is served in an outage too. A header's name and the base path have nothing that needs escaping between quotes.
fn source(session: &Session) -> Response {
    let config = &session.0.engine.config;
    let source = (include_str!("session.js").replace("x-session-poll", config.poll_header.as_str()))
        .replace("\"/login\"", &format!("\"{}/login\"", config.base_path));
    ([(header::CONTENT_TYPE, "text/javascript; charset=utf-8")], source).into_response()
}

fn status(session: &Session) -> Result<Response, Error> {
    session.check()?;
    Ok(match session.user_id() {
        // Hashed, since a user ID need not fit in a header.
        Some(user) => {
            [("x-session-owner", URL_SAFE_NO_PAD.encode_to_string(Sha256::digest(user)))].into_response()
        }
        None => StatusCode::UNAUTHORIZED.into_response(),
    })
}
