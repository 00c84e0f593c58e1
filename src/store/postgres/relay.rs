//! Passes a connection straight on to the next call in line.
//!
//! sqlx pings each connection that returns to its pool, which under load doubles the round trips.
//! Only the store's own pool is used this way, since an app's queries would be left waiting.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use sqlx::{PgPool, Postgres, pool::PoolConnection};
use tokio::sync::{Semaphore, SemaphorePermit};

pub(super) struct Relay {
    /// One for each connection, so that no call waits in the pool while a connection waits here.
    places: Semaphore,
    waiting: AtomicUsize,
    passed_on: Mutex<Vec<PoolConnection<Postgres>>>,
}

pub(super) struct Place<'a> {
    relay: &'a Relay,
    _permit: SemaphorePermit<'a>,
}

struct Waiting<'a>(&'a AtomicUsize);

impl Relay {
    pub(super) fn new(pool: &PgPool) -> Self {
        let places = Semaphore::new(pool.options().get_max_connections() as usize);
        Self { places, waiting: AtomicUsize::new(0), passed_on: Mutex::default() }
    }

    /// Waits for a place, which may come with a connection.
    pub(super) async fn enter(&self) -> sqlx::Result<(Place<'_>, Option<PoolConnection<Postgres>>)> {
        self.waiting.fetch_add(1, Relaxed);
        let _waiting = Waiting(&self.waiting);
        let permit = self.places.acquire().await.map_err(|_| sqlx::Error::PoolClosed)?;
        Ok((Place { relay: self, _permit: permit }, self.passed_on.lock().pop()))
    }
}

impl Place<'_> {
    /// Takes a connection whose last statement has succeeded.
    pub(super) fn leave(self, connection: PoolConnection<Postgres>) {
        let mut passed_on = self.relay.passed_on.lock();
        if self.relay.waiting.load(Relaxed) > passed_on.len() {
            passed_on.push(connection);
        }
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}
