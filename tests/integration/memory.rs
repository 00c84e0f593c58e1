//! The memory store's cap and its sweeping.

use tokio::{runtime::Handle, time::sleep};
use tower_vigil::MemoryStore;

use crate::support::*;

const CAP: usize = 100_000;

fn capped() -> (MemoryStore, ManualClock, [SessionLayer; 1]) {
    let (store, clock) = (MemoryStore::with_max_bytes(CAP), ManualClock::new());
    let layer = SessionLayer::builder(store.clone())
        .clock(clock.clone())
        .build()
        .unwrap();
    (store, clock, [layer])
}

fn used(store: &MemoryStore) -> usize {
    format!("{store:?}")
        .split([' ', ','])
        .find_map(|word| word.parse().ok())
        .unwrap()
}

#[tokio::test]
async fn a_flood_of_anonymous_sessions_neither_passes_the_cap_nor_pushes_a_user_out() {
    let (store, _, node) = capped();
    let ann = Browser::new(&node);
    ann.login("ann").await;
    for _ in 0..3_000 {
        assert_eq!(Browser::new(&node).write("a", 1).await.status(), 200);
        assert!(used(&store) <= CAP);
    }
    assert!(ann.is_signed_in().await);
    Browser::new(&node).login("bob").await;
    assert_eq!(node[0].sessions().count().await.unwrap().signed_in(), 2);
}

#[tokio::test]
async fn a_store_full_of_users_refuses_new_ones_and_serves_those_it_has() {
    let (_, clock, node) = capped();
    let ann = Browser::new(&node);
    ann.login("ann").await;
    let mut refusals = Vec::new();
    for n in 0..1_000 {
        refusals.extend(
            Browser::new(&node)
                .begin()
                .await
                .login(n.to_string())
                .await
                .err(),
        );
    }
    assert!(format!("{:?}", refusals[0]).contains("with_max_bytes"));
    for _ in 0..4 {
        clock.advance(MINUTE * 4);
        assert!(
            ann.visit(get(&"/long".repeat(100)))
                .await
                .set_cookie()
                .is_some()
        );
        assert!(ann.is_signed_in().await);
    }
}

#[tokio::test(start_paused = true)]
async fn expired_sessions_are_swept_with_no_set_up_and_the_task_ends_with_the_layer() {
    let (store, clock, node) = capped();
    for n in 0..200 {
        Browser::new(&node).login(&n.to_string()).await;
    }
    clock.advance(IDLE + HOUR - MS);
    sleep(MINUTE).await;
    assert!(used(&store) > 0, "the reasons are kept");
    clock.advance(MS);
    sleep(MINUTE).await;
    assert_eq!(used(&store), 0);

    assert_eq!(Handle::current().metrics().num_alive_tasks(), 1);
    drop(node);
    sleep(MS).await;
    assert_eq!(Handle::current().metrics().num_alive_tasks(), 0);
}

#[tokio::test]
async fn an_address_with_thousands_of_sessions_is_listed_in_order_too() {
    let node = [SessionLayer::default()];
    let elsewhere = get("/").extension("192.0.2.1:1".parse::<std::net::SocketAddr>().unwrap());
    Browser::new(&node)
        .begin_with(elsewhere)
        .await
        .login("0001x")
        .await
        .unwrap();
    for n in 0..4_200 {
        Browser::new(&node).login(&format!("{n:04}")).await;
    }
    let filter = tower_vigil::SessionFilter::new().ip([127, 0, 0, 1].into());
    let page = node[0].sessions().list(&filter, None, 3).await.unwrap();
    assert_eq!(
        Vec::from_iter(page.sessions().iter().flat_map(|info| info.user_id())),
        ["0000", "0001", "0002"]
    );
}
