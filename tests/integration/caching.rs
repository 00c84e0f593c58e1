//! `Vary` and `Cache-Control`.

use std::convert::Infallible;

use axum::{Router, body::Body, http::request::Builder, routing};
use futures_util::stream;
use tower::{Layer, ServiceExt, service_fn};
use tower_vigil::{AccountSelector, CachePolicy, Session, testing::TestBrowser};

use crate::support::*;

fn marks<B>(response: Response<B>) -> [String; 2] {
    ["vary", "cache-control"].map(|name| response.header(name).unwrap_or("").to_owned())
}

/// A body that is rendered only once the headers have left.
fn streamed(render: impl Future<Output = String> + Send + 'static) -> Body {
    Body::from_stream(stream::once(async { Ok::<_, Infallible>(render.await) }))
}

/// Sends `request` with the browser's cookie to another app.
async fn send_to(app: &Router, browser: &Browser, request: Builder) -> Response<String> {
    let client = TestBrowser::new(app.clone());
    if let Some(token) = browser.token() {
        client.set_cookie(COOKIE, &token);
    }
    client.send(request.body("").unwrap()).await
}

fn streaming_app(world: &World) -> Router {
    let page =
        async |session: Session| streamed(async move { session.user_id().unwrap_or_default() });
    let file = async |_: Session| streamed(async { "for all".into() });
    Router::new()
        .route("/", routing::get(page))
        .route("/file", routing::get(file))
        .layer(world.nodes[0].clone())
}

async fn reading(browser: &Browser, headers: &[(&'static str, &'static str)]) -> Response<String> {
    let handler = browser.begin().await;
    handler.user_id();
    handler
        .respond(axum::response::AppendHeaders(headers.to_vec()))
        .await
}

#[tokio::test]
async fn only_a_response_that_used_the_session_is_marked() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    assert_eq!(marks(browser.click().await), ["", ""]);
    assert_eq!(marks(reading(&world.browser(), &[]).await), ["Cookie", ""]);
    assert_eq!(marks(reading(&browser, &[]).await), ["Cookie", "no-store"]);
    assert_eq!(
        marks(
            reading(
                &browser,
                &[("vary", "Accept"), ("cache-control", "max-age=5")]
            )
            .await
        ),
        ["Accept, Cookie", "max-age=5"]
    );
    assert_eq!(
        marks(reading(&browser, &[("vary", "cookie")]).await)[0],
        "cookie"
    );
    assert_eq!(marks(reading(&browser, &[("vary", "*")]).await)[0], "*");
}

#[tokio::test]
async fn the_policy_can_be_private_or_left_alone() {
    for (policy, expected) in [
        (CachePolicy::Private, Some("private")),
        (CachePolicy::LeaveAlone, None),
    ] {
        let browser = World::with(|b| b.cache_policy(policy)).await.browser();
        assert_eq!(
            browser.login("ann").await.header("cache-control"),
            Some("private")
        );
        assert_eq!(
            reading(&browser, &[]).await.header("cache-control"),
            expected
        );
    }
}

#[tokio::test]
async fn rotation_is_put_off_only_on_a_response_for_shared_caches() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    world.wait(MINUTE);
    for (header, rotates) in [
        (("cache-control", "public"), false),
        (("cache-control", "max-age=60"), false),
        (("cache-control", "max-age=0, S-MAXAGE=60"), false),
        (("cdn-cache-control", "max-age=60"), false),
        (("expires", "Wed, 21 Oct 2099 07:28:00 GMT"), false),
        (("cache-control", "private, max-age=60"), true),
        (("cache-control", "no-cache"), true),
        (("cache-control", "max-age=0"), true),
        (("expires", "0"), true),
    ] {
        let response = reading(&browser.fork(), &[header]).await;
        assert_eq!(response.set_cookie().is_some(), rotates, "{header:?}");
        assert!(rotates || response.header(header.0) == Some(header.1));
    }
}

#[tokio::test]
async fn a_response_that_sets_the_cookie_is_never_for_shared_caches() {
    let handler = World::new().await.browser().begin().await;
    handler.login("ann").await.unwrap();
    let headers = [
        ("cache-control", "public, s-maxage=600, max-age=60"),
        ("cdn-cache-control", "max-age=600"),
    ];
    let response = handler.respond(headers).await;
    assert_eq!(
        response.header("cache-control"),
        Some("private, max-age=60")
    );
    assert_eq!(response.header("cdn-cache-control"), Some("no-store"));
}

#[tokio::test]
async fn a_body_that_reads_the_session_after_the_headers_have_left_is_marked() {
    let world = World::new().await;
    let app = streaming_app(&world);
    let browser = world.signed_in("ann").await;

    let page = send_to(&app, &browser, get("/")).await;
    assert_eq!(page.body(), "ann");
    assert_eq!(marks(page), ["Cookie", "no-store"]);
    assert_eq!(
        marks(send_to(&app, &world.browser(), get("/")).await),
        ["Cookie", ""]
    );
    assert_eq!(marks(send_to(&app, &browser, get("/file")).await), ["", ""]);
}

#[tokio::test]
async fn a_streamed_body_is_private_without_a_session_if_it_could_read_another_credential() {
    let world = World::with(|b| b.account_selector(AccountSelector::query("account"))).await;
    let app = streaming_app(&world);
    let token = world.signed_in("ann").await.token().unwrap();
    let visitor = world.browser();
    for (name, value) in [
        ("cookie", format!("{COOKIE}_work={token}")),
        ("cookie", format!("{COOKIE}-trust-0a1b2c3d=secret")),
        ("authorization", "Bearer secret".into()),
    ] {
        let page = send_to(&app, &visitor, get("/").header(name, &value)).await;
        assert_eq!(marks(page), ["Cookie", "no-store"], "{value}");
        let file = send_to(&app, &visitor, get("/file").header(name, &value)).await;
        assert_eq!(marks(file), ["", ""], "{value}");
    }
}

#[tokio::test]
async fn a_finished_future_that_still_has_its_request_marks_nothing() {
    let world = World::new().await;
    let token = world.signed_in("ann").await.token().unwrap();
    let handler = service_fn(|request: Request<()>| {
        std::future::poll_fn(move |_| {
            let response = Response::new(request.uri().to_string());
            std::task::Poll::Ready(Ok::<_, Infallible>(response))
        })
    });
    let request = get("/")
        .header("cookie", format!("{COOKIE}={token}"))
        .body(())
        .unwrap();
    let response = world.nodes[0]
        .layer(handler)
        .oneshot(request)
        .await
        .unwrap();
    assert_eq!(marks(response), ["", ""]);
}

#[cfg(feature = "tower-sessions-0_15")]
#[tokio::test]
async fn a_body_that_reads_a_bridged_session_after_the_headers_have_left_is_marked() {
    use tower_vigil::bridge::tower_sessions_0_15::BridgeLayer;

    let world = World::new().await;
    let page = async |session: tower_sessions::Session| {
        streamed(async move { format!("{:?}", session.get::<u64>("n").await.unwrap()) })
    };
    let file = async |_: tower_sessions::Session| streamed(async { "for all".into() });
    let app = Router::new()
        .route("/", routing::get(page))
        .route("/file", routing::get(file))
        .layer(BridgeLayer::new(world.nodes[0].clone()));
    let browser = world.browser();
    browser.write("n", 7).await;

    let page = send_to(&app, &browser, get("/")).await;
    assert_eq!(page.body(), "Some(7)");
    assert_eq!(marks(page), ["Cookie", "no-store"]);
    assert_eq!(
        marks(send_to(&app, &world.browser(), get("/")).await),
        ["Cookie", ""]
    );
    assert_eq!(marks(send_to(&app, &browser, get("/file")).await), ["", ""]);
}
