//! Listing with few and with many sessions stored, on every store.

use std::time::{Duration, Instant};

use axum::Router;
use futures_util::{StreamExt, stream};
use tower_vigil::{
    Login, PostgresStore, RedisStore, SessionFilter, SessionLayer, SessionLayerBuilder,
    SqliteStore,
    admin::AdminPage,
    testing::{ManualClock, login_cookie},
};

use crate::{
    apps,
    client::{get, start_session},
    report::{RedisInfo, heading, median, on_all_cores, row, server_url},
};

pub fn run() {
    heading(
        "Lists, in ms",
        &[
            "",
            "One user",
            "A page of 50",
            "By IP",
            "Count",
            "Admin page",
        ],
    );
    on_all_cores(async {
        let folder = tempfile::tempdir().unwrap();
        let sqlite = SqliteStore::connect(folder.path().join("s.db").to_str().unwrap())
            .await
            .unwrap();
        let postgres = PostgresStore::builder()
            .table("lists")
            .connect(server_url("POSTGRES_URL"))
            .await
            .unwrap();
        let redis = async |url| {
            RedisStore::builder()
                .key_prefix("lists:")
                .connect(server_url(url))
                .await
                .unwrap()
        };
        measure("memory", apps::roomy()).await;
        measure("SQLite", SessionLayer::builder(sqlite)).await;
        measure("PostgreSQL", SessionLayer::builder(postgres)).await;
        measure(
            "Redis Cluster",
            SessionLayer::builder(redis("CLUSTER_URL").await),
        )
        .await;
        let before = redis_bytes().await;
        measure("Redis", SessionLayer::builder(redis("REDIS_URL").await)).await;
        println!(
            "\nRedis holds {} bytes a session, its index included.",
            (redis_bytes().await - before) / 100_000
        );
    });
}

async fn measure(name: &str, builder: SessionLayerBuilder) {
    // Loading the store is not what is measured, and must not fail on a slow disk.
    let layer = builder
        .clock(ManualClock::new())
        .store_timeout(Duration::from_secs(30))
        .build()
        .unwrap();
    let (app, sessions) = (apps::vigil(layer.clone()), layer.sessions());
    let admin: Router = AdminPage::new(async |_| true)
        .into_router()
        .layer(layer.clone());
    let cookie = login_cookie(&layer, Login::new("admin")).await;
    for range in [0..1_000, 1_000..100_000] {
        stream::iter(range.clone())
            .for_each_concurrent(8, async |n| drop(start_session(&app, n).await))
            .await;
        let all = SessionFilter::new();
        let middle = sessions
            .list(
                &all.clone()
                    .user_prefix(format!("user-{:06}", range.end / 20)),
                None,
                1,
            )
            .await
            .unwrap();
        let by_ip = all.clone().ip([10, 0, 1, 244].into());
        let cells = [
            time(async || assert_eq!(sessions.list_user("user-0000500").await.unwrap().len(), 1))
                .await,
            time(async || {
                assert_eq!(
                    sessions
                        .list(&all, middle.next(), 50)
                        .await
                        .unwrap()
                        .sessions()
                        .len(),
                    50
                )
            })
            .await,
            time(async || {
                assert_eq!(
                    sessions
                        .list(&by_ip, None, 50)
                        .await
                        .unwrap()
                        .sessions()
                        .len(),
                    1
                )
            })
            .await,
            time(async || {
                assert_eq!(
                    sessions.count().await.unwrap().total(),
                    u64::from(range.end) + 1
                )
            })
            .await,
            time(async || drop(get(&admin, "/", Some(&cookie)).await)).await,
        ];
        row(&format!("{name}, {} sessions", range.end), cells);
    }
}

pub async fn time(work: impl AsyncFn()) -> String {
    let mut times = Vec::new();
    for _ in 0..21 {
        let start = Instant::now();
        work().await;
        times.push(start.elapsed().as_secs_f64() * 1e3);
    }
    let time = median(times);
    format!("{time:.*}", if time < 0.1 { 3 } else { 1 })
}

async fn redis_bytes() -> i64 {
    RedisInfo::connect().await.get("used_memory").await
}
