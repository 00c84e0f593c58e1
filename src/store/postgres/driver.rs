//! Running statements on PostgreSQL, directly or through a pooler.

use futures_util::TryStreamExt;
use sqlx::{
    Connection, Executor, PgConnection, Row, SqlStr,
    postgres::{PgArguments, PgRow},
    query::Query,
};

use crate::store::sql::{
    Driver, Param, bind,
    pool::{self, Pool, Server},
};

/// Whatever the database's default: at a stricter level, a lost race is an error and not zero rows.
pub(super) const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";

type Statement<'q> = Query<'q, sqlx::Postgres, PgArguments>;

pub(super) struct Postgres {
    pub(super) pool: Pool<sqlx::Postgres>,
    /// Behind a transaction pooler, a named statement may be missing on the next server connection,
    /// or be another client's. An unnamed one needs a transaction, because sqlx ends a round trip
    /// between preparing and running it, and the pooler may switch servers there.
    pub(super) pooled: bool,
}

#[derive(Default)]
pub(super) struct Output {
    pub(super) rows: Vec<PgRow>,
    changed: u64,
    /// The loss of a connection on which the statement may have run already.
    pub(super) doubt: Option<sqlx::Error>,
}

impl Postgres {
    /// See [`Pool::run`].
    pub(super) async fn run<'q>(
        &self,
        statement: impl Fn() -> Statement<'q> + Sync,
    ) -> sqlx::Result<Output> {
        let (output, doubt) = self
            .pool
            .run(Call {
                statement,
                pooled: self.pooled,
            })
            .await?;
        Ok(Output { doubt, ..output })
    }
}

struct Call<F> {
    statement: F,
    pooled: bool,
}

impl<'q, F: Fn() -> Statement<'q> + Sync> pool::Statement<sqlx::Postgres> for Call<F> {
    type Output = Output;

    async fn run_on(&self, connection: &mut PgConnection) -> sqlx::Result<Output> {
        if !self.pooled {
            return collect(connection, (self.statement)()).await;
        }
        let mut transaction = connection.begin_with(BEGIN).await?;
        let output = collect(&mut transaction, (self.statement)().persistent(false)).await?;
        transaction.commit().await.map(|()| output)
    }
}

impl Server for sqlx::Postgres {
    async fn greet(connection: &mut PgConnection) -> sqlx::Result<()> {
        let row = connection
            .fetch_one(sqlx::raw_sql(
                "SELECT current_setting('transaction_read_only')::bool",
            ))
            .await?;
        match row.try_get(0)? {
            true => Err(sqlx::Error::Configuration(
                "the server is a standby, or read-only; name the primary".into(),
            )),
            false => Ok(()),
        }
    }

    /// `57P0x` is what a server says as it shuts down or drops a connection, and `08` what
    /// PgBouncer does.
    fn is_disconnect(error: &sqlx::Error) -> bool {
        matches!(error, sqlx::Error::Io(_)) || has_code(error, "57P0") || has_code(error, "08")
    }

    fn is_read_only(error: &sqlx::Error) -> bool {
        has_code(error, "25006")
    }
}

impl Driver for Postgres {
    type Row = PgRow;

    async fn fetch(&self, sql: &SqlStr, params: &[Param<'_>]) -> sqlx::Result<Vec<PgRow>> {
        Ok(self.run(|| bind(sql, params)).await?.rows)
    }

    async fn execute(&self, sql: &SqlStr, params: &[Param<'_>]) -> sqlx::Result<u64> {
        match self.run(|| bind(sql, params)).await {
            Err(error) if has_code(&error, NOT_SERIALIZABLE) => Ok(0),
            // What looks like a conflict may be the first run's success.
            Ok(Output {
                changed: 0,
                doubt: Some(error),
                ..
            }) => Err(error),
            result => Ok(result?.changed),
        }
    }

    fn is_pool_taken(&self) -> bool {
        self.pool.is_taken()
    }
}

/// A lost race, where the default level is stricter. Nothing was applied.
pub(super) const NOT_SERIALIZABLE: &str = "40001";

async fn collect(connection: &mut PgConnection, statement: Statement<'_>) -> sqlx::Result<Output> {
    let mut output = Output::default();
    let mut results = connection.fetch_many(statement);
    while let Some(result) = results.try_next().await? {
        result.either(
            |done| output.changed += done.rows_affected(),
            |row| output.rows.push(row),
        );
    }
    Ok(output)
}

pub(super) fn has_code(error: &sqlx::Error, prefix: &str) -> bool {
    error
        .as_database_error()
        .and_then(|error| error.code())
        .is_some_and(|code| code.starts_with(prefix))
}
