//! The layer among others, and among its own kind.

use axum::{
    Router,
    extract::Request,
    http::StatusCode,
    middleware::{Next, from_fn},
    routing,
};
use tower_http::{catch_panic::CatchPanicLayer, cors::CorsLayer, timeout::TimeoutLayer};
use tower_vigil::{Session, testing::TestBrowser};

use crate::support::{COOKIE, Call, Fault, ResponseExt, SECOND, World, get};

fn routes() -> Router {
    Router::new()
        .route(
            "/login",
            routing::get(async |session: Session| session.login("ann").await),
        )
        .route(
            "/write",
            routing::get(async |session: Session| session.insert("a", 1)),
        )
        .route(
            "/",
            routing::get(async |session: Session| {
                format!("{:?} {:?}", session.user_id(), session.keys())
            }),
        )
}

async fn writing(session: Session, request: Request, next: Next) -> axum::response::Response {
    session.insert("seen", 1).unwrap();
    next.run(request).await
}

#[tokio::test]
async fn one_layer_applied_twice_acts_once_even_around_another() {
    let layer = World::new().await.nodes.remove(0);
    let other = World::with(|b| b.cookie_name("other"))
        .await
        .nodes
        .remove(0);
    let inner = routes().layer(layer.clone());
    for inner in [inner.clone(), inner.layer(other)] {
        let browser = TestBrowser::new(inner.layer(from_fn(writing)).layer(layer.clone()));
        assert_eq!(
            browser
                .get("/login")
                .await
                .headers()
                .get_all("set-cookie")
                .iter()
                .count(),
            1
        );
        let response = browser.get("/").await;
        assert_eq!(
            (&**response.body(), response.header("vary")),
            (r#"Some("ann") ["seen"]"#, Some("Cookie"))
        );
    }
}

#[tokio::test]
async fn two_layers_with_one_cookie_fail_and_say_why() {
    let nodes = World::new().await.nodes.clone();
    let response = TestBrowser::new(routes().layer(nodes[0].clone()).layer(nodes[1].clone()))
        .get("/login")
        .await;
    assert_eq!(
        (response.status().as_u16(), response.set_cookie()),
        (500, None)
    );
    assert!(
        response.body().contains(COOKIE) && response.body().contains("`cookie_name`"),
        "{response:?}"
    );
}

#[tokio::test(start_paused = true)]
async fn in_the_manuals_order_a_panic_or_a_timeout_keeps_the_new_cookie_and_a_503_has_cors() {
    let world = World::in_memory(|b| b).await;
    let fail = async |session: Session, request: Request| {
        session.regenerate().await.unwrap();
        assert!(request.uri().path() != "/panic", "on purpose");
        std::future::pending::<()>().await
    };
    let app = (routes().fallback(fail))
        .layer((
            CatchPanicLayer::new(),
            TimeoutLayer::with_status_code(StatusCode::GATEWAY_TIMEOUT, SECOND),
        ))
        .layer(world.nodes[0].clone())
        .layer(CorsLayer::very_permissive());
    let browser = TestBrowser::signed_in(app, &world.nodes[0], "ann").await;
    for path in ["/panic", "/slow"] {
        assert!(browser.get(path).await.status().is_server_error());
        assert!(browser.get("/").await.body().contains("ann"), "{path}");
    }
    world.probe.fail_each(Call::Replace, Fault::DOWN);
    let response = browser
        .send(
            get("/write")
                .header("origin", "https://app.test")
                .body("")
                .unwrap(),
        )
        .await;
    assert_eq!(
        (
            response.status().as_u16(),
            response.header("access-control-allow-origin")
        ),
        (503, Some("https://app.test"))
    );
}
