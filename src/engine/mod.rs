//! Applies the lifecycle rules to a store. It knows nothing of HTTP.

pub(crate) mod admit;
pub(crate) mod approval;
mod backend;
#[cfg(feature = "device-binding")]
pub(crate) mod binding;
mod completion;
pub(crate) mod credentials;
pub(crate) mod in_flight;
pub(crate) mod limit;
pub(crate) mod listing;
mod modify;
pub(crate) mod moves;
mod queue;
mod recent;
pub(crate) mod revoke;
pub(crate) mod sweeper;
pub(crate) mod trail;
pub(crate) mod users;
pub(crate) mod waiting;

use std::sync::Arc;

use self::{backend::Backend, in_flight::InFlight, queue::Queues, sweeper::Sweeper};
pub(crate) use self::{backend::DynStore, completion::to_completion, modify::Freshness, queue::Turn};
use crate::{config::Config, lifecycle::Millis};

/// What a layer, its services, its sessions and its `Sessions` share.
//
// Every request writes the reference count, so that gets a cache line of its own.
#[repr(align(128))]
pub(crate) struct Engine {
    pub(crate) config: Arc<Config>,
    pub(crate) store: Backend,
    pub(crate) in_flight: InFlight,
    #[cfg(feature = "device-binding")]
    pub(crate) proof_paths: binding::ProofPaths,
    queues: Queues,
    sweeper: Sweeper,
}

impl Engine {
    pub(crate) fn new(store: Box<dyn DynStore>, config: Config) -> Arc<Self> {
        let config = Arc::new(config);
        let engine = Arc::new(Self {
            store: Backend::new(store, config.clone()),
            config,
            in_flight: InFlight::new(),
            #[cfg(feature = "device-binding")]
            proof_paths: binding::ProofPaths::new(),
            queues: Queues::new(),
            sweeper: Sweeper::default(),
        });
        sweeper::keep_running(&engine);
        engine
    }

    pub(crate) fn now(&self) -> Millis {
        self.config.now()
    }
}
