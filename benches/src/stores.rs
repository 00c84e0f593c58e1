//! The app on an empty store of each kind, for both libraries.

use std::path::Path;

use axum::Router;
use redis::{cluster::ClusterClient, io::tcp::TcpSettings};
use tower_sessions_sqlx_store::{
    self as theirs,
    sqlx::{
        MySqlPool, PgPool, SqlitePool,
        sqlite::{SqliteConnectOptions, SqliteJournalMode},
    },
};
use tower_vigil::{MySqlStore, PostgresStore, RedisStore, SessionLayer, SqliteStore};

use crate::{
    apps::{self, Contender},
    report::server_url,
};

#[derive(Clone, Copy)]
pub enum Store {
    Sqlite,
    MariaDb,
    Postgres,
    Redis,
    Cluster,
    Valkey,
}

impl Store {
    pub const ALL: [Self; 6] = [
        Self::Sqlite,
        Self::MariaDb,
        Self::Postgres,
        Self::Redis,
        Self::Cluster,
        Self::Valkey,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sqlite => "SQLite",
            Self::MariaDb => "MariaDB",
            Self::Postgres => "PostgreSQL",
            Self::Redis => "Redis",
            Self::Cluster => "Redis Cluster",
            Self::Valkey => "Valkey",
        }
    }

    /// `connections` is the size of tower-sessions' pool for Redis. SQLite's file goes in `folder`.
    pub async fn app(self, contender: Contender, connections: usize, folder: &Path) -> Router {
        let name = format!("run{:x}", rand::random::<u64>());
        let url = match self {
            Self::Sqlite => format!("sqlite://{}?mode=rwc", folder.join(&name).display()),
            Self::MariaDb => server_url("MARIADB_URL"),
            Self::Postgres => server_url("POSTGRES_URL"),
            Self::Redis => server_url("REDIS_URL"),
            Self::Cluster => server_url("CLUSTER_URL"),
            Self::Valkey => server_url("VALKEY_URL"),
        };
        match contender {
            Contender::Sliding => self.with_theirs(&url, name, connections).await,
            _ => self.with_ours(&url, name, contender).await,
        }
    }

    async fn with_ours(self, url: &str, name: String, contender: Contender) -> Router {
        let builder = match self {
            Self::Sqlite => SqliteStore::connect(url).await.map(SessionLayer::builder),
            Self::MariaDb => MySqlStore::builder()
                .table(name)
                .connect(url)
                .await
                .map(SessionLayer::builder),
            Self::Postgres => PostgresStore::builder()
                .table(name)
                .connect(url)
                .await
                .map(SessionLayer::builder),
            Self::Cluster if std::env::var_os("OWN_CLUSTER_CLIENT").is_some() => {
                RedisStore::builder()
                    .key_prefix(name)
                    .with_cluster_client(cluster_client(url))
                    .await
                    .map(SessionLayer::builder)
            }
            Self::Redis | Self::Cluster | Self::Valkey => RedisStore::builder()
                .key_prefix(name)
                .connect(url)
                .await
                .map(SessionLayer::builder),
        };
        contender.vigil_on(builder.unwrap())
    }

    async fn with_theirs(self, url: &str, name: String, connections: usize) -> Router {
        let sliding = Contender::Sliding;
        match self {
            Self::Sqlite => {
                let options: SqliteConnectOptions = url.parse().unwrap();
                let pool = SqlitePool::connect_with(options.journal_mode(SqliteJournalMode::Wal));
                let store = theirs::SqliteStore::new(pool.await.unwrap());
                store.migrate().await.unwrap();
                apps::tower_sessions(store, sliding)
            }
            Self::MariaDb => {
                let store = theirs::MySqlStore::new(MySqlPool::connect(url).await.unwrap());
                let store = store.with_schema_name("app").unwrap();
                let store = store.with_table_name(name).unwrap();
                store.migrate().await.unwrap();
                apps::tower_sessions(store, sliding)
            }
            Self::Postgres => {
                let store = theirs::PostgresStore::new(PgPool::connect(url).await.unwrap());
                let store = store.with_table_name(name).unwrap();
                store.migrate().await.unwrap();
                apps::tower_sessions(store, sliding)
            }
            Self::Cluster => {
                let url = url.replace("redis:", "redis-cluster:");
                apps::tower_sessions(apps::their_redis(&url, connections).await, sliding)
            }
            Self::Redis | Self::Valkey => {
                apps::tower_sessions(apps::their_redis(url, connections).await, sliding)
            }
        }
    }
}

/// As the manual tells an app to build it.
fn cluster_client(url: &str) -> ClusterClient {
    let tcp = TcpSettings::default().set_nodelay(true);
    let builder = ClusterClient::builder([url]).tcp_settings(tcp);
    builder.build().unwrap()
}
