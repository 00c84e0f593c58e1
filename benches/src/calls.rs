//! Store calls in an hour at a person's pace: a page every 15 s and a poll every 10 s, all reading.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use axum::{Router, http::HeaderValue};
use tower_sessions::{session, session_store};
use tower_vigil::{
    MemoryStore, SessionCounts, SessionId, SessionLayer,
    store::{Query, Record, SessionStore, StoreError},
    testing::ManualClock,
};

use crate::{
    apps::{self, Contender},
    client::{cookie_from, is_found, request, seed, send},
    report::{heading, on_one_thread, row},
};

/// Loads and writes.
#[derive(Clone, Debug, Default)]
pub struct Tally(Arc<[AtomicU64; 2]>);

#[derive(Clone, Debug)]
pub struct Counted<S>(pub S, pub Tally);

pub fn run() {
    heading("Store calls in a human-paced hour (600 requests)", &["", "Loads", "Writes", "Total"]);
    on_one_thread(async {
        let (clock, tally) = (ManualClock::new(), Tally::default());
        let layer = SessionLayer::builder(Counted(MemoryStore::new(), tally.clone())).clock(clock.clone());
        an_hour(Contender::Vigil, apps::vigil(layer.build().unwrap()), &clock, &tally).await;
        for contender in [Contender::Sliding, Contender::TowerDefault] {
            let store = Counted(tower_sessions::MemoryStore::default(), tally.clone());
            an_hour(contender, apps::tower_sessions(store, contender), &clock, &tally).await;
        }
    });
}

async fn an_hour(contender: Contender, app: Router, clock: &ManualClock, tally: &Tally) {
    let mut cookie = seed(&app, 1).await.remove(0);
    tally.take();
    for second in 1..=3600 {
        clock.advance(Duration::from_secs(1));
        // Polls are 3 s out of step, so that none shares its instant with a page.
        let due = [(second % 15 == 0, "0"), (second % 10 == 3, "1")];
        for (_, marker) in due.into_iter().filter(|(is_due, _)| *is_due) {
            let mut request = request("/read".parse().unwrap(), Some(&cookie), 1);
            request.headers_mut().insert("x-session-poll", HeaderValue::from_static(marker));
            let response = send(&app, request).await;
            assert!(is_found(&response));
            if response.headers().contains_key("set-cookie") {
                cookie = cookie_from(&response);
            }
        }
    }
    let [loads, writes] = tally.take();
    row(contender.name(), [loads, writes, loads + writes].map(|count| count.to_string()));
}

impl Tally {
    pub fn take(&self) -> [u64; 2] {
        self.0.each_ref().map(|count| count.swap(0, Relaxed))
    }
}

impl<S> Counted<S> {
    fn loading(&self) -> &S {
        self.1.0[0].fetch_add(1, Relaxed);
        &self.0
    }

    fn writing(&self) -> &S {
        self.1.0[1].fetch_add(1, Relaxed);
        &self.0
    }
}

impl<S: SessionStore> SessionStore for Counted<S> {
    async fn create(&self, record: &Record, now: u64) -> Result<bool, StoreError> {
        self.writing().create(record, now).await
    }

    async fn load(&self, id: SessionId) -> Result<Option<Record>, StoreError> {
        self.loading().load(id).await
    }

    async fn replace(&self, old: &Record, new: &Record, now: u64) -> Result<bool, StoreError> {
        self.writing().replace(old, new, now).await
    }

    async fn list(&self, query: &Query) -> Result<Vec<Record>, StoreError> {
        self.0.list(query).await
    }

    async fn count(&self, now: u64) -> Result<SessionCounts, StoreError> {
        self.0.count(now).await
    }

    async fn overdue(&self, now: u64, limit: usize) -> Result<Vec<SessionId>, StoreError> {
        self.0.overdue(now, limit).await
    }

    async fn purge(&self, now: u64, limit: usize) -> Result<usize, StoreError> {
        self.0.purge(now, limit).await
    }
}

#[async_trait::async_trait]
impl<S: tower_sessions::SessionStore> tower_sessions::SessionStore for Counted<S> {
    async fn create(&self, record: &mut session::Record) -> session_store::Result<()> {
        self.writing().create(record).await
    }

    async fn save(&self, record: &session::Record) -> session_store::Result<()> {
        self.writing().save(record).await
    }

    async fn load(&self, id: &session::Id) -> session_store::Result<Option<session::Record>> {
        self.loading().load(id).await
    }

    async fn delete(&self, id: &session::Id) -> session_store::Result<()> {
        self.writing().delete(id).await
    }
}
