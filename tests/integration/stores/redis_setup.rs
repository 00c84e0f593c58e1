//! Servers that cannot serve the store, or not safely.

use tower_vigil::{RedisStore, store::StoreErrorKind};

use super::own_redis::OwnRedis;
use crate::support::*;

async fn assert_refused(url: &str, cause: &str) {
    let error = RedisStore::connect(url).await.unwrap_err();
    assert!(
        error.kind() == StoreErrorKind::Config && error.to_string().to_lowercase().contains(cause),
        "{cause}: {error}"
    );
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn a_replica_a_sentinel_and_a_short_acl_are_refused_at_connect_with_the_cause() {
    let primary = OwnRedis::start("").await;
    assert_refused(&OwnRedis::replica_of(&primary).await.url(), "replica").await;
    assert_refused(
        &OwnRedis::sentinel_of(&primary).await.url(),
        "connect_sentinel",
    )
    .await;
    let as_app = |server: &OwnRedis| server.url().replace("//", "//app:secret@");
    for command in [
        "eval",
        "evalsha",
        "set",
        "setrange",
        "zadd",
        "mget",
        "zrangebylex",
        "scan",
    ] {
        primary
            .run(&format!("ACL SETUSER app on >secret ~* +@all -{command}"))
            .await;
        assert_refused(&as_app(&primary), command).await;
    }
    let cluster = OwnRedis::cluster().await;
    cluster[0]
        .run("ACL SETUSER app on >secret ~* +@all -cluster")
        .await;
    assert_refused(&as_app(&cluster[0]), "cluster command").await;
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn the_manuals_acl_is_enough() {
    let redis = OwnRedis::start("").await;
    let rule = include_str!("../../../docs/stores.md")
        .lines()
        .find(|line| line.starts_with("user app "))
        .unwrap();
    redis.run(&rule.replacen("user", "ACL SETUSER", 1)).await;
    let url = redis.url().replace("//", "//app:PASSWORD@");
    let new_store = async || {
        RedisStore::builder()
            .key_prefix(format!("vigil:{}", rand::random::<u32>()))
            .connect(&url)
            .await
            .unwrap()
    };
    tower_vigil::testing::check_store(new_store).await;
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn no_aof_and_eviction_are_warned_of() {
    let (log, _recording) = Log::record();
    for (options, warnings) in [
        ("--maxmemory-policy allkeys-lru", [true; 2]),
        ("--appendonly yes", [false; 2]),
    ] {
        RedisStore::connect(OwnRedis::start(options).await.url())
            .await
            .unwrap();
        let log = log.take();
        assert_eq!(
            ["`appendonly yes`", "noeviction`"].map(|advice| log.contains(advice)),
            warnings,
            "{log}"
        );
    }
    RedisStore::connect(OwnRedis::cluster().await[0].url())
        .await
        .unwrap();
    assert!(log.take().contains("`appendonly yes`"));
}
