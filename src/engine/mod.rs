//! Applies the lifecycle rules to a store. It knows nothing of HTTP.

pub(crate) mod admit;
mod backend;
mod completion;
pub(crate) mod in_flight;
mod modify;
mod queue;
mod succession;
mod sweeper;

use std::sync::Arc;

pub(crate) use self::{
    backend::Backend,
    completion::to_completion,
    modify::{Look, Step},
    queue::Turn,
};
use self::{in_flight::InFlight, queue::Queues, sweeper::Sweeper};
use crate::{config::Config, lifecycle::Millis};

/// What a layer, its services, its sessions and its `Sessions` share.
pub(crate) struct Engine {
    pub(crate) config: Config,
    pub(crate) in_flight: InFlight,
    backend: Backend,
    queues: Queues,
    sweeper: Sweeper,
}

impl Engine {
    pub(crate) fn new(backend: Backend, config: Config) -> Arc<Self> {
        let engine = Arc::new(Self {
            config,
            in_flight: InFlight::new(),
            backend,
            queues: Queues::new(),
            sweeper: Sweeper::default(),
        });
        engine.keep_sweeping();
        engine
    }

    pub(crate) fn now(&self) -> Millis {
        self.config.clock.now_millis()
    }
}
