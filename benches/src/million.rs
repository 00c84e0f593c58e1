//! The administrator's page with a million sessions in SQL. All but a thousand are copies of one
//! row under other IDs and users, made by the database itself.

use std::time::Duration;

use axum::Router;
use sqlx::{AssertSqlSafe, PgPool, SqlitePool};
use tower_vigil::{
    Login, PostgresStore, SessionLayer, SessionLayerBuilder, SqliteStore,
    admin::AdminPage,
    testing::{ManualClock, login_cookie},
};

use crate::{
    apps,
    client::{get, seed},
    lists::time,
    report::{heading, on_all_cores, row, server_url},
};

pub fn run() {
    heading(
        "With a million sessions, in ms",
        &["", "Administrator's page", "Exact count"],
    );
    on_all_cores(async {
        let folder = tempfile::tempdir().unwrap();
        let url = format!("sqlite://{}", folder.path().join("s.db").display());
        let store = SqliteStore::builder()
            .table("million")
            .connect(&url)
            .await
            .unwrap();
        let pool = SqlitePool::connect(&url).await.unwrap();
        let fill = sqlx::raw_sql(copies(
            "PRAGMA cache_size = -1000000;",
            "randomblob(16)",
            "CAST('z' || n AS BLOB)",
            "",
        ));
        measure("SQLite", SessionLayer::builder(store), async {
            _ = fill.execute(&pool).await.unwrap()
        })
        .await;

        let url = server_url("POSTGRES_URL");
        let store = PostgresStore::builder()
            .table("million")
            .connect(&url)
            .await
            .unwrap();
        let pool = PgPool::connect(&url).await.unwrap();
        let fill = sqlx::raw_sql(copies(
            "",
            "decode(md5(n::text), 'hex')",
            "('z' || n)::bytea",
            "ANALYZE million",
        ));
        measure("PostgreSQL", SessionLayer::builder(store), async {
            _ = fill.execute(&pool).await.unwrap()
        })
        .await;
    });
}

fn copies(before: &str, id: &str, user: &str, after: &str) -> AssertSqlSafe<String> {
    AssertSqlSafe(format!(
        "{before} WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 999000)
         INSERT INTO million SELECT {id}, 1, {user}, ip, ended, due_at, purge_at, record
         FROM numbers, (SELECT * FROM million ORDER BY user_id DESC LIMIT 1) AS model; {after}"
    ))
}

async fn measure(name: &str, builder: SessionLayerBuilder, fill: impl Future<Output = ()>) {
    let layer = builder
        .clock(ManualClock::new())
        .store_timeout(Duration::from_secs(60))
        .build()
        .unwrap();
    seed(&apps::vigil(layer.clone()), 999).await;
    let cookie = login_cookie(&layer, Login::new("admin")).await;
    fill.await;
    let admin: Router = AdminPage::new(async |_| true)
        .into_router()
        .layer(layer.clone());
    let page = time(async || drop(get(&admin, "/", Some(&cookie)).await)).await;
    let count =
        time(async || assert_eq!(layer.sessions().count().await.unwrap().total(), 1_000_000)).await;
    row(name, [page, count]);
}
