//! Sending commands, and replacing a link that has gone bad in a way that the client does not mend.
//!
//! The client reconnects only when a socket closes. It would stay for good with a server that has
//! fallen silent, one that a failover has made a replica, or a reconnect that was once refused.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use parking_lot::Mutex;
use redis::{Cmd, FromRedisValue, RedisError, RedisResult};
use tokio::runtime::Handle;

use super::link::{Link, Source};
use crate::store::{StoreError, StoreErrorKind, silence::Watch};

/// A manager learns of a dead socket from the command that fails on it. The next may still meet a
/// reconnect that failed during the outage, so the third is the first that is sure to be fresh.
const ATTEMPTS: usize = 3;

const RENEWAL_PAUSE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct Connection(Arc<Inner>);

struct Inner {
    source: Source,
    link: Mutex<Link>,
    is_renewing: AtomicBool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Retry {
    Never,
    AfterDisconnect,
}

impl Connection {
    pub(super) async fn open(source: Source) -> RedisResult<Self> {
        let link = Mutex::new(source.open().await?);
        Ok(Self(Arc::new(Inner { source, link, is_renewing: AtomicBool::new(false) })))
    }

    /// The cluster client sends a command again when its connection drops before the reply.
    pub(super) fn is_cluster(&self) -> bool {
        matches!(self.0.source, Source::Cluster(_))
    }

    /// Sends a command that does no harm if it runs twice.
    pub(super) async fn repeatable<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, StoreError> {
        self.send(command, Retry::AfterDisconnect).await.map_err(store_error)
    }

    pub(super) async fn send<T: FromRedisValue>(&self, command: &Cmd, retry: Retry) -> RedisResult<T> {
        let mut attempts = if retry == Retry::Never || self.is_cluster() { 1 } else { ATTEMPTS };
        loop {
            attempts -= 1;
            let mut link = self.0.link.lock().clone();
            let mut this = self;
            let watch = Watch::new(&mut this, |connection| connection.renew());
            let result = link.send(command).await;
            watch.answered();
            match result {
                Err(error) if error.is_io_error() && attempts > 0 => {}
                Err(error) if !matches!(error.code(), Some("NOSCRIPT" | "OOM")) => {
                    self.renew();
                    return Err(error);
                }
                result => return result,
            }
        }
    }

    /// Opens a new link in the background. The old one serves until then.
    fn renew(&self) {
        if let Ok(runtime) = Handle::try_current()
            && !self.0.is_renewing.swap(true, Relaxed)
        {
            let inner = self.0.clone();
            runtime.spawn(async move {
                if let Ok(link) = inner.source.open().await {
                    *inner.link.lock() = link;
                }
                tokio::time::sleep(RENEWAL_PAUSE).await;
                inner.is_renewing.store(false, Relaxed);
            });
        }
    }
}

pub(super) fn store_error(error: RedisError) -> StoreError {
    let is_full = error.code() == Some("OOM");
    StoreError::new(if is_full { StoreErrorKind::Full } else { StoreErrorKind::Backend }, error)
}
