//! Setting up a Redis store.

use redis::{Client, cluster::ClusterClient};

use super::{RedisStore, connection::Connection, link::Source};
use crate::store::StoreError;

/// Sets up a [`RedisStore`].
///
/// ```no_run
/// # async fn demo() -> Result<(), tower_vigil::store::StoreError> {
/// let store = tower_vigil::RedisStore::builder().key_prefix("shop:").connect("redis://localhost").await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until it connects"]
pub struct RedisStoreBuilder {
    prefix: String,
}

impl RedisStoreBuilder {
    /// What every key starts with, so that apps can share a server. Default: `vigil:`.
    pub fn key_prefix(self, prefix: impl Into<String>) -> Self {
        Self { prefix: prefix.into() }
    }

    /// Like [`RedisStore::connect`].
    ///
    /// # Errors
    ///
    /// Those of [`RedisStore::connect`] and [`with_client`](Self::with_client).
    pub async fn connect(self, url: impl AsRef<str>) -> Result<RedisStore, StoreError> {
        // The client's messages about a URL are fixed texts, which quote none of it.
        let client = Client::open(url.as_ref()).map_err(|error| {
            StoreError::config(format!("a Redis URL is `redis://user:password@host:port/database`: {error}"))
        })?;
        self.with_client(client).await
    }

    /// Connects with the app's own client of the `redis` crate, version 1. If its server is a node
    /// of a cluster, the whole cluster is used.
    ///
    /// # Errors
    ///
    /// If the key prefix has a `{` or `}`, or the server cannot be reached.
    pub async fn with_client(self, client: Client) -> Result<RedisStore, StoreError> {
        self.build(Source::detect(client)).await
    }

    /// Connects with the app's own cluster client, which can name several nodes to start from. It
    /// must not read from replicas: a late copy would bring an ended session back.
    ///
    /// # Errors
    ///
    /// If the key prefix has a `{` or `}`, or the cluster cannot be reached.
    pub async fn with_cluster_client(self, client: ClusterClient) -> Result<RedisStore, StoreError> {
        self.build(async { Ok(Source::Cluster(client.into())) }).await
    }

    pub(super) fn new() -> Self {
        Self { prefix: "vigil:".into() }
    }

    async fn build(
        self,
        source: impl Future<Output = redis::RedisResult<Source>>,
    ) -> Result<RedisStore, StoreError> {
        if self.prefix.contains(['{', '}']) {
            return Err(StoreError::config(
                "a key prefix cannot have `{` or `}`, which pick a key's cluster slot",
            ));
        }
        let connection = async { Connection::open(source.await?).await }.await;
        let connection =
            connection.map_err(|error| StoreError::backend(format!("cannot connect to Redis: {error}")))?;
        Ok(RedisStore::new(connection, self.prefix.into()))
    }
}
