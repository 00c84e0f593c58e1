//! One server or a cluster behind one interface, with reconnection.

use std::{io, time::Duration};

use parking_lot::Mutex;
use redis::{
    Client, Cmd, ErrorKind, FromRedisValue, RedisError, RedisResult, ServerErrorKind,
    aio::{ConnectionManager, ConnectionManagerConfig},
    cluster::ClusterClient,
    cluster_async::ClusterConnection,
};

use crate::store::{StoreError, StoreErrorKind};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// The manager learns of a dead connection from the command that fails on it. The next may still
/// meet a reconnect that failed during the outage, so the third is the first that is sure to be fresh.
const ATTEMPTS: usize = 3;

pub(super) enum Connection {
    Single { client: Client, manager: Mutex<ConnectionManager> },
    Cluster(ClusterConnection),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Retry {
    Never,
    AfterDisconnect,
}

impl Connection {
    pub(super) async fn detect(client: Client) -> RedisResult<Self> {
        let mut manager = ConnectionManager::new_with_config(client.clone(), manager_config()).await?;
        let (ping, info) = (redis::cmd("PING"), redis::cmd("CLUSTER").arg("INFO").take());
        let probe = async {
            // This is where a missing password shows.
            ping.exec_async(&mut manager).await?;
            match info.exec_async(&mut manager).await {
                Err(error) if error.is_io_error() => Err(error),
                // A single server refuses the command.
                answer => Ok(answer.is_ok()),
            }
        };
        let timed_out = |_| io::Error::from(io::ErrorKind::TimedOut);
        if !tokio::time::timeout(CONNECT_TIMEOUT, probe).await.map_err(timed_out)?? {
            return Ok(Self::Single { client, manager: Mutex::new(manager) });
        }
        // By default the client waits over a second before its first retry, and retries for minutes.
        let cluster = ClusterClient::builder([client.get_connection_info().clone()])
            .connection_timeout(CONNECT_TIMEOUT)
            .retries(5)
            .min_retry_wait(10)
            .max_retry_wait(200);
        Self::cluster(cluster.build()?).await
    }

    pub(super) async fn cluster(client: ClusterClient) -> RedisResult<Self> {
        client.get_async_connection().await.map(Self::Cluster)
    }

    /// The cluster client sends a command again when its connection drops before the reply.
    pub(super) fn may_resend(&self) -> bool {
        matches!(self, Self::Cluster(_))
    }

    /// Sends a command that does no harm if it runs twice.
    pub(super) async fn repeatable<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, StoreError> {
        self.send(command, Retry::AfterDisconnect).await.map_err(store_error)
    }

    pub(super) async fn send<T: FromRedisValue>(&self, command: &Cmd, retry: Retry) -> RedisResult<T> {
        let mut attempts = if retry == Retry::Never || self.may_resend() { 1 } else { ATTEMPTS };
        loop {
            attempts -= 1;
            match self.send_once(command).await {
                Err(error) if error.is_io_error() && attempts > 0 => {}
                result => return result,
            }
        }
    }

    async fn send_once<T: FromRedisValue>(&self, command: &Cmd) -> RedisResult<T> {
        match self {
            Self::Cluster(cluster) => command.query_async(&mut cluster.clone()).await,
            Self::Single { client, manager } => {
                let mut current = manager.lock().clone();
                let result = command.query_async(&mut current).await;
                // After a failover the name points to the new primary, while the old one keeps its
                // connections open as a replica.
                if result
                    .as_ref()
                    .is_err_and(|error| error.kind() == ErrorKind::Server(ServerErrorKind::ReadOnly))
                {
                    *manager.lock() =
                        ConnectionManager::new_lazy_with_config(client.clone(), manager_config())?;
                }
                result
            }
        }
    }
}

pub(super) fn store_error(error: RedisError) -> StoreError {
    let is_full = error.code() == Some("OOM");
    StoreError::new(if is_full { StoreErrorKind::Full } else { StoreErrorKind::Backend }, error)
}

/// The layer has a time limit of its own, and each request is a reason to connect again. A
/// back-off would only keep the app down after the server is back.
fn manager_config() -> ConnectionManagerConfig {
    ConnectionManagerConfig::new()
        .set_response_timeout(None)
        .set_connection_timeout(Some(CONNECT_TIMEOUT))
        .set_number_of_retries(0)
}
