//! A switchover, and connections that die while idle, on real servers and so in real time.

use futures_util::future::join_all;
use sqlx::PgPool;
use tokio::{process::Command, time::sleep};
use tower_vigil::{PostgresStore, store::StoreErrorKind};

use super::{faults::is_up, relay::Relay, setting, sql::execute};
use crate::support::*;

async fn servers(arguments: &[&str]) {
    assert!(
        Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.ci/servers"))
            .args(arguments)
            .status()
            .await
            .unwrap()
            .success()
    );
}

/// Two browsers, on the store's own pool and on the app's, each with all ten connections open.
async fn on_both_pools(url: &str) -> [Browser; 2] {
    let builder = || {
        PostgresStore::builder()
            .table(Location::from_env().name)
            .transaction_pooler(false)
    };
    let stores = [
        builder().connect(url).await,
        builder()
            .with_pool(PgPool::connect(url).await.unwrap())
            .await,
    ];
    let browsers =
        stores.map(|store| Browser::new(&[SessionLayer::builder(store.unwrap()).build().unwrap()]));
    for browser in &browsers {
        browser.login("ann").await;
        join_all((0..40).map(|_| browser.click())).await;
    }
    browsers
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run .ci/servers"]
async fn after_a_switchover_no_pool_stays_on_the_old_primary() {
    let (old, new) = (setting("POSTGRES_URL"), setting("STANDBY_URL"));
    servers(&["start", "standby"]).await;
    let error = PostgresStore::connect(&new).await.unwrap_err();
    assert!(
        error.kind() == StoreErrorKind::Config && error.to_string().contains("standby"),
        "{error}"
    );
    let relay = Relay::to(&old).await;
    let browsers = on_both_pools(&relay.url).await;

    servers(&["switch", "postgres", "standby"]).await;
    // The name still leads to the old primary, which is back as a standby.
    for browser in &browsers {
        join_all((0..40).map(|_| browser.click())).await;
    }
    relay.switch_to(&new);
    let mut results = Vec::new();
    for browser in &browsers {
        let handler = browser.begin().await;
        results.push(
            handler
                .login("ann")
                .await
                .and(handler.logout().await)
                .map_err(|error| format!("{error:?}")),
        );
    }
    servers(&["switch", "standby", "postgres"]).await;
    servers(&["stop", "standby"]).await;
    assert_eq!(results, [Ok(()), Ok(())]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run .ci/servers"]
async fn ten_idle_connections_that_fall_silent_fail_one_request_at_most() {
    let relay = Relay::to(&setting("POSTGRES_URL")).await;
    let [own, shared] = on_both_pools(&relay.url).await;
    sleep(SECOND).await;
    relay.fall_silent();
    assert!(is_up(&own).await);
    assert!(is_up(&shared).await || is_up(&shared).await);
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run .ci/servers"]
async fn connections_that_the_server_closed_while_idle_fail_no_request() {
    let location = Location::new(&setting("POSTGRES_URL"));
    let url = format!("{}&application_name={}", location.url, location.name);
    let close = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = 'vigil_sessions'";
    for browser in on_both_pools(&url).await {
        for logs_out in [false, true] {
            let handler = browser.begin().await;
            execute(&location, close).await;
            if logs_out {
                handler.logout().await
            } else {
                handler.insert("a", 1)
            }
            .unwrap();
            assert_eq!(handler.finish().await.status(), 200);
        }
    }
}
