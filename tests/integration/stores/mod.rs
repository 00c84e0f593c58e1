//! What is particular to stores: the contract, formats, processes and servers.

mod faults;
mod formats;
#[cfg(feature = "redis")]
mod own_redis;
#[cfg(feature = "postgres")]
mod postgres;
mod processes;
#[cfg(feature = "redis")]
mod redis;
#[cfg(feature = "redis")]
mod rollbacks;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
mod sql;
#[cfg(feature = "sqlite")]
mod sqlite;

/// What `.ci/servers` tells the tests that need a server.
fn setting(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set; run this test through `.ci/servers`"))
}

#[tokio::test]
async fn the_store_keeps_the_contract() {
    tower_vigil::testing::check_store(async || crate::support::Location::from_env().open().await).await;
}
