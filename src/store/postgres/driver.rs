//! Connecting to PostgreSQL, and running statements on it directly or through a pooler.

use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::{
    Connection, Executor, PgConnection, PgPool, Row, SqlStr,
    pool::PoolConnection,
    postgres::{PgArguments, PgConnectOptions, PgPoolOptions, PgRow},
    query::Query,
};

use super::relay::Relay;
use crate::store::{
    StoreError,
    silence::Watch,
    sql::{Driver, Param, TableName, bind},
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// A ping before every call would double its round trips, so only a connection that has lain idle
/// for this long gets one.
const PING_AFTER: Duration = Duration::from_secs(1);

/// The advisory lock under which tables are created: "vigil" in ASCII.
const SCHEMA_LOCK: i64 = 0x76_69_67_69_6c;

/// Whatever the database's default: at a stricter level, a lost race is an error and not zero rows.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";

pub(super) struct Postgres {
    pool: PgPool,
    relay: Option<Relay>,
    /// Behind a transaction pooler, a named statement may be missing on the next server connection,
    /// or be another client's. An unnamed one needs a transaction, because sqlx ends a round trip
    /// between preparing and running it, and the pooler may switch servers there.
    pub(super) pooled: bool,
}

impl Postgres {
    pub(super) async fn new(pool: PgPool, relay: Option<Relay>, pooled: Option<bool>) -> sqlx::Result<Self> {
        let pooled = match pooled {
            Some(pooled) => pooled,
            None => is_behind_proxy(&pool).await?,
        };
        Ok(Self { pool, relay, pooled })
    }

    pub(super) async fn create_schema(&self, table: &TableName) -> sqlx::Result<()> {
        let mut transaction = self.pool.begin_with(BEGIN).await?;
        // `IF NOT EXISTS` is not enough: parallel creators collide in the catalogue.
        let lock = sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(SCHEMA_LOCK);
        transaction.execute(lock.persistent(false)).await?;
        let exists =
            sqlx::query("SELECT 1 FROM pg_catalog.pg_class WHERE relname = $1 AND pg_table_is_visible(oid)");
        if transaction.fetch_optional(exists.bind(table.of_version()).persistent(false)).await?.is_none() {
            transaction.execute(sqlx::raw_sql(table.put_into(include_str!("schema.sql")))).await?;
        }
        transaction.commit().await
    }

    /// The statement's rows, and how many it changed.
    pub(super) async fn run(
        &self,
        query: Query<'_, sqlx::Postgres, PgArguments>,
    ) -> sqlx::Result<(Vec<PgRow>, u64)> {
        let (place, passed_on) = match &self.relay {
            Some(relay) => relay.enter().await.map(|(place, connection)| (Some(place), connection))?,
            None => (None, None),
        };
        let mut connection = match passed_on {
            Some(connection) => connection,
            None => self.pool.acquire().await?,
        };
        // The pool would wait on a silent connection for good, and so lose its place.
        let watch = Watch::new(&mut connection, PoolConnection::close_on_drop);
        let result = self.run_on(watch.subject, query).await;
        watch.answered();
        if let Some(place) = place.filter(|_| result.is_ok()) {
            place.leave(connection);
        }
        result
    }

    async fn run_on(
        &self,
        connection: &mut PgConnection,
        query: Query<'_, sqlx::Postgres, PgArguments>,
    ) -> sqlx::Result<(Vec<PgRow>, u64)> {
        if !self.pooled {
            return collect(connection, query).await;
        }
        let mut transaction = connection.begin_with(BEGIN).await?;
        let output = collect(&mut transaction, query.persistent(false)).await?;
        transaction.commit().await.map(|()| output)
    }
}

impl Driver for Postgres {
    type Row = PgRow;

    async fn fetch(&self, sql: &SqlStr, params: &[Param<'_>]) -> sqlx::Result<Vec<PgRow>> {
        match self.run(bind(sql, params)).await {
            Err(error) if is_disconnect(&error) => Ok(self.run(bind(sql, params)).await?.0),
            result => Ok(result?.0),
        }
    }

    async fn execute(&self, sql: &SqlStr, params: &[Param<'_>]) -> sqlx::Result<u64> {
        match self.run(bind(sql, params)).await {
            // A serialization failure, where the default level is stricter: nothing was applied.
            Err(error) if has_code(&error, "40001") => Ok(0),
            result => Ok(result?.1),
        }
    }
}

async fn collect(
    connection: &mut PgConnection,
    query: Query<'_, sqlx::Postgres, PgArguments>,
) -> sqlx::Result<(Vec<PgRow>, u64)> {
    let (mut rows, mut changed) = (Vec::new(), 0);
    let mut results = connection.fetch_many(query);
    while let Some(result) = results.try_next().await? {
        result.either(|done| changed += done.rows_affected(), |row| rows.push(row));
    }
    Ok((rows, changed))
}

pub(super) async fn open(url: &str) -> Result<PgPool, StoreError> {
    if url.contains("sslpassword=") {
        return Err(StoreError::config(
            "sqlx does not support `sslpassword` and would log it; remove it from the URL",
        ));
    }
    // The parser's own message may quote a part of the password.
    let has_scheme = url.starts_with("postgres://") || url.starts_with("postgresql://");
    let options = url.parse::<PgConnectOptions>().ok().filter(|_| has_scheme).ok_or_else(|| {
        StoreError::config(
            "a PostgreSQL URL is `postgres://user:password@host:port/database`, with any `/`, `?`, `#` or `@` \
             in the password percent-encoded",
        )
    })?;
    // PgBouncer refuses this start-up parameter, and no column is a float.
    let options = options.extra_float_digits(None);

    // A pool hides the cause of a failure behind its own timeout, so one connection is tried alone.
    let probe = async { PgConnection::connect_with(&options).await?.close().await };
    match tokio::time::timeout(CONNECT_TIMEOUT, probe).await {
        Ok(result) => {
            result.map_err(|error| StoreError::backend(format!("cannot connect to PostgreSQL: {error}")))?
        }
        Err(_) => {
            return Err(StoreError::backend(format!("PostgreSQL gave no answer in {CONNECT_TIMEOUT:?}")));
        }
    }
    let pool = PgPoolOptions::new().test_before_acquire(false).before_acquire(|connection, state| {
        Box::pin(async move {
            if state.idle_for >= PING_AFTER {
                connection.ping().await?;
            }
            Ok(true)
        })
    });
    Ok(pool.connect_lazy_with(options))
}

async fn is_behind_proxy(pool: &PgPool) -> sqlx::Result<bool> {
    let row = pool.fetch_one(sqlx::raw_sql("SELECT current_setting('port')::int")).await?;
    let is_proxied = row.try_get::<i32, _>(0)? != i32::from(pool.connect_options().get_port());
    if is_proxied {
        tracing::info!(
            target: "tower_vigil",
            "PostgreSQL listens on another port than was dialled, so a transaction pooler is assumed; \
             `transaction_pooler(false)` saves round trips if there is none",
        );
    }
    Ok(is_proxied)
}

/// `57P0x` is what a server says as it shuts down or drops a connection.
fn is_disconnect(error: &sqlx::Error) -> bool {
    matches!(error, sqlx::Error::Io(_)) || has_code(error, "57P0")
}

pub(super) fn has_code(error: &sqlx::Error, prefix: &str) -> bool {
    error.as_database_error().and_then(|error| error.code()).is_some_and(|code| code.starts_with(prefix))
}
