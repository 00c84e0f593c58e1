//! A browser's cookie, in memory and on disk.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::time::Instant;

#[derive(Clone, Default)]
pub struct Jar(Arc<Mutex<Inner>>);

#[derive(Clone, Default)]
struct Inner {
    /// Every cookie that was set, and when.
    sets: Vec<(Instant, String)>,
    crashes: u32,
}

impl Jar {
    pub fn copy(&self) -> Self {
        Self(Arc::new(Mutex::new(self.0.lock().unwrap().clone())))
    }

    pub fn cookie(&self) -> String {
        self.0
            .lock()
            .unwrap()
            .sets
            .last()
            .map(|(_, cookie)| cookie.clone())
            .unwrap_or_default()
    }

    pub fn set(&self, cookie: &str) {
        self.0
            .lock()
            .unwrap()
            .sets
            .push((Instant::now(), cookie.into()));
    }

    /// Forgets what was set in the last `lag`, and returns whether that changed the cookie.
    pub fn crash(&self, lag: Duration) -> bool {
        let before = self.cookie();
        let mut inner = self.0.lock().unwrap();
        inner.sets.retain(|(at, _)| at.elapsed() >= lag);
        inner.crashes += 1;
        drop(inner);
        self.cookie() != before
    }

    /// A crash closes the connections of the requests under way.
    pub fn crashes(&self) -> u32 {
        self.0.lock().unwrap().crashes
    }
}
