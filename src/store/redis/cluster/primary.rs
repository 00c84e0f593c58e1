//! The connection to one primary. Each has batches of its own, so that a slow one holds up no other.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use parking_lot::Mutex;
use redis::{
    AsyncConnectionConfig, Client, Cmd, ConnectionInfo, Pipeline, RedisResult, Value,
    aio::{ConnectionLike, MultiplexedConnection},
};
use tokio::time::Instant;

use crate::store::{
    StoreError,
    batch::{Batcher, Sink},
    redis::{
        connection::{BATCHES_AT_ONCE, Connection, TRUST},
        link::TIMEOUT,
        silence::Watch,
    },
};

pub(super) struct Primary {
    batcher: Batcher<Commands>,
    health: Arc<Health>,
}

/// Sends a batch as a pipeline, since its keys are in different slots.
struct Commands {
    connection: MultiplexedConnection,
    /// The cluster client, which takes over when this connection fails.
    cluster: Connection,
    health: Arc<Health>,
}

struct Health {
    is_broken: AtomicBool,
    answered_at: Mutex<Instant>,
}

impl Primary {
    pub(super) async fn connect(
        settings: ConnectionInfo,
        cluster: Connection,
    ) -> RedisResult<Self> {
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(TIMEOUT))
            .set_response_timeout(Some(TIMEOUT));
        let connection = Client::open(settings)?
            .get_multiplexed_async_connection_with_config(&config)
            .await?;
        let health = Arc::new(Health {
            is_broken: false.into(),
            answered_at: Instant::now().into(),
        });
        let commands = Commands {
            connection,
            cluster,
            health: health.clone(),
        };
        Ok(Self {
            batcher: Batcher::new(commands, BATCHES_AT_ONCE),
            health,
        })
    }

    /// Whether the connection has closed or fallen silent. It is never mended, only replaced.
    pub(super) fn is_broken(&self) -> bool {
        self.health.is_broken.load(Relaxed)
    }

    pub(super) fn has_just_answered(&self) -> bool {
        self.health.answered_at.lock().elapsed() < TRUST
    }

    /// The server's reply, which may be an error. `None` if none came.
    pub(super) async fn send(&self, command: Cmd) -> Option<Value> {
        self.batcher.send(command).await.ok()
    }
}

impl Commands {
    fn give_up(&self) {
        self.health.is_broken.store(true, Relaxed);
    }

    /// The cluster client's connection has likely fallen silent too. It would take another failed
    /// request to find that out.
    fn after_silence(&self) {
        self.give_up();
        self.cluster.renew();
    }
}

impl Sink for Commands {
    type Item = Cmd;
    type Answer = Value;

    async fn send(&self, commands: &[Cmd]) -> Result<Vec<Value>, StoreError> {
        let mut pipeline = Pipeline::with_capacity(commands.len());
        for command in commands {
            pipeline.add_command(command.clone());
        }
        let watch = Watch::new(|| self.after_silence());
        // Unlike `query_async`, this keeps the other replies when one is an error.
        let replies = self
            .connection
            .clone()
            .req_packed_commands(&pipeline, 0, commands.len())
            .await;
        watch.answered();
        match &replies {
            Ok(_) => *self.health.answered_at.lock() = Instant::now(),
            Err(error) if error.is_timeout() => self.after_silence(),
            Err(_) => self.give_up(),
        }
        replies.map_err(StoreError::backend)
    }
}
