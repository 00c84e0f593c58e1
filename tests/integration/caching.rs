//! `Vary` and `Cache-Control`.

use tower_vigil::CachePolicy;

use crate::support::*;

async fn reading(browser: &Browser, headers: &[(&'static str, &'static str)]) -> Response<String> {
    let handler = browser.begin().await;
    handler.user_id();
    handler.respond(axum::response::AppendHeaders(headers.to_vec())).await
}

#[tokio::test]
async fn only_a_response_that_used_the_session_is_marked() {
    let world = World::new().await;
    let marks = |response: Response<String>| {
        ["vary", "cache-control"].map(|name| response.header(name).unwrap_or("").to_owned())
    };
    let browser = world.signed_in("ann").await;
    assert_eq!(marks(browser.click().await), ["", ""]);
    assert_eq!(marks(reading(&world.browser(), &[]).await), ["Cookie", ""]);
    assert_eq!(marks(reading(&browser, &[]).await), ["Cookie", "no-store"]);
    assert_eq!(
        marks(reading(&browser, &[("vary", "Accept"), ("cache-control", "max-age=5")]).await),
        ["Accept, Cookie", "max-age=5"]
    );
    assert_eq!(marks(reading(&browser, &[("vary", "cookie")]).await)[0], "cookie");
    assert_eq!(marks(reading(&browser, &[("vary", "*")]).await)[0], "*");
}

#[tokio::test]
async fn the_policy_can_be_private_or_left_alone() {
    for (policy, expected) in [(CachePolicy::Private, Some("private")), (CachePolicy::LeaveAlone, None)] {
        let browser = World::with(|b| b.cache_policy(policy)).await.browser();
        assert_eq!(browser.login("ann").await.header("cache-control"), Some("private"));
        assert_eq!(reading(&browser, &[]).await.header("cache-control"), expected);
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
    let headers =
        [("cache-control", "public, s-maxage=600, max-age=60"), ("cdn-cache-control", "max-age=600")];
    let response = handler.respond(headers).await;
    assert_eq!(response.header("cache-control"), Some("private, max-age=60"));
    assert_eq!(response.header("cdn-cache-control"), Some("no-store"));
}
