//! Which path a browser renews at. Chromium renews nothing for a request to that path or beneath it.

use axum::{
    Router,
    http::StatusCode,
    response::Redirect,
    routing::{get as page, post},
};
use serde_json::Value;
use tower_vigil::{DeviceBinding, MemoryStore, Session, testing::TestBrowser};

use super::{LIFETIME, binding, device::*};
use crate::support::*;

fn layer(binding: DeviceBinding) -> SessionLayer {
    SessionLayer::builder(MemoryStore::new())
        .device_binding(binding)
        .build()
        .unwrap()
}

fn usual() -> SessionLayer {
    layer(DeviceBinding::new())
}

/// A login at `path` that leads to `next`.
fn routes(path: &str, next: &'static str) -> Router {
    let login =
        async move |session: Session| session.login("ann").await.map(|()| Redirect::to(next));
    Router::new().route(path, post(login))
}

async fn sign_in(app: &Router, path: &str) -> Option<Device> {
    let browser = Browser(TestBrowser::new(app.clone()));
    let login = browser.0.post(path, &[]).await;
    Device::offered(browser, &login, Key::curve()).await
}

#[tokio::test(start_paused = true)]
async fn renewals_get_a_path_of_their_own_wherever_the_login_is() {
    let (log, _recording) = Log::record();
    for (login, expected) in [
        ("/", "/session-binding"),
        ("/account", "/account/session-binding"),
        ("/account/", "/account/session-binding"),
        ("/login", "/login/session-binding"),
    ] {
        let device = sign_in(&routes(login, "/account/orders").layer(usual()), login)
            .await
            .unwrap();
        assert_eq!(device.path(), expected);
        device.renew().await;
    }
    assert!(!log.take().contains("WARN"));
}

#[tokio::test(start_paused = true)]
async fn a_node_that_has_been_reached_at_the_dedicated_path_offers_no_other() {
    let app = routes("/login", "/").layer(usual());
    let count_offers =
        async || offers(&TestBrowser::new(app.clone()).post("/login", &[]).await).len();
    assert_eq!(count_offers().await, 2);
    sign_in(&app, "/login").await.unwrap();
    assert_eq!(count_offers().await, 1);
}

#[tokio::test(start_paused = true)]
async fn a_login_stays_unbound_if_renewals_would_cover_its_pages_and_the_log_says_so_once() {
    let (log, _recording) = Log::record();
    for (app, login, route) in [
        (
            routes("/", "/orders").route_layer(usual()),
            "/",
            "/session-binding",
        ),
        (
            routes("/", "/orders").layer(usual()).merge(Router::new()),
            "/",
            "/session-binding",
        ),
        (
            routes("/account", "/account/orders").route_layer(usual()),
            "/account",
            "/account/session-binding",
        ),
        (
            routes("/account", "https://host/account?new").route_layer(usual()),
            "/account",
            "/account/session-binding",
        ),
        (
            Router::new().nest("/app", routes("/", "/").layer(usual())),
            "/app",
            "/app/session-binding",
        ),
    ] {
        for _ in 0..2 {
            assert!(sign_in(&app, login).await.is_none(), "{login}");
        }
        assert_eq!(
            log.take().matches(&format!("\"{route}\"")).count(),
            1,
            "{login}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn the_route_that_the_log_asks_for_is_enough() {
    let app = routes("/", "/orders")
        .route("/session-binding", post(StatusCode::NOT_FOUND))
        .route_layer(usual());
    let device = sign_in(&app, "/").await.unwrap();
    assert_eq!(device.path(), "/session-binding");
    device.renew().await;
}

#[tokio::test(start_paused = true)]
async fn a_chosen_path_is_used_as_it_is_unless_the_app_lives_under_it() {
    for (chosen, expected) in [
        ("/proofs", "/proofs"),
        ("/", "/session-binding"),
        ("/account", "/account/session-binding"),
    ] {
        let app =
            routes("/login", "/account/orders").layer(layer(DeviceBinding::new().path(chosen)));
        assert_eq!(sign_in(&app, "/login").await.unwrap().path(), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_session_that_renews_at_the_logins_path_moves_once_the_dedicated_one_is_known_to_work() {
    let app = routes("/account", "/").layer(usual());
    let browser = Browser(TestBrowser::new(app.clone()));
    let [path, challenge] = offers(&browser.0.post("/account", &[]).await).remove(1);
    let key = Key::curve();
    let response = register(&browser, &path, &key.prove(&challenge)).await;
    let mut old = Device {
        browser,
        key,
        instructions: serde_json::from_str(response.body()).unwrap(),
    };
    old.renew().await;
    assert_eq!(old.path(), "/account");

    sign_in(&app, "/account").await.unwrap();
    let proof = old.key.prove(&old.challenge().await);
    let elsewhere = Request::post(old.instructions["refresh_url"].as_str().unwrap())
        .header("host", "other.example")
        .header(
            "sec-secure-session-id",
            old.instructions["session_identifier"].to_string(),
        )
        .header("secure-session-response", proof);
    let told: Value = serde_json::from_str(old.browser.visit(elsewhere).await.body()).unwrap();
    assert_eq!(told, old.instructions);

    let response = old.ask(Some(&old.key.prove(&old.challenge().await))).await;
    old.instructions = serde_json::from_str(response.body()).unwrap();
    assert_eq!(old.path(), "/account/session-binding");
    old.renew().await;
}

#[tokio::test(start_paused = true)]
async fn a_page_under_the_renewal_path_is_made_to_renew_once_before_it_counts_as_a_visitors() {
    let world = World::in_memory(binding).await;
    let user = page(async |session: Session| session.user_id().unwrap_or_default());
    let app = routes("/account", "/")
        .route("/account/orders", user.clone())
        .route("/accounts", user);
    let device = sign_in(&app.route_layer(world.nodes[0].clone()), "/account")
        .await
        .unwrap();
    assert_eq!(device.browser.0.get("/account/orders").await.body(), "ann");

    world.wait(LIFETIME);
    // The first request takes the stale pass away.
    assert_eq!(device.browser.0.get("/account/orders").await.status(), 307);
    assert_eq!(device.browser.0.get("/accounts").await.status(), 200);
    let response = device.browser.0.get("/account/orders").await;
    assert_eq!(response.status(), 503);
    assert!(
        response
            .body()
            .contains(r#"<img src="/account-session-binding""#)
    );

    let without_key = device.browser.fork().0.get("/account/orders").await;
    assert_eq!(
        (without_key.status().as_u16(), without_key.body().as_str()),
        (200, "")
    );
    device.renew().await;
    assert_eq!(device.browser.0.get("/account/orders").await.body(), "ann");
}
