//! What is particular to PostgreSQL.

use futures_util::future::join_all;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use tower_vigil::{PostgresStore, store::StoreErrorKind, testing::check_store};

use super::{formats, setting, sql::execute};
use crate::support::*;

#[tokio::test]
async fn a_bad_url_is_an_error_without_the_password() {
    for url in [
        "postgres://app:hunter2/x@db/app",
        "redis://app:hunter2@db",
        "postgres://app:hunter2@db?sslmode=hunter2",
        "postgres://db?sslpassword=hunter2",
    ] {
        let error = PostgresStore::connect(url).await.unwrap_err();
        assert!(
            error.kind() == StoreErrorKind::Config && !format!("{error:?}").contains("hunter2"),
            "{error}"
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run .ci/servers"]
async fn a_wrong_password_is_named_as_the_cause_and_not_shown() {
    let error = PostgresStore::connect(setting("VIGIL_TEST_STORE").replace("throwaway", "hunter2"))
        .await
        .unwrap_err();
    assert!(
        error.to_string().contains("authentication") && !format!("{error:?}").contains("hunter2"),
        "{error}"
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run .ci/servers"]
async fn a_pooler_is_noticed() {
    let store = PostgresStore::connect(setting("VIGIL_TEST_STORE")).await.unwrap();
    let is_pooled = setting("VIGIL_TEST_SERVER") == "pgbouncer";
    assert_eq!(format!("{store:?}"), format!("PostgresStore {{ transaction_pooler: {is_pooled}, .. }}"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run .ci/servers"]
async fn a_version_1_dump_opens() {
    let location = Location::new(&setting("VIGIL_TEST_STORE"));
    execute(&location, include_str!("../../fixtures/v1/postgres.sql")).await;
    formats::check(&location).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run .ci/servers"]
async fn the_apps_own_pool_works_even_at_a_stricter_isolation_level() {
    let options: PgConnectOptions = setting("POSTGRES_URL").parse().unwrap();
    let options = options.options([("default_transaction_isolation", "serializable")]);
    let pool = PgPoolOptions::new().connect_with(options).await.unwrap();
    let new_store = async || {
        PostgresStore::builder().table(Location::from_env().name).with_pool(pool.clone()).await.unwrap()
    };
    check_store(new_store).await;

    let layer = SessionLayer::builder(new_store().await).build().unwrap();
    let logins =
        (0..20).map(async |_| Browser::new(std::slice::from_ref(&layer)).login("ann").await.status());
    assert_eq!(join_all(logins).await, [200; 20]);
}
