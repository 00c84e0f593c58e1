//! The same small app on each library.
//!
//! `/seed/{n}` starts a session of five keys, `/read` reads one, `/write` changes one, and `/plain`
//! leaves the session alone. `/slow/{key}` reads, waits and writes, and `/logout` ends the session.

use std::{
    hint::black_box,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::Duration,
};

use axum::{Router, extract::Path, routing::get};
use axum_session::{SessionConfig, SessionMode, SessionNullPool, SessionNullSession};
use tokio::time::sleep;
use tower_sessions::{Expiry, SessionManagerLayer};
use tower_sessions_redis_store::fred::prelude::{ClientLike, Config, ConnectionConfig, Pool};
use tower_vigil::{Encryption, Error, MemoryStore, Session, SessionLayer, SessionLayerBuilder};

const DATA: [(&str, &str); 5] = [
    ("csrf", "7f3a9c1e5b2d4f6a8c0e"),
    ("locale", "en-GB"),
    ("theme", "dark"),
    ("team", "platform"),
    ("visits", "0"),
];

const SLOW: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, PartialEq)]
pub enum Contender {
    Bare,
    EmptyLayer,
    Vigil,
    VigilExact,
    VigilForgetful,
    VigilEncrypted,
    VigilTenants,
    Sliding,
    TowerDefault,
    AxumSession,
}

impl Contender {
    pub const LIBRARIES: [Self; 3] = [Self::Vigil, Self::Sliding, Self::AxumSession];

    pub fn name(self) -> &'static str {
        match self {
            Self::Bare => "bare route",
            Self::EmptyLayer => "a layer that does nothing",
            Self::Vigil => "tower-vigil",
            Self::VigilExact => "tower-vigil, activity written every time",
            Self::VigilForgetful => "the same, with no record remembered",
            Self::VigilEncrypted => "tower-vigil, every time and encrypted",
            Self::VigilTenants => "tower-vigil, every time and with tenants",
            Self::Sliding => "tower-sessions, sliding",
            Self::TowerDefault => "tower-sessions, default",
            Self::AxumSession => "axum_session",
        }
    }

    pub fn vigil_on(self, builder: SessionLayerBuilder) -> Router {
        let builder = match self {
            Self::VigilExact => builder.activity_write_interval(Duration::ZERO),
            Self::VigilForgetful => builder
                .activity_write_interval(Duration::ZERO)
                .remembered_bytes(0),
            Self::VigilEncrypted => builder
                .activity_write_interval(Duration::ZERO)
                .encryption(Encryption::new([7; 32])),
            // The dearest case: tenants that share a host.
            Self::VigilTenants => builder
                .activity_write_interval(Duration::ZERO)
                .tenant_from(|_| Some("acme".into())),
            _ => builder,
        };
        vigil(builder.build().unwrap())
    }

    pub async fn in_memory(self) -> Router {
        match self {
            Self::Bare => bare(),
            Self::EmptyLayer => bare().layer(tower::layer::util::Identity::new()),
            Self::Vigil
            | Self::VigilExact
            | Self::VigilForgetful
            | Self::VigilEncrypted
            | Self::VigilTenants => self.vigil_on(roomy()),
            Self::Sliding | Self::TowerDefault => {
                tower_sessions(tower_sessions::MemoryStore::default(), self)
            }
            Self::AxumSession => axum_session().await,
        }
    }
}

/// The defaults, with room for a million sessions.
pub fn roomy() -> SessionLayerBuilder {
    SessionLayer::builder(MemoryStore::with_max_bytes(1 << 30))
}

pub async fn their_redis(
    url: &str,
    connections: usize,
) -> tower_sessions_redis_store::RedisStore<Pool> {
    let config = Config::from_url(url).unwrap();
    let mut connection = ConnectionConfig::default();
    // Their client leaves it off, which costs them much across a network.
    connection.tcp.nodelay = std::env::var_os("THEIR_NODELAY").map(|_| true);
    let pool = Pool::new(config, None, Some(connection), None, connections).unwrap();
    pool.init().await.unwrap();
    tower_sessions_redis_store::RedisStore::new(pool)
}

/// A new value each time, since tower-sessions skips a write that changes nothing.
pub fn next() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Relaxed)
}

fn found(value: Option<String>) -> &'static str {
    if value.is_some() { "found" } else { "" }
}

fn bare() -> Router {
    Router::new()
        .route("/seed/{n}", get(async || ""))
        .route("/read", get(async || "found"))
        .route(
            "/write",
            get(async || if black_box(next()) > 0 { "found" } else { "" }),
        )
        .route("/plain", get(async || ""))
}

pub fn vigil(layer: SessionLayer) -> Router {
    let seed = async |session: Session, Path(n): Path<u64>| {
        session.login(format!("user-{n:07}")).await?;
        DATA.iter()
            .try_for_each(|(key, value)| session.insert(key, value))
    };
    let slow = async |session: Session, Path(key): Path<String>| {
        sleep(SLOW).await;
        session.insert(&key, "x")
    };
    let count = async |session: Session| {
        session
            .update("n", |n: Option<u64>| n.unwrap_or(0) + 1)
            .await
            .map(drop)
    };
    Router::new()
        .route("/seed/{n}", get(seed))
        .route(
            "/read",
            get(async |session: Session| session.get("theme").map(found)),
        )
        .route(
            "/write",
            get(async |session: Session| session.insert("visits", next()).map(|()| "found")),
        )
        .route("/plain", get(async || ""))
        .route("/slow/{key}", get(slow))
        .route(
            "/has/{key}",
            get(async |session: Session, Path(key): Path<String>| session.get(&key).map(found)),
        )
        .route(
            "/logout",
            get(async |session: Session| session.logout().await),
        )
        .route("/count", get(count))
        .route(
            "/add",
            get(async |session: Session| -> Result<(), Error> {
                session.insert(&next().to_string(), 1)
            }),
        )
        .layer(layer)
}

pub fn tower_sessions(store: impl tower_sessions::SessionStore + Clone, kind: Contender) -> Router {
    use tower_sessions::{Session, cookie::time};
    let seed = async |session: Session| {
        for (key, value) in DATA {
            session.insert(key, value).await.unwrap();
        }
    };
    let slow = async |session: Session, Path(key): Path<String>| {
        session.get::<String>("theme").await.unwrap();
        sleep(SLOW).await;
        session.insert(&key, "x").await.unwrap();
    };
    let mut layer = SessionManagerLayer::new(store);
    if kind == Contender::Sliding {
        layer = layer
            .with_expiry(Expiry::OnInactivity(time::Duration::minutes(5)))
            .with_always_save(true);
    }
    Router::new()
        .route("/seed/{n}", get(seed))
        .route(
            "/read",
            get(async |session: Session| found(session.get("theme").await.unwrap())),
        )
        .route(
            "/write",
            get(async |session: Session| {
                session
                    .insert("visits", next())
                    .await
                    .map(|()| "found")
                    .unwrap()
            }),
        )
        .route("/plain", get(async || ""))
        .route("/slow/{key}", get(slow))
        .route(
            "/has/{key}",
            get(async |session: Session, Path(key): Path<String>| {
                found(session.get(&key).await.unwrap())
            }),
        )
        .route(
            "/logout",
            get(async |session: Session| session.flush().await.unwrap()),
        )
        .layer(layer)
}

/// In opt-in mode, its nearest to the others: by default it keeps a session for every visitor.
async fn axum_session() -> Router {
    type Session = SessionNullSession;
    let config = SessionConfig::default().with_mode(SessionMode::OptIn);
    let store = axum_session::SessionStore::<SessionNullPool>::new(None, config)
        .await
        .unwrap();
    let seed = async |session: Session| {
        session.set_store(true);
        DATA.iter().for_each(|(key, value)| session.set(key, value));
    };
    let write = async |session: Session| {
        session.set("visits", next());
        "found"
    };
    let slow = async |session: Session, Path(key): Path<String>| {
        sleep(SLOW).await;
        session.set(&key, "x");
    };
    Router::new()
        .route("/seed/{n}", get(seed))
        .route(
            "/read",
            get(async |session: Session| found(session.get("theme"))),
        )
        .route("/write", get(write))
        .route("/plain", get(async || ""))
        .route("/slow/{key}", get(slow))
        .route(
            "/has/{key}",
            get(async |session: Session, Path(key): Path<String>| found(session.get(&key))),
        )
        .route("/logout", get(async |session: Session| session.destroy()))
        .layer(axum_session::SessionLayer::new(store))
}
