//! Several accounts in one browser.

use axum::http::request::Builder;
use tower_vigil::AccountSelector;

use crate::support::*;

async fn by_query(max_accounts: usize) -> World {
    World::with(|b| {
        b.account_selector(AccountSelector::query("account"))
            .max_accounts(max_accounts)
    })
    .await
}

fn slot(name: &str) -> Builder {
    get(&format!("/?account={name}"))
}

async fn login(browser: &Browser, request: Builder, user: &str) -> Result<(), ErrorKind> {
    let handler = browser.begin_with(request).await;
    let result = handler.login(user).await;
    handler.finish().await;
    result.map_err(|error| error.kind())
}

async fn user(browser: &Browser, request: Builder) -> Option<String> {
    browser
        .begin_with(request.header("x-session-poll", "1"))
        .await
        .user_id()
}

#[tokio::test]
async fn every_kind_of_selector_picks_its_slots_cookie() {
    type Select = fn(&str) -> Builder;
    let subdomain =
        |request: &axum::http::request::Parts| Some(request.uri.host()?.split('.').next()?.into());
    let cases: [(AccountSelector, Select); 5] = [
        (AccountSelector::query("account"), slot),
        (AccountSelector::header("x-account"), |name| {
            get("/").header("x-account", name)
        }),
        (AccountSelector::path_segment("/u"), |name| {
            get(&format!("/u/{name}/inbox"))
        }),
        (AccountSelector::cookie("tab"), |name| {
            get("/").header("cookie", format!("tab={name}"))
        }),
        (AccountSelector::custom(subdomain), |name| {
            get(&format!("http://{name}.app.test/"))
        }),
    ];
    for (selector, request) in cases {
        let browser = World::with(|b| b.account_selector(selector.clone()))
            .await
            .signed_in("plain")
            .await;
        login(&browser, request("work"), "ann").await.unwrap();
        login(&browser, request("home"), "bob").await.unwrap();
        assert!(browser.0.cookie("__Host-session_work").is_some());
        assert_eq!(
            user(&browser, request("work")).await.as_deref(),
            Some("ann")
        );
        assert_eq!(
            user(&browser, request("home")).await.as_deref(),
            Some("bob")
        );
        assert_eq!(user(&browser, request("other")).await, None);
        assert_eq!(user(&browser, get("/")).await.as_deref(), Some("plain"));
        assert_eq!(browser.visit(request("a~b")).await.status(), 400);
    }
}

#[tokio::test]
async fn a_bad_or_ambiguous_slot_name_is_a_400() {
    let browser = by_query(8).await.browser();
    for name in [
        "",
        "a%3Bb",
        "a%20b",
        "%C3%A9",
        "a%0D%0A",
        &"a".repeat(33),
        "a&account=b",
    ] {
        assert_eq!(browser.visit(slot(name)).await.status(), 400, "{name}");
    }
    assert_eq!(
        browser.visit(slot(&"aZ0_-".repeat(7)[..32])).await.status(),
        200
    );
}

#[tokio::test]
async fn each_slot_has_its_own_data_timeout_and_rotation() {
    let world = by_query(8).await;
    let browser = world.signed_in("ann").await;
    browser.write("a", 1).await;
    login(&browser, slot("work"), "ann").await.unwrap();
    let plain = browser.token();
    world.wait(IDLE - MS);
    let handler = browser.begin_with(slot("work")).await;
    assert!(handler.is_empty());
    assert_eq!(handler.accounts().await.unwrap().len(), 2);
    assert!(
        handler
            .finish()
            .await
            .set_cookie()
            .unwrap()
            .starts_with("__Host-session_work=")
    );
    assert_eq!(browser.token(), plain);
    world.wait(MS);
    assert_eq!(
        browser.reason().await,
        Some(EndReason::IdleTimeout),
        "listing the account did not extend it"
    );
    assert!(user(&browser, slot("work")).await.is_some());
}

#[tokio::test]
async fn a_token_is_worth_nothing_under_another_slots_name() {
    let browser = by_query(8).await.signed_in("ann").await;
    browser
        .0
        .set_cookie("__Host-session_work", &browser.token().unwrap());
    assert_eq!(user(&browser, slot("work")).await, None);
}

#[tokio::test]
async fn a_switcher_lists_the_signed_in_accounts_and_can_sign_out_of_all() {
    let world = by_query(8).await;
    let browser = world.signed_in("plain").await;
    for name in ["work", "home", "gone"] {
        login(&browser, slot(name), name).await.unwrap();
    }
    world.sessions().revoke_user("gone").await.unwrap();
    let elsewhere = world.signed_in("work").await;

    let handler = browser.begin_with(slot("work")).await;
    let accounts = handler.accounts().await.unwrap();
    let listed: Vec<_> = accounts
        .iter()
        .map(|account| (account.slot(), account.user_id(), account.is_current()))
        .collect();
    assert_eq!(
        listed,
        [
            (None, "plain", false),
            (Some("home"), "home", false),
            (Some("work"), "work", true)
        ]
    );
    handler.logout_all().await.unwrap();
    assert!(handler.accounts().await.unwrap().is_empty());
    handler.finish().await;
    assert_eq!(
        format!("{:?}", browser.0),
        format!("{:?}", world.browser().0),
        "no cookie is left"
    );
    assert_eq!(world.sessions().count().await.unwrap().total(), 1);
    assert!(elsewhere.is_signed_in().await);
}

#[tokio::test]
async fn live_slots_are_capped_and_dead_ones_make_room() {
    let world = by_query(2).await;
    let browser = world.browser();
    login(&browser, slot("a"), "ann").await.unwrap();
    login(&browser, slot("b"), "bob").await.unwrap();
    assert_eq!(
        login(&browser, slot("c"), "cy").await,
        Err(ErrorKind::TooManyAccounts)
    );
    assert_eq!(browser.write("anonymous", 1).await.status(), 409);
    login(&browser, slot("b"), "bob").await.unwrap();

    world.sessions().revoke_user("ann").await.unwrap();
    login(&browser, slot("c"), "cy").await.unwrap();
    assert_eq!(browser.0.cookie("__Host-session_a"), None);
}

#[tokio::test]
async fn a_flood_of_slot_cookies_costs_a_bounded_number_of_store_calls() {
    let world = World::probed(|b| b.account_selector(AccountSelector::query("account"))).await;
    let header: String = (0..5_000)
        .map(|n| format!("{COOKIE}_{n}=AQ{n:042}; "))
        .collect();
    world
        .browser()
        .begin_with(get("/").header("cookie", header))
        .await
        .accounts()
        .await
        .unwrap();
    assert_eq!(world.probe.calls().len(), 8);
}
