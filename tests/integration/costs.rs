//! The store work that an outsider can ask for is bounded.

use tower_vigil::AccountSelector;

use crate::{approval::*, support::*};

async fn with_many_sessions() -> (World, Browser) {
    let world = World::in_memory(|b| b).await;
    for _ in 0..1_100 {
        world.signed_in("ann").await;
    }
    let last = world.signed_in("ann").await;
    world.probe.calls();
    world.probe.listed();
    (world, last)
}

#[tokio::test]
async fn a_request_for_approval_reads_and_writes_few_of_the_users_sessions() {
    let (world, _) = with_many_sessions().await;
    let pending = waiting(request(&world.browser(), Login::new("ann")).await);
    let writes = world
        .probe
        .calls()
        .into_iter()
        .filter(|call| *call == Call::Replace)
        .count();
    assert_eq!(
        (writes, world.probe.listed(), pending.approvers()),
        (16, 1 + 201, 200)
    );
}

#[cfg(feature = "admin")]
#[tokio::test]
async fn the_users_page_shows_a_hundred_at_a_time_and_still_ends_them_all() {
    use tower_vigil::{admin::DevicesPage, testing::TestBrowser};

    let (world, browser) = with_many_sessions().await;
    let tab = TestBrowser::new(
        DevicesPage::new()
            .into_router()
            .layer(world.nodes[0].clone()),
    );
    tab.set_cookie(COOKIE, &browser.token().unwrap());
    let mut page = tab.get("/").await;
    assert!(page.body().contains("This device") && page.body().len() < 150_000);
    assert_eq!(world.probe.listed(), 101);
    let mut rows = page.body().matches("<li>").count();
    while page.body().contains("rel=\"next\"") {
        page = tab.get(&crate::admin::url(&page, "/?after=")).await;
        rows += page.body().matches("<li>").count();
    }
    assert_eq!(rows, 1_101);
    assert_eq!(tab.get("/?after=junk").await.status(), 400);
    assert!(
        tab.get("/confirm?others=true")
            .await
            .body()
            .contains("End all sessions")
    );
    assert_eq!(
        tab.post("/end?others=true", &[]).await.header("location"),
        Some("/?ended=1100")
    );
}

#[tokio::test]
async fn made_up_cookies_for_account_slots_cost_four_loads_and_one_for_each_account_allowed() {
    let (world, mint) = (
        World::probed(|b| b.account_selector(AccountSelector::query("a"))).await,
        World::in_memory(|b| b).await,
    );
    for each in [1, 4] {
        let mut cookies = Vec::new();
        for slot in 0..20 {
            for _ in 0..if slot == 0 { 4 } else { each } {
                cookies.push(format!(
                    "{COOKIE}_{slot}={}",
                    mint.signed_in("x").await.token().unwrap()
                ));
            }
        }
        for call in ["accounts", "logout_all", "login"] {
            world.probe.calls();
            let handler = world
                .browser()
                .begin_with(get("/?a=0").header("cookie", cookies.join("; ")))
                .await;
            match call {
                "accounts" => assert!(handler.accounts().await.unwrap().is_empty()),
                "logout_all" => handler.logout_all().await.unwrap(),
                _ => handler.login("ann").await.unwrap(),
            }
            let loads = world
                .probe
                .calls()
                .into_iter()
                .filter(|call| *call == Call::Load)
                .count();
            assert_eq!(loads, 4 + 8, "{call}");
        }
    }
}
