//! Logins that nobody holds: what a double click or a lost response leaves behind.

use std::net::SocketAddr;

use tower_vigil::LimitPolicy::{self, EvictLeastActive, RefuseLogin};

use crate::support::*;

async fn limited(limit: usize, policy: LimitPolicy) -> World {
    World::probed(|b| {
        b.max_sessions_per_user(limit)
            .limit_policy(policy)
            .idle_timeout(HOUR * 10)
    })
    .await
}

pub fn from(agent: &str, address: u8) -> axum::http::request::Builder {
    get("/")
        .header("user-agent", agent)
        .extension(SocketAddr::from(([192, 0, 2, address], 1)))
}

/// A browser with the response to its login, which has sent nothing since.
async fn log_in(world: &World, agent: &str, address: u8) -> Result<Browser, ErrorKind> {
    let browser = world.browser();
    let handler = browser.begin_with(from(agent, address)).await;
    let result = handler.login("ann").await;
    handler.finish().await;
    result.map(|()| browser).map_err(|error| error.kind())
}

async fn in_use(world: &World, agent: &str, address: u8) -> Browser {
    let browser = log_in(world, agent, address).await.unwrap();
    browser.visit(poll()).await;
    browser
}

#[tokio::test]
async fn it_gives_way_in_place_of_a_refusal_at_any_age() {
    for age in [std::time::Duration::ZERO, HOUR * 9] {
        let world = limited(1, RefuseLogin).await;
        let lost = log_in(&world, "Laptop", 1).await.unwrap();
        world.wait(age);
        let second = log_in(&world, "Laptop", 1).await.unwrap();
        assert_eq!(
            (second.reason().await, lost.reason().await),
            (None, Some(EndReason::Evicted))
        );
    }
}

#[tokio::test]
async fn it_gives_way_before_any_other_is_evicted() {
    let world = limited(2, EvictLeastActive).await;
    let phone = in_use(&world, "Phone", 2).await;
    world.wait(MINUTE);
    let lost = log_in(&world, "Laptop", 1).await.unwrap();
    let second = log_in(&world, "Laptop", 1).await.unwrap();
    assert!(
        phone.is_signed_in().await && second.is_signed_in().await && !lost.is_signed_in().await
    );
}

#[tokio::test]
async fn it_keeps_its_place_against_another_client_and_once_it_has_been_presented() {
    let world = limited(1, RefuseLogin).await;
    let script = log_in(&world, "Script", 1).await.unwrap();
    for (agent, address) in [("Laptop", 1), ("Script", 2)] {
        assert_eq!(
            log_in(&world, agent, address).await.err(),
            Some(ErrorKind::TooManySessions)
        );
    }
    assert!(script.is_signed_in().await);
    assert_eq!(
        log_in(&world, "Script", 1).await.err(),
        Some(ErrorKind::TooManySessions)
    );
}

#[tokio::test]
async fn it_is_left_alone_while_there_is_room() {
    for world in [
        World::new().await,
        limited(2, RefuseLogin).await,
        limited(2, EvictLeastActive).await,
    ] {
        let first = log_in(&world, "Script", 1).await.unwrap();
        let second = in_use(&world, "Script", 1).await;
        assert!(first.is_signed_in().await && second.is_signed_in().await);
    }
}

#[tokio::test]
async fn a_regenerate_whose_response_was_lost_locks_nobody_out() {
    let world = limited(1, RefuseLogin).await;
    let browser = in_use(&world, "Laptop", 1).await;
    world.wait(MINUTE * 5);
    let handler = browser.fork().begin().await;
    handler.regenerate().await.unwrap();
    handler.finish().await;
    world.wait(MINUTE);
    assert!(
        log_in(&world, "Laptop", 1)
            .await
            .unwrap()
            .is_signed_in()
            .await
    );
}

#[tokio::test]
async fn of_two_clicks_on_two_nodes_one_stays_and_the_other_device_is_spared() {
    for policy in [EvictLeastActive, RefuseLogin] {
        // The order of parallel logins is random.
        for skip in (0..3).cycle().take(18) {
            let world = limited(2, policy).await;
            let phone = in_use(&world, "Phone", 2).await;
            let tabs = [
                Browser::new(&world.nodes[..1]),
                Browser::new(&world.nodes[1..]),
            ];
            let (first, second) = (tabs[0].begin().await, tabs[1].begin().await);
            let (slow, quick) = world
                .probe
                .interrupt(skip, first.login("ann"), second.login("ann"))
                .await;
            assert!(slow.is_ok() && quick.unwrap().is_ok());
            first.finish().await;
            second.finish().await;
            assert!(
                tabs[0].is_signed_in().await,
                "{policy:?} {skip}: the last to finish is the one that stays"
            );
            assert!(
                phone.is_signed_in().await && !tabs[1].is_signed_in().await,
                "{policy:?} {skip}"
            );
        }
    }
}

#[tokio::test]
async fn one_that_is_presented_while_it_gives_way_is_not_ended_in_place_of_a_refusal() {
    for skip in 0..4 {
        let world = limited(1, RefuseLogin).await;
        let first = Browser::new(&world.nodes[1..]);
        first.login("ann").await;
        let second = Browser::new(&world.nodes[..1]).begin().await;
        let (refused, was_in) = world
            .probe
            .interrupt(skip, second.login("ann"), first.is_signed_in())
            .await;
        assert_eq!(
            (refused.unwrap_err().kind(), was_in),
            (ErrorKind::TooManySessions, Some(true)),
            "{skip}"
        );
        assert_eq!(world.sessions().list_user("ann").await.unwrap().len(), 1);
        assert!(first.is_signed_in().await);
    }
}

#[cfg(feature = "admin")]
#[tokio::test]
async fn the_users_page_hides_it_only_beside_its_presented_twin() {
    use tower_vigil::{admin::DevicesPage, testing::TestBrowser};

    let world = World::new().await;
    let app = DevicesPage::new()
        .into_router()
        .layer(world.nodes[0].clone());
    let viewer = TestBrowser::signed_in(app, &world.nodes[0], "ann").await;
    let shown = async || {
        viewer
            .get("/")
            .await
            .body()
            .matches("title=\"Laptop\"")
            .count()
    };
    let lost = log_in(&world, "Laptop", 1).await.unwrap();
    assert_eq!(shown().await, 1);
    in_use(&world, "Laptop", 1).await;
    assert_eq!(shown().await, 1);
    assert!(
        viewer
            .get("/confirm?others=true")
            .await
            .body()
            .contains("End 1 session")
    );
    lost.click().await;
    assert_eq!(shown().await, 2);
}
