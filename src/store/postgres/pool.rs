//! Where a statement gets its connection: the store's own pool, or the app's.
//!
//! The own one is not sqlx's. That pings each connection as it comes back, with no time limit, and
//! cannot be told that all its connections have gone bad together, as they do in a failover.

use std::{
    ops::{Deref, DerefMut},
    sync::Arc,
    time::Duration,
};

use parking_lot::Mutex;
use sqlx::{
    Connection, Executor, PgConnection, PgPool, Postgres, Row, pool::PoolConnection,
    postgres::PgConnectOptions,
};
use tokio::{
    runtime::Handle,
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{Instant, timeout},
};

const SIZE: usize = 10;

/// A ping before every call would double its round trips, so only a connection that has lain idle
/// for this long gets one.
const PING_AFTER: Duration = Duration::from_secs(1);

/// A connection that takes longer is taken for silent. A mistake costs only a new one.
const PING_LIMIT: Duration = Duration::from_millis(250);

const LONGEST_IDLE: Duration = Duration::from_secs(600);

pub(super) enum Pool {
    Own(Arc<OwnPool>),
    Shared(PgPool),
}

pub(super) struct OwnPool {
    options: PgConnectOptions,
    places: Arc<Semaphore>,
    /// The longest idle first.
    idle: Mutex<Vec<(PgConnection, Instant)>>,
}

/// Dropped amid a statement, its connection is checked in the background before another call gets it.
pub(super) struct Borrowed(Option<Held>);

enum Held {
    Own(PgConnection, Arc<OwnPool>, OwnedSemaphorePermit),
    Shared(PoolConnection<Postgres>),
}

impl Pool {
    pub(super) fn own(options: PgConnectOptions) -> Self {
        Self::Own(Arc::new(OwnPool { options, places: Semaphore::new(SIZE).into(), idle: Mutex::default() }))
    }

    pub(super) fn port(&self) -> u16 {
        match self {
            Self::Own(pool) => pool.options.get_port(),
            Self::Shared(pool) => pool.connect_options().get_port(),
        }
    }

    /// How many bad connections a call may meet before it is sure to get a new one.
    pub(super) fn stale_at_most(&self) -> u32 {
        match self {
            Self::Own(_) => 1,
            Self::Shared(pool) => pool.size().max(1),
        }
    }

    pub(super) async fn acquire(&self) -> sqlx::Result<Borrowed> {
        let held = match self {
            Self::Own(pool) => {
                let place = pool.places.clone().acquire_owned().await.map_err(|_| sqlx::Error::PoolClosed)?;
                Held::Own(pool.connection().await?, pool.clone(), place)
            }
            Self::Shared(pool) => Held::Shared(loop {
                // An idle connection is handed over after a ping. Giving up on that closes it.
                if pool.num_idle() == 0 {
                    break pool.acquire().await?;
                } else if let Ok(connection) = timeout(PING_LIMIT, pool.acquire()).await {
                    break connection?;
                }
            }),
        };
        Ok(Borrowed(Some(held)))
    }
}

impl OwnPool {
    async fn connection(&self) -> sqlx::Result<PgConnection> {
        let newest = {
            let mut idle = self.idle.lock();
            idle.retain(|(_, since)| since.elapsed() < LONGEST_IDLE);
            idle.pop()
        };
        if let Some((mut connection, since)) = newest {
            if since.elapsed() < PING_AFTER || answers(&mut connection).await {
                return Ok(connection);
            }
            self.idle.lock().clear();
        }
        let mut connection = PgConnection::connect_with(&self.options).await?;
        // A primary becomes a standby only through a restart, so once for a connection is enough.
        check_writable(&mut connection).await.map(|()| connection)
    }
}

impl Borrowed {
    /// After a statement that has run to its end.
    pub(super) fn release(mut self) {
        if let Some(Held::Own(connection, pool, _place)) = self.0.take() {
            pool.idle.lock().push((connection, Instant::now()));
        }
    }

    /// For a connection that is lost, silent or on a standby. Those that lie idle are likely to be too.
    pub(super) fn discard(&mut self) {
        match self.0.take() {
            Some(Held::Own(_, pool, _)) => pool.idle.lock().clear(),
            // A polite close would keep its place in the pool while it waits for an answer.
            Some(Held::Shared(connection)) => drop(connection.detach()),
            None => {}
        }
    }

    const HELD: &str = "a connection is not used once it is given up";
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        if let (Some(Held::Own(mut connection, pool, place)), Ok(runtime)) =
            (self.0.take(), Handle::try_current())
        {
            runtime.spawn(async move {
                if answers(&mut connection).await {
                    Borrowed(Some(Held::Own(connection, pool, place))).release();
                }
            });
        }
    }
}

impl Deref for Borrowed {
    type Target = PgConnection;

    fn deref(&self) -> &PgConnection {
        match self.0.as_ref().expect(Self::HELD) {
            Held::Own(connection, ..) => connection,
            Held::Shared(connection) => connection,
        }
    }
}

impl DerefMut for Borrowed {
    fn deref_mut(&mut self) -> &mut PgConnection {
        match self.0.as_mut().expect(Self::HELD) {
            Held::Own(connection, ..) => connection,
            Held::Shared(connection) => connection,
        }
    }
}

pub(super) async fn check_writable(connection: &mut PgConnection) -> sqlx::Result<()> {
    let row =
        connection.fetch_one(sqlx::raw_sql("SELECT current_setting('transaction_read_only')::bool")).await?;
    match row.try_get(0)? {
        true => {
            Err(sqlx::Error::Configuration("the server is a standby, or read-only; name the primary".into()))
        }
        false => Ok(()),
    }
}

async fn answers(connection: &mut PgConnection) -> bool {
    timeout(PING_LIMIT, connection.ping()).await.is_ok_and(|ping| ping.is_ok())
}
