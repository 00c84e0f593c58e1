//! The route that serves the browser script, and answers its polls.

use axum::response::{IntoResponse, Response};
use http::{Method, StatusCode, header};

use crate::{Error, Session};

/// A handler that serves a script with no dependencies, for the pages of signed-in users.
///
/// The script polls with the marker, counts down, warns before the timeout with a "Stay signed in"
/// button, and goes to the login page with the reason when the session ends. Tabs agree with each
/// other. It polls its own address with `HEAD`, so route it with `get`, inside the session layer.
///
/// ```html
/// <script src="/session.js" data-login-url="/login" defer></script>
/// <p>Signed out in <span data-session-countdown></span></p>
/// ```
///
/// | Attribute | Default | Meaning |
/// |---|---|---|
/// | `data-login-url` | `/login` | Gets `reason` and `next` added to its query |
/// | `data-interval` | `10` | Seconds between polls |
/// | `data-warn` | `60` | Seconds of warning, and at most half of the time that the page began with |
/// | `data-poll-header` | `x-session-poll` | The layer's [marker](crate::SessionLayerBuilder::poll_header) |
///
/// With several accounts, put the slot in both URLs. The warning is a `<dialog class="session-warning">`.
///
/// # Errors
///
/// A `HEAD` fails when the store is unavailable, which the script waits out.
pub async fn script(method: Method, session: Result<Session, Error>) -> Result<Response, Error> {
    let status = match method {
        Method::HEAD if session?.user_id().is_none() => StatusCode::UNAUTHORIZED,
        _ => StatusCode::OK,
    };
    let headers =
        [(header::CONTENT_TYPE, "text/javascript; charset=utf-8"), (header::CACHE_CONTROL, "no-store")];
    Ok((status, headers, include_str!("session.js")).into_response())
}
