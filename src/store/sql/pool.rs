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
use sqlx::{Connection, Database, pool::PoolConnection};
use tokio::{
    runtime::Handle,
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{Instant, timeout},
};

use crate::store::silence::Watch;

const SIZE: usize = 10;

/// A ping before every call would double its round trips, so only a connection that has lain idle
/// for this long gets one.
const PING_AFTER: Duration = Duration::from_secs(1);

/// A connection that takes longer is taken for silent. A mistake costs only a new one.
const PING_LIMIT: Duration = Duration::from_millis(250);

const LONGEST_IDLE: Duration = Duration::from_secs(600);

/// A database that is reached over a network.
pub(in crate::store) trait Server: Database {
    /// Sets a new connection up, and fails if its server takes no writes.
    fn greet(connection: &mut Self::Connection) -> impl Future<Output = sqlx::Result<()>> + Send;

    /// Whether the connection is gone, perhaps after the statement has run.
    fn is_disconnect(error: &sqlx::Error) -> bool;

    fn is_read_only(error: &sqlx::Error) -> bool;
}

pub(in crate::store) trait Statement<DB: Server>: Sync {
    type Output: Send;

    fn run_on(
        &self,
        connection: &mut DB::Connection,
    ) -> impl Future<Output = sqlx::Result<Self::Output>> + Send;
}

type Options<DB> = <<DB as Database>::Connection as Connection>::Options;

pub(in crate::store) enum Pool<DB: Server> {
    Own(Arc<OwnPool<DB>>),
    Shared(sqlx::Pool<DB>),
}

pub(in crate::store) struct OwnPool<DB: Server> {
    pub(in crate::store) options: Options<DB>,
    places: Arc<Semaphore>,
    /// The longest idle first.
    idle: Mutex<Vec<(DB::Connection, Instant)>>,
}

/// Dropped amid a statement, its connection is checked in the background before another call gets
/// it.
pub(in crate::store) struct Borrowed<DB: Server>(Option<Held<DB>>);

enum Held<DB: Server> {
    Own(DB::Connection, Arc<OwnPool<DB>>, OwnedSemaphorePermit),
    Shared(PoolConnection<DB>),
}

impl<DB: Server> Pool<DB> {
    pub(in crate::store) fn own(options: Options<DB>) -> Self {
        Self::Own(Arc::new(OwnPool {
            options,
            places: Semaphore::new(SIZE).into(),
            idle: Mutex::default(),
        }))
    }

    /// Whether the pool is the app's, and has no connection to spare.
    pub(in crate::store) fn is_taken(&self) -> bool {
        matches!(self, Self::Shared(pool) if pool.num_idle() == 0 && pool.size() >= pool.options().get_max_connections())
    }

    /// Runs a statement, and again where its connection proves to be lost or on a standby. So it
    /// must be one whose second run changes nothing, as a compare-and-swap is. The error that comes
    /// with an answer is the loss of a connection on which the statement may have run already.
    pub(in crate::store) async fn run<S: Statement<DB>>(
        &self,
        statement: S,
    ) -> sqlx::Result<(S::Output, Option<sqlx::Error>)> {
        let mut retries = self.stale_at_most();
        let mut doubt = None;
        loop {
            let mut connection = self.acquire().await?;
            let watch = Watch::new(&mut connection, Borrowed::discard);
            let result = statement.run_on(watch.subject).await;
            watch.answered();
            match result {
                Err(error) if DB::is_disconnect(&error) || DB::is_read_only(&error) => {
                    connection.discard();
                    let Some(left) = retries.checked_sub(1) else {
                        return Err(error);
                    };
                    retries = left;
                    doubt = Some(error).filter(DB::is_disconnect).or(doubt);
                }
                Err(error) => return Err(doubt.unwrap_or(error)),
                Ok(output) => {
                    connection.release();
                    return Ok((output, doubt));
                }
            }
        }
    }

    /// How many bad connections a call may meet before it is sure to get a new one.
    fn stale_at_most(&self) -> u32 {
        match self {
            Self::Own(_) => 1,
            Self::Shared(pool) => pool.size().max(1),
        }
    }

    pub(in crate::store) async fn acquire(&self) -> sqlx::Result<Borrowed<DB>> {
        let held = match self {
            Self::Own(pool) => {
                let place = pool
                    .places
                    .clone()
                    .acquire_owned()
                    .await
                    .map_err(|_| sqlx::Error::PoolClosed)?;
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

impl<DB: Server> OwnPool<DB> {
    async fn connection(&self) -> sqlx::Result<DB::Connection> {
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
        let mut connection = DB::Connection::connect_with(&self.options).await?;
        // A primary becomes a standby only through a restart, so once for a connection is enough.
        DB::greet(&mut connection).await.map(|()| connection)
    }
}

impl<DB: Server> Borrowed<DB> {
    /// After a statement that has run to its end.
    pub(in crate::store) fn release(mut self) {
        if let Some(Held::Own(connection, pool, _place)) = self.0.take() {
            pool.idle.lock().push((connection, Instant::now()));
        }
    }

    /// For a connection that is lost, silent or on a standby. Those that lie idle are likely to be
    /// too.
    fn discard(&mut self) {
        match self.0.take() {
            Some(Held::Own(_, pool, _)) => pool.idle.lock().clear(),
            // A polite close would keep its place in the pool while it waits for an answer.
            Some(Held::Shared(connection)) => drop(connection.detach()),
            None => {}
        }
    }

    const HELD: &str = "a connection is not used once it is given up";
}

impl<DB: Server> Drop for Borrowed<DB> {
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

impl<DB: Server> Deref for Borrowed<DB> {
    type Target = DB::Connection;

    fn deref(&self) -> &DB::Connection {
        match self.0.as_ref().expect(Self::HELD) {
            Held::Own(connection, ..) => connection,
            Held::Shared(connection) => connection,
        }
    }
}

impl<DB: Server> DerefMut for Borrowed<DB> {
    fn deref_mut(&mut self) -> &mut DB::Connection {
        match self.0.as_mut().expect(Self::HELD) {
            Held::Own(connection, ..) => connection,
            Held::Shared(connection) => connection,
        }
    }
}

async fn answers(connection: &mut impl Connection) -> bool {
    timeout(PING_LIMIT, connection.ping())
        .await
        .is_ok_and(|ping| ping.is_ok())
}
