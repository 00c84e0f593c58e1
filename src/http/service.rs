//! The service: from a request's headers to a session in its extensions.

use std::{
    fmt, mem,
    sync::Arc,
    task::{Context, Poll},
};

use http::{HeaderName, Request, Response, Uri, header, request::Parts};
use tower_service::Service;

use super::{ResponseFuture, cookies, response::Exchange};
use crate::{
    Error, ErrorKind, Session,
    config::Config,
    engine::{Engine, admit::Verdict},
    session::state::{Shared, Visit},
};

static SEC_PURPOSE: HeaderName = HeaderName::from_static("sec-purpose");

/// The middleware that a [`SessionLayer`](crate::SessionLayer) makes.
///
/// Its own failures are responses (400 for a bad account slot, 503 for a failed merge), so the
/// inner error type is untouched. They carry the [`Error`] in their extensions.
#[derive(Clone)]
pub struct SessionService<S> {
    inner: S,
    engine: Arc<Engine>,
}

impl<S> SessionService<S> {
    pub(super) fn new(inner: S, engine: Arc<Engine>) -> Self {
        Self { inner, engine }
    }
}

impl<S, ReqBody, ResBody> Service<Request<ReqBody>> for SessionService<S>
where
    S: Service<Request<ReqBody>, Response = Response<ResBody>> + Clone,
    ResBody: Default + 'static,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = ResponseFuture<S, ReqBody>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<ReqBody>) -> Self::Future {
        let (engine, config) = (&self.engine, &self.engine.config);
        engine.keep_sweeping();
        let (mut parts, body) = request.into_parts();
        let visit = match visit(engine, &parts) {
            Ok(visit) => visit,
            Err(error) => return ResponseFuture::rejected(error),
        };
        let presented = cookies::presented(&parts.headers, &config.cookie.name(visit.slot.as_deref()));
        let verdict = match presented.as_ref().map(cookies::Tokens::as_slice) {
            _ if config.ip_binding.is_some() && visit.ip.is_none() => Some(Err(no_client_address())),
            Some([]) => Some(Ok(Verdict::Unknown)),
            Some([token]) => engine.admit_at_once(*token, visit.arrival()).map(Ok),
            _ => None,
        };

        let shared = Arc::new(Shared::new(engine.clone(), visit));
        parts.extensions.insert(Session(shared.clone()));
        let exchange = Exchange::new(shared, &parts);
        let request = Request::from_parts(parts, body);
        match (verdict, presented) {
            (Some(verdict), _) => exchange.shared.admit(verdict),
            (None, None) => {}
            (None, Some(tokens)) => {
                let shared = exchange.shared.clone();
                let load = async move {
                    shared.admit(shared.engine.admit(tokens.as_slice(), shared.visit.arrival()).await)
                };
                // The future takes the service that was found ready; the clone waits for its own turn.
                let clone = self.inner.clone();
                return ResponseFuture::loading(
                    exchange,
                    Box::pin(load),
                    mem::replace(&mut self.inner, clone),
                    request,
                );
            }
        }
        ResponseFuture::handling(exchange, self.inner.call(request))
    }
}

impl<S: fmt::Debug> fmt::Debug for SessionService<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SessionService").field("inner", &self.inner).finish_non_exhaustive()
    }
}

fn visit(engine: &Engine, parts: &Parts) -> Result<Visit, Error> {
    let config = &engine.config;
    let uri = original_uri(parts);
    let (slot, cookies) = match &config.account_selector {
        Some(selector) => {
            (selector.select(parts, uri)?, parts.headers.get_all(header::COOKIE).iter().cloned().collect())
        }
        None => (None, Vec::new()),
    };
    Ok(Visit {
        arrived: engine.now(),
        is_poll: is_poll(config, parts),
        uri: uri.clone(),
        ip: config.proxies.client_ip(parts, config.ip_binding.is_some()),
        user_agent: parts.headers.get(header::USER_AGENT).cloned(),
        slot,
        cookies,
    })
}

fn original_uri(parts: &Parts) -> &Uri {
    #[cfg(feature = "axum")]
    if let Some(original) = parts.extensions.get::<axum::extract::OriginalUri>() {
        return &original.0;
    }
    &parts.uri
}

fn is_poll(config: &Config, parts: &Parts) -> bool {
    let is_on = |value: &[u8]| value != b"0" && !value.eq_ignore_ascii_case(b"false");
    let is_prefetch =
        |value: &[u8]| value.split(|b| b",;".contains(b)).any(|item| item.trim_ascii() == b"prefetch");
    parts.headers.get(&config.poll_header).is_some_and(|value| is_on(value.as_bytes().trim_ascii()))
        || parts.headers.get(&SEC_PURPOSE).is_some_and(|value| is_prefetch(value.as_bytes()))
        || config.poll_predicate.as_ref().is_some_and(|predicate| predicate(parts))
}

fn no_client_address() -> Error {
    Error::new(
        ErrorKind::NoClientAddress,
        "sessions are bound to an IP address, but this request's address is unknown: serve the app with \
         `into_make_service_with_connect_info::<SocketAddr>()` (or put a `SocketAddr` in the request's \
         extensions), and make sure that trusted proxies forward a valid address",
    )
}
