//! Requests that a proxy holds back while their body comes in.

use axum::{Router, http::request::Builder, routing::post};
use tower_vigil::{AccountSelector, Session, SignedIn, store::SessionStore, testing::TestBrowser};

use crate::support::*;

const LARGE: usize = 64 << 10;

fn upload(path: &str, len: usize) -> Builder {
    Request::post(path).header("content-length", len)
}

/// The cookie that the script keeps while a tab uploads.
const HOLD: &str = "__Host-session-upload-tab1";

fn with_grace(builder: SessionLayerBuilder) -> SessionLayerBuilder {
    builder
        .idle_timeout(None)
        .upload_grace(MINUTE * 30, |request| request.uri.path() == "/upload")
}

#[tokio::test]
async fn a_large_body_with_a_stale_token_is_refused_and_ends_nothing() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    let late = world.outdate(&browser).await;
    world.wait(MINUTE);
    for request in [
        upload("/", LARGE),
        Request::post("/").header("transfer-encoding", "chunked"),
    ] {
        let handler = late.begin_with(request).await;
        assert_eq!(
            (handler.user_id(), handler.end_reason()),
            (None, Some(EndReason::LateUpload))
        );
        assert_eq!(
            handler.insert("a", 1).unwrap_err().kind(),
            ErrorKind::LateUpload
        );
        assert_eq!(handler.finish().await.set_cookie(), None);
    }
    assert_eq!(
        browser.look(Session::expires_in).await,
        Some(IDLE - MINUTE),
        "it is no activity"
    );
    assert_eq!(
        (
            world.events(EventKind::LateUpload).len(),
            world.events(EventKind::TokenReused).len()
        ),
        (2, 0)
    );

    late.visit(upload("/", LARGE - 1)).await;
    assert_eq!(browser.reason().await, Some(EndReason::TokenReused));
}

#[tokio::test]
async fn the_refusal_and_its_event_name_the_setting() {
    let (sender, advice) = std::sync::mpsc::channel();
    let world = World::with(|b| {
        let sender = sender.clone();
        b.on_event(move |event| sender.send(event.advice()).unwrap())
    })
    .await;
    let late = world.outdate(&world.signed_in("ann").await).await;
    let app = Router::new()
        .route("/", post(async |_: Option<SignedIn>| ()))
        .layer(world.nodes[0].clone());
    let client = TestBrowser::new(app);
    client.set_cookie(COOKIE, &late.token().unwrap());
    let response = client
        .send(Request::post("/").body(vec![0; LARGE]).unwrap())
        .await;
    assert_eq!(
        (
            response.status().as_u16(),
            response.header("x-session-end-reason")
        ),
        (401, Some("late_upload"))
    );
    assert!(response.body().contains("`upload_grace`"), "{response:?}");
    assert!(
        advice
            .try_iter()
            .last()
            .flatten()
            .unwrap()
            .contains("`upload_grace`")
    );
}

#[tokio::test]
async fn a_named_route_accepts_a_token_for_exactly_the_upload_grace_after_it_went_stale() {
    let world = World::with(with_grace).await;
    let browser = world.signed_in("ann").await;
    let long_stale = world.outdate(&browser).await;
    // The token is hours old when the upload starts, and others follow it at an uneven pace.
    world.wait(HOUR * 3);
    let late = world.outdate(&browser).await;
    for _ in 0..10 {
        world.outdate(&browser).await;
    }
    world.wait(MINUTE * 15);

    let handler = late.begin_with(upload("/upload", 10)).await;
    handler.insert("file", 1).unwrap();
    assert_eq!(
        handler.finish().await.set_cookie(),
        None,
        "a stale token earns no new one"
    );
    assert_eq!(browser.fork().read("file").await, Some(1));
    let reason =
        async |browser: &Browser, path| browser.begin_with(upload(path, LARGE)).await.end_reason();
    assert_eq!(reason(&late, "/upload").await, None);
    assert_eq!(reason(&late, "/other").await, Some(EndReason::LateUpload));
    assert_eq!(
        reason(&long_stale, "/upload").await,
        Some(EndReason::LateUpload)
    );
    world.wait(MS);
    assert_eq!(reason(&late, "/upload").await, Some(EndReason::LateUpload));
    late.visit(upload("/upload", 10)).await;
    assert_eq!(browser.reason().await, Some(EndReason::TokenReused));
}

#[tokio::test]
async fn the_record_stays_small_however_fast_it_rotates() {
    let location = Location::new("memory");
    let world = World::at(&location, None, |b| with_grace(b).id_lifetime(SECOND)).await;
    let browser = world.signed_in("ann").await;
    for _ in 0..3_000 {
        world.wait(SECOND);
        browser.click().await;
    }
    let record = location
        .open()
        .await
        .load(browser.look(Session::id).await.unwrap())
        .await;
    assert!(record.unwrap().unwrap().as_bytes().len() < 1_300);
}

#[tokio::test]
async fn polls_that_decline_offers_keep_an_uploads_token_good() {
    let world = World::with(|b| b.idle_timeout(HOUR)).await;
    let browser = world.signed_in("ann").await;
    // The worst case: an offer lands just after the upload has taken its cookie.
    let late = world.rotate(&browser).await;
    for _ in 0..20 {
        world.wait(MINUTE);
        assert_eq!(
            browser
                .visit(poll().header("x-session-no-rotate", "1"))
                .await
                .set_cookie(),
            None
        );
    }
    assert!(
        late.begin_with(upload("/", LARGE))
            .await
            .user_id()
            .is_some()
    );
    assert!(
        browser
            .visit(poll().header("x-session-no-rotate", "0"))
            .await
            .set_cookie()
            .is_some()
    );
    assert_eq!(world.events(EventKind::OffersIgnored), []);
}

#[tokio::test]
async fn page_loads_with_the_scripts_hold_keep_an_uploads_token_good() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    // The worst case: an offer lands just after the upload has taken its cookie.
    let late = world.rotate(&browser).await;
    let released = browser.fork();
    browser.0.set_cookie(HOLD, "slot.");
    for _ in 0..20 {
        world.wait(MINUTE);
        assert_eq!(browser.click().await.set_cookie(), None);
    }
    assert!(
        late.begin_with(upload("/", LARGE))
            .await
            .user_id()
            .is_some()
    );
    assert!(released.click().await.set_cookie().is_some());
    assert_eq!(world.events(EventKind::OffersIgnored), []);
}

#[tokio::test]
async fn a_second_holder_with_a_hold_cannot_stop_the_owners_rotation_and_is_noticed() {
    let world = World::new().await;
    let owner = world.signed_in("ann").await;
    let thief = owner.fork();
    thief.0.set_cookie(HOLD, "slot.");

    world.wait(MINUTE);
    assert_eq!(thief.click().await.set_cookie(), None);
    assert!(owner.click().await.set_cookie().is_some());
    owner.click().await;
    world.wait(GRACE);
    assert!(thief.is_signed_in().await);
    owner.click().await;

    assert_eq!(thief.reason().await, Some(EndReason::TokenReused));
    assert_eq!(world.events(EventKind::TokenReused).len(), 1);
}

#[tokio::test]
async fn a_hold_counts_only_for_its_own_layer_and_account() {
    let world = World::with(|b| b.account_selector(AccountSelector::query("account"))).await;
    let browser = world.browser();
    let handler = browser.begin_with(get("/?account=work")).await;
    handler.login("ann").await.unwrap();
    handler.finish().await;
    world.wait(MINUTE);
    for (name, value, holds) in [
        (HOLD, "slot.work", true),
        (HOLD, "slot.", false),
        (HOLD, "slot.worker", false),
        (HOLD, "", false),
        ("other-upload-tab1", "slot.work", false),
        // A sibling domain could set this one.
        ("x__Host-session-upload-tab1", "slot.work", false),
    ] {
        let copy = browser.fork();
        copy.0.set_cookie(name, value);
        let response = copy.visit(get("/?account=work")).await;
        assert_eq!(response.set_cookie().is_none(), holds, "{name}={value}");
    }
}

#[tokio::test]
async fn a_bodys_progress_is_activity_unless_it_stalls_never_ends_or_is_a_polls() {
    use futures_util::{StreamExt, stream};
    // The minutes between pieces, the pieces, and the time that the session has left afterwards.
    for (request, pause, pieces, left) in [
        (get("/"), 4, 5, Some(IDLE)),
        (get("/"), 5, 2, None),
        (get("/"), 1, 32, Some(MINUTE * 2)),
        (get("/"), 1, 34, None),
        (poll(), 1, 5, None),
    ] {
        let world = World::new().await;
        let browser = world.signed_in("ann").await;
        let (handler, clock) = (browser.begin_with(request).await, world.clock.clone());
        let slow = stream::iter(0..pieces).inspect(move |_| clock.advance(MINUTE * pause));
        let body = axum::body::Body::from_stream(slow.map(|_| Ok::<_, std::io::Error>("x")));
        let body = axum::body::Body::new(handler.count_progress(body, MINUTE * 30));
        assert_eq!(axum::body::to_bytes(body, 99).await.unwrap().len(), pieces);
        handler.finish().await;
        assert_eq!(
            browser.look(Session::expires_in).await,
            left,
            "{pause} {pieces}"
        );
    }
}
