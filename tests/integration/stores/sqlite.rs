//! What is particular to SQLite.

use sqlx::SqlitePool;
use tower_vigil::{SqliteStore, store::StoreErrorKind, testing::check_store};

use super::{formats, sql::execute};
use crate::support::*;

#[tokio::test]
async fn a_version_1_dump_opens() {
    let location = Location::new("sqlite");
    execute(&location, include_str!("../../fixtures/v1/sqlite.sql")).await;
    formats::check(&location).await;
}

#[tokio::test]
async fn a_new_file_is_private_and_in_wal_mode() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("new file.db");
    SqliteStore::connect(file.to_str().unwrap()).await.unwrap();
    let pool = SqlitePool::connect(file.to_str().unwrap()).await.unwrap();
    assert_eq!(
        sqlx::query_scalar::<_, String>("PRAGMA journal_mode")
            .fetch_one(&pool)
            .await
            .unwrap(),
        "wal"
    );
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&file.metadata().unwrap()) & 0o777,
        0o600
    );
}

#[tokio::test]
async fn an_in_memory_database_keeps_the_contract() {
    check_store(async || SqliteStore::connect("sqlite::memory:").await.unwrap()).await;
}

#[tokio::test]
async fn tables_on_the_apps_own_pool_are_separate_stores() {
    let location = Location::new("sqlite");
    let pool = SqlitePool::connect(&format!("{}?mode=rwc", location.url))
        .await
        .unwrap();
    let mut names = ["order", "select", "table"]
        .map(String::from)
        .into_iter()
        .chain((0..).map(|n| format!("t{n}")));
    check_store(async || {
        SqliteStore::builder()
            .table(names.next().unwrap())
            .with_pool(pool.clone())
            .await
            .unwrap()
    })
    .await;
}

#[tokio::test]
async fn a_bad_url_or_table_name_is_a_configuration_error() {
    for url in [
        "postgres://app:hunter2@db/app",
        "",
        "sqlite://",
        "sqlite://no/such/folder/s.db",
        "sqlite://s.db?x=1",
    ] {
        let error = SqliteStore::connect(url).await.unwrap_err();
        assert!(
            error.kind() == StoreErrorKind::Config && !format!("{error:?}").contains("hunter2"),
            "{url}: {error}"
        );
    }
    for table in [
        "",
        "1st",
        "a\"; DROP TABLE b; --",
        "Upper",
        "a.b",
        &"a".repeat(49),
    ] {
        let error = SqliteStore::builder()
            .table(table)
            .connect(":memory:")
            .await
            .unwrap_err();
        assert_eq!(error.kind(), StoreErrorKind::Config, "{table}");
    }
}
