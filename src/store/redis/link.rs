//! Opening connections to one server or to a cluster.

use std::{io, time::Duration};

use redis::{
    Client, Cmd, ConnectionAddr, ConnectionInfo, FromRedisValue, RedisResult,
    aio::{ConnectionManager, ConnectionManagerConfig},
    cluster::ClusterClient,
    cluster_async::ClusterConnection,
};

const TIMEOUT: Duration = Duration::from_secs(5);

/// What a [`Link`] is opened from.
pub(super) enum Source {
    Single(Client),
    Cluster(Box<ClusterClient>),
}

/// The client's own connection, which reconnects when it sees a socket close.
#[derive(Clone)]
pub(super) enum Link {
    Single(ConnectionManager),
    Cluster(ClusterConnection),
}

impl Source {
    /// Asks the client's server whether it belongs to a cluster.
    pub(super) async fn detect(client: Client) -> RedisResult<Self> {
        let probe = async {
            let mut manager = ConnectionManager::new_with_config(client.clone(), manager_config()).await?;
            // This is where a missing password shows.
            redis::cmd("PING").exec_async(&mut manager).await?;
            match redis::cmd("CLUSTER").arg("NODES").query_async::<String>(&mut manager).await {
                Err(error) if error.is_io_error() => Err(error),
                // A single server refuses the command.
                nodes => Ok(nodes.ok()),
            }
        };
        let timed_out = |_| io::Error::from(io::ErrorKind::TimedOut);
        let Some(nodes) = tokio::time::timeout(TIMEOUT, probe).await.map_err(timed_out)?? else {
            return Ok(Self::Single(client));
        };
        // Any node will do to connect again, since the first may be the one that has failed.
        let first = client.get_connection_info();
        let others =
            nodes.lines().filter(|node| !node.contains("myself")).filter_map(|node| like(first, node));
        // By default the client waits over a second before its first retry, and retries for minutes.
        let cluster = ClusterClient::builder([first.clone()].into_iter().chain(others))
            .connection_timeout(TIMEOUT)
            .response_timeout(TIMEOUT)
            .retries(5)
            .min_retry_wait(10)
            .max_retry_wait(200);
        Ok(Self::Cluster(cluster.build()?.into()))
    }

    pub(super) async fn open(&self) -> RedisResult<Link> {
        match self {
            Self::Single(client) => {
                ConnectionManager::new_with_config(client.clone(), manager_config()).await.map(Link::Single)
            }
            Self::Cluster(client) => client.get_async_connection().await.map(Link::Cluster),
        }
    }
}

impl Link {
    pub(super) async fn send<T: FromRedisValue>(&mut self, command: &Cmd) -> RedisResult<T> {
        match self {
            Self::Single(manager) => command.query_async(manager).await,
            Self::Cluster(cluster) => command.query_async(cluster).await,
        }
    }
}

/// `first`, at the address in a line of `CLUSTER NODES`: `id host:port@bus ...`.
fn like(first: &ConnectionInfo, node: &str) -> Option<ConnectionInfo> {
    let (new_host, new_port) =
        node.split([' ', '@']).nth(1)?.rsplit_once(':').filter(|(host, _)| !host.is_empty())?;
    let mut address = first.addr().clone();
    let (ConnectionAddr::Tcp(host, port) | ConnectionAddr::TcpTls { host, port, .. }) = &mut address else {
        return None;
    };
    (*host, *port) = (new_host.into(), new_port.parse().ok()?);
    Some(first.clone().set_addr(address))
}

/// The layer has a time limit of its own, and each request is a reason to connect again. A
/// back-off would only keep the app down after the server is back.
fn manager_config() -> ConnectionManagerConfig {
    ConnectionManagerConfig::new()
        .set_response_timeout(None)
        .set_connection_timeout(Some(TIMEOUT))
        .set_number_of_retries(0)
}
