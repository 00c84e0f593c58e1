//! Setting up a Redis store.

use std::{sync::Arc, time::Duration};

use futures_util::future::join;
use redis::{Client, ConnectionAddr, IntoConnectionInfo, RedisResult, cluster::ClusterClient};
use tokio::time::timeout;

use super::{
    RedisStore,
    connection::Connection,
    keyspace::Keyspace,
    link::{Source, TIMEOUT, without_delay},
    probe::examine,
    sentinel::Sentinels,
};
use crate::store::{StoreError, anchor::Anchored, tls::explained};

/// How long connecting waits for the index to be checked, and for a cluster's primaries. After
/// that, the check goes on in the background, and the first call has the primaries sought again.
const START_WAIT: Duration = Duration::from_secs(2);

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

impl RedisStore {
    /// Connects to a server or, if the URL names a node of a cluster, to that cluster.
    ///
    /// # Errors
    ///
    /// If the URL is invalid, or the server cannot be reached or cannot serve the store: it is a
    /// replica or a Sentinel, it is too old, or its ACL lacks a command.
    pub async fn connect(url: impl AsRef<str>) -> Result<Self, StoreError> {
        Self::builder().connect(url).await
    }

    /// For another key prefix, Sentinel, or the app's own client.
    pub fn builder() -> RedisStoreBuilder {
        RedisStoreBuilder::new()
    }
}

impl RedisStoreBuilder {
    /// What every key starts with, so that apps can share a server. Default: `vigil:`.
    pub fn key_prefix(self, prefix: impl Into<String>) -> Self {
        Self {
            prefix: prefix.into(),
        }
    }

    /// Like [`RedisStore::connect`].
    ///
    /// # Errors
    ///
    /// Those of [`RedisStore::connect`] and [`with_client`](Self::with_client).
    pub async fn connect(self, url: impl AsRef<str>) -> Result<RedisStore, StoreError> {
        self.with_client(client(url.as_ref())?).await
    }

    /// Connects to the primary that `sentinels` name, and follows it through failovers.
    ///
    /// The host in `primary` is the name under which the Sentinels know the service. The rest of
    /// that URL applies to the primary: TLS, the user, the password and the database.
    ///
    /// ```no_run
    /// # async fn demo() -> Result<(), tower_vigil::store::StoreError> {
    /// let sentinels = ["redis://10.0.0.1:26379", "redis://10.0.0.2:26379", "redis://10.0.0.3:26379"];
    /// let store = tower_vigil::RedisStore::builder().connect_sentinel(sentinels, "redis://:password@mymaster").await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`connect`](Self::connect), and if no Sentinel knows the service.
    pub async fn connect_sentinel(
        self,
        sentinels: impl IntoIterator<Item = impl AsRef<str>>,
        primary: impl AsRef<str>,
    ) -> Result<RedisStore, StoreError> {
        let clients = sentinels
            .into_iter()
            .map(|url| client(url.as_ref()))
            .collect::<Result<Vec<_>, _>>()?;
        let settings = client(primary.as_ref())?.get_connection_info().clone();
        let service = match settings.addr() {
            ConnectionAddr::Tcp(host, _) | ConnectionAddr::TcpTls { host, .. }
                if !clients.is_empty() =>
            {
                host.clone()
            }
            _ => {
                return Err(StoreError::config(
                    "`connect_sentinel` needs a Sentinel's URL, and one such as `redis://mymaster`",
                ));
            }
        };
        self.build(async { Ok(Source::Sentinel(Sentinels::new(service, clients), settings)) })
            .await
    }

    /// Connects with the app's own client of the `redis` crate, version 1. If its server is a node
    /// of a cluster, the whole cluster is used. The store's connections have the client's settings,
    /// and `TCP_NODELAY`.
    ///
    /// The `redis` crate cannot pass a client's own TLS certificates on to a cluster client. For a
    /// cluster that needs them, use [`with_cluster_client`](Self::with_cluster_client).
    ///
    /// # Errors
    ///
    /// If the key prefix has a `{` or `}`, or the server cannot be reached.
    pub async fn with_client(self, client: Client) -> Result<RedisStore, StoreError> {
        let settings = without_delay(client.get_connection_info().clone());
        self.build(async { Source::detect(Client::open(settings)?).await })
            .await
    }

    /// Connects with the app's own cluster client, which can name several nodes to start from. It
    /// must not read from replicas: a late copy would bring an ended session back.
    ///
    /// Build it with `tcp_settings(TcpSettings::default().set_nodelay(true))`. Concurrent requests
    /// otherwise wait for each other, and the store cannot change a client that has been built.
    ///
    /// [`connect`](Self::connect) and [`with_client`](Self::with_client) serve more requests on a
    /// cluster. They send calls in batches, for which the store needs settings that this client
    /// hides.
    ///
    /// # Errors
    ///
    /// If the key prefix has a `{` or `}`, or the cluster cannot be reached.
    pub async fn with_cluster_client(
        self,
        client: ClusterClient,
    ) -> Result<RedisStore, StoreError> {
        self.build(async { Ok(Source::Cluster(client.into(), None)) })
            .await
    }

    pub(super) fn new() -> Self {
        Self {
            prefix: "vigil:".into(),
        }
    }

    async fn build(
        self,
        source: impl Future<Output = RedisResult<Source>> + Send + 'static,
    ) -> Result<RedisStore, StoreError> {
        if self.prefix.contains(['{', '}']) {
            return Err(StoreError::config(
                "a key prefix cannot have `{` or `}`, which pick a key's cluster slot",
            ));
        }
        let prefix = self.prefix.clone();
        let open = async move {
            let connection = Connection::open(source.await?).await?;
            examine(&connection, &prefix)
                .await
                .map(|risks| (connection, risks))
        };
        // In a task of its own, because rustls panics where it has no crypto provider.
        let connection = match tokio::spawn(timeout(TIMEOUT * 3, open)).await {
            Ok(Ok(Ok((connection, risks)))) => {
                risks
                    .iter()
                    .for_each(|risk| tracing::warn!(target: "tower_vigil", "{risk}"));
                connection
            }
            Ok(Ok(Err(error))) if error.kind() == redis::ErrorKind::InvalidClientConfig => {
                return Err(StoreError::config(format!(
                    "cannot use Redis: {}",
                    explained(error)
                )));
            }
            Ok(Ok(Err(error))) => {
                return Err(StoreError::backend(format!(
                    "cannot connect to Redis: {error}"
                )));
            }
            Ok(Err(_)) => {
                return Err(StoreError::backend(format!(
                    "Redis gave no answer in {:?}",
                    TIMEOUT * 3
                )));
            }
            Err(error) if error.to_string().contains("CryptoProvider") => {
                return Err(StoreError::config(
                    "TLS needs one crypto provider: turn on tower-vigil's feature `tls-rustls`. If \
                     `aws-lc-rs` is on too, call `rustls::crypto::aws_lc_rs::default_provider().install_default()` first",
                ));
            }
            Err(error) => {
                return Err(StoreError::backend(format!(
                    "cannot connect to Redis: {error}"
                )));
            }
        };
        let prefix = Arc::<str>::from(self.prefix);
        let keyspace = Keyspace::new(connection, prefix.clone());
        // A failed rebuild has been logged, and is an error of each call that needs the index.
        let _ = timeout(START_WAIT, join(keyspace.rebuild(), keyspace.prepare())).await;
        Ok(RedisStore {
            keyspace: Anchored::new(keyspace).into(),
            prefix,
        })
    }
}

fn client(url: &str) -> Result<Client, StoreError> {
    // The client's messages about a URL are fixed texts, which quote none of it.
    let settings = url.into_connection_info().map(without_delay);
    settings.and_then(Client::open).map_err(|error| {
        StoreError::config(format!(
            "a Redis URL is `redis://user:password@host:port/database`: {}",
            explained(error)
        ))
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_url_gives_a_client_that_sends_at_once() {
        let client = super::client("redis://mymaster").unwrap();
        assert!(client.get_connection_info().tcp_settings().nodelay());
    }
}
