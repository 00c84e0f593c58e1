//! Requests as a browser would send them, without a socket.

use std::{net::SocketAddr, time::Instant};

use axum::{
    Router,
    body::{Body, HttpBody},
    extract::ConnectInfo,
    http::{HeaderValue, Request, Uri, header},
    response::Response,
};
use futures_util::{StreamExt, stream};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use tower::Service;

pub const AGENT: &str = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0.0.0 Safari/537.36";

pub fn request(uri: Uri, cookie: Option<&HeaderValue>, peer: u32) -> Request<Body> {
    let mut request = Request::new(Body::empty());
    *request.uri_mut() = uri;
    request.headers_mut().insert(
        header::USER_AGENT,
        const { HeaderValue::from_static(AGENT) },
    );
    if let Some(cookie) = cookie {
        request.headers_mut().insert(header::COOKIE, cookie.clone());
    }
    request
        .extensions_mut()
        .insert(ConnectInfo(SocketAddr::from((
            (10 << 24 | peer).to_be_bytes(),
            50_000,
        ))));
    request
}

pub async fn get(app: &Router, path: &str, cookie: Option<&HeaderValue>) -> Response {
    send(app, request(path.parse().unwrap(), cookie, 1)).await
}

pub async fn send(app: &Router, request: Request<Body>) -> Response {
    let response = app.clone().call(request).await.unwrap();
    assert_eq!(response.status(), 200);
    response
}

/// Whether the handler had a session.
pub fn is_found(response: &Response) -> bool {
    response.body().size_hint().lower() > 0
}

/// The `Cookie` header that follows from a response, among four neighbours.
pub fn cookie_from(response: &Response) -> HeaderValue {
    let set = response.headers().get_all(header::SET_COOKIE).iter();
    let own: String = set
        .map(|cookie| format!("{}; ", cookie.to_str().unwrap().split(';').next().unwrap()))
        .collect();
    format!("_ga=GA1.2.1234567890.1700000000; consent=yes; {own}theme=dark; _gid=GA1.2.987654321.1700000000")
        .parse()
        .unwrap()
}

pub async fn start_session(app: &Router, n: u32) -> Response {
    send(app, request(format!("/seed/{n}").parse().unwrap(), None, n)).await
}

/// Starts sessions, and returns their cookies in a shuffled order.
pub async fn seed(app: &Router, count: u32) -> Vec<HeaderValue> {
    let starts = stream::iter(0..count).map(async |n| cookie_from(&start_session(app, n).await));
    let mut cookies: Vec<_> = starts.buffer_unordered(8).collect().await;
    cookies.shuffle(&mut StdRng::seed_from_u64(1));
    // Copied in their new order, so that reading them costs the client no cache misses.
    cookies
        .iter()
        .map(|cookie| HeaderValue::from_bytes(cookie.as_bytes()).unwrap())
        .collect()
}

/// Nanoseconds for a request, over one request for each cookie.
pub async fn time_each(
    app: &mut Router,
    path: &str,
    cookies: impl ExactSizeIterator<Item = Option<&HeaderValue>>,
) -> f64 {
    let (uri, count): (Uri, _) = (path.parse().unwrap(), cookies.len());
    let start = Instant::now();
    for cookie in cookies {
        let response = app.call(request(uri.clone(), cookie, 1)).await.unwrap();
        assert!(response.status() == 200 && (cookie.is_none() || is_found(&response)));
    }
    start.elapsed().as_nanos() as f64 / count as f64
}
