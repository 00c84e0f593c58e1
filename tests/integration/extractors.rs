//! The Axum extractors and their rejections.

use axum::{Router, middleware::from_extractor, routing};
use tower_vigil::{
    AccountSelector, RecentLogin, Session, SignedIn, local_path, testing::TestBrowser,
};

use crate::support::*;

const BACK: &str = "/login?reason=idle_timeout&next=%2Fedit%3Fid%3D7";

fn routes() -> Router {
    let guarded = Router::new()
        .route("/page", routing::any(async || "inside"))
        .route_layer(from_extractor::<SignedIn>());
    Router::new()
        .route(
            "/me",
            routing::get(async |user: SignedIn| user.user_id().to_owned()),
        )
        .route(
            "/maybe",
            routing::get(async |user: Option<SignedIn>| user.is_some().to_string()),
        )
        .route("/session", routing::get(async |_: Session| ()))
        .route(
            "/sessions",
            routing::get(async |all: Sessions| {
                all.count().await.map(|count| count.total().to_string())
            }),
        )
        .route("/sensitive", routing::get(async |_: RecentLogin<120>| ()))
        .route("/open", routing::get(async || ()))
        .nest("/guarded", guarded)
}

async fn browsers(world: &World) -> [Browser; 2] {
    let app = routes().layer(world.nodes[0].clone());
    [
        TestBrowser::signed_in(app.clone(), &world.nodes[0], "ann").await,
        TestBrowser::new(app),
    ]
    .map(Browser)
}

#[tokio::test]
async fn signed_in_lets_users_through_and_tells_others_why_not() {
    let world = World::new().await;
    let [ann, nobody] = browsers(&world).await;
    for (path, for_ann, for_nobody) in [
        ("/me", "ann", 401),
        ("/guarded/page", "inside", 401),
        ("/maybe", "true", 200),
        ("/sessions", "1", 200),
    ] {
        assert_eq!(ann.0.get(path).await.body(), for_ann);
        assert_eq!(nobody.0.get(path).await.status(), for_nobody);
    }
    world.wait(IDLE);
    let response = ann.visit(get("/me").header("accept", "text/html")).await;
    assert_eq!(
        (
            response.status().as_u16(),
            response.header("x-session-end-reason")
        ),
        (401, Some("idle_timeout"))
    );
    assert!(response.body().contains("idle_timeout"));
}

#[tokio::test]
async fn only_navigations_are_redirected_with_the_reason_and_the_way_back() {
    let world = World::with(|b| {
        b.login_url("/login")
            .account_selector(AccountSelector::query("account"))
    })
    .await;
    let [ann, _] = browsers(&world).await;
    world.wait(IDLE);
    let page = |uri| get(uri).header("accept", "text/html");
    let form = || {
        page("/guarded/page")
            .method("POST")
            .header("host", "app.test")
    };
    let turbo = || {
        let request = page("/me")
            .header("sec-fetch-mode", "cors")
            .header("sec-fetch-site", "same-origin");
        request
            .header("x-turbo-request-id", "1")
            .header("referer", "https://app.test/edit?id=7")
    };
    for (request, location) in [
        (
            page("/guarded/page?a=1&b=2"),
            Some("/login?reason=idle_timeout&next=%2Fguarded%2Fpage%3Fa%3D1%26b%3D2"),
        ),
        (
            get("/me").header("sec-fetch-mode", "navigate"),
            Some("/login?reason=idle_timeout&next=%2Fme"),
        ),
        (
            page("/me?account=work"),
            Some("/login?next=%2Fme%3Faccount%3Dwork&account=work"),
        ),
        (page("/me").header("sec-fetch-mode", "cors"), None),
        (page("/me").header("x-session-poll", "1"), None),
        (form(), Some("/login?reason=idle_timeout")),
        (
            form().header("referer", "https://app.test/edit?id=7"),
            Some(BACK),
        ),
        (
            form().header("referer", "https://other.test/edit?id=7"),
            Some("/login?reason=idle_timeout"),
        ),
        (
            form().header("referer", "https://app.test//other.test"),
            Some("/login?reason=idle_timeout"),
        ),
        (
            form()
                .header("referer", "https://proxy.test/edit?id=7")
                .header("sec-fetch-site", "same-origin"),
            Some(BACK),
        ),
        (turbo(), Some("/login?reason=idle_timeout&next=%2Fme")),
        (
            turbo().header("x-sec-purpose", "prefetch"),
            Some("/login?reason=idle_timeout&next=%2Fme"),
        ),
        (turbo().header("turbo-frame", "list"), Some(BACK)),
        (get("/me"), None),
    ] {
        let response = ann.fork().visit(request).await;
        assert_eq!(
            (response.status().as_u16(), response.header("location")),
            (location.map_or(401, |_| 303), location)
        );
    }
}

#[tokio::test]
async fn the_way_back_is_never_another_site() {
    let world = World::with(|b| b.login_url("/login")).await;
    let browser = Browser(TestBrowser::new(
        Router::new()
            .fallback(async |_: SignedIn| ())
            .layer(world.nodes[0].clone()),
    ));
    let response = browser
        .visit(get("http://app.test//example.org").header("accept", "text/html"))
        .await;
    assert_eq!(response.header("location"), Some("/login"));
    for path in [
        "",
        "example.org",
        "//example.org",
        "/\\example.org",
        "/\t/example.org",
        "javascript:x",
        "/a\r\nb: c",
    ] {
        assert_eq!(local_path(path), None, "{path:?}");
    }
}

#[tokio::test]
async fn a_recent_login_is_one_younger_than_the_limit() {
    let world = World::with(|b| b.login_url("/login")).await;
    let [ann, _] = browsers(&world).await;
    world.wait(MINUTE * 2 - MS);
    assert_eq!(ann.0.get("/sensitive").await.status(), 200);
    world.wait(MS);
    assert_eq!(ann.0.get("/sensitive").await.status(), 401);
    let response = ann
        .visit(get("/sensitive").header("accept", "text/html"))
        .await;
    assert_eq!(
        response.header("location"),
        Some("/login?reason=login_too_old&next=%2Fsensitive")
    );
}

#[tokio::test]
async fn in_an_outage_extractors_answer_503_and_other_routes_work() {
    let world = World::probed(|b| b.login_url("/login")).await;
    let [ann, _] = browsers(&world).await;
    world.probe.fail_all(Fault::DOWN);
    for path in ["/me", "/maybe", "/session", "/sensitive", "/guarded/page"] {
        let response = ann.visit(get(path).header("accept", "text/html")).await;
        assert_eq!(
            (response.status().as_u16(), response.header("retry-after")),
            (503, Some("2")),
            "{path}"
        );
        assert!(
            !response.body().contains("injected"),
            "the store's own message stays in the log"
        );
    }
    assert_eq!(ann.0.get("/open").await.status(), 200);
}

#[tokio::test]
async fn a_missing_layer_is_a_500_that_says_how_to_add_it() {
    for path in ["/me", "/maybe", "/session", "/sessions"] {
        let response = TestBrowser::new(routes()).get(path).await;
        assert_eq!(response.status(), 500);
        assert!(response.body().contains(".layer(SessionLayer::default())"));
    }
}

#[tokio::test]
async fn htmx_is_told_to_load_the_login_page() {
    let world = World::with(|b| b.login_url("/login")).await;
    let [ann, _] = browsers(&world).await;
    world.wait(IDLE);
    for marker in ["0", "1"] {
        let request = get("/me")
            .header("hx-request", "true")
            .header("accept", "text/html")
            .header("x-session-poll", marker);
        let response = ann
            .visit(request.header("hx-current-url", "http://app.test/edit?id=7#top"))
            .await;
        assert_eq!(
            (response.status().as_u16(), response.header("hx-redirect")),
            (401, Some(BACK))
        );
    }
}

#[tokio::test]
async fn the_base_path_goes_before_every_local_path_and_only_once() {
    for (login_url, request, location) in [
        (
            "/login",
            get("/me?a=1"),
            "/app/login?next=%2Fapp%2Fme%3Fa%3D1",
        ),
        (
            "https://id.test/",
            get("/me"),
            "https://id.test/?next=%2Fapp%2Fme",
        ),
        (
            "/{account}/login",
            Request::post("/guarded/page"),
            "/app/login?next=%2Fapp%2Fedit",
        ),
    ] {
        let [_, nobody] =
            browsers(&World::with(|b| b.base_path("/app/").login_url(login_url)).await).await;
        let request = request
            .header("accept", "text/html")
            .header("host", "app.test")
            .header("referer", "http://app.test/app/edit");
        assert_eq!(
            nobody.visit(request).await.header("location"),
            Some(location)
        );
    }
}
