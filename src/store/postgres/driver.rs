//! Running statements on PostgreSQL, directly or through a pooler.

use futures_util::TryStreamExt;
use sqlx::{
    Connection, Executor, PgConnection, SqlStr,
    postgres::{PgArguments, PgRow},
    query::Query,
};

use super::pool::{Borrowed, Pool};
use crate::store::{
    silence::Watch,
    sql::{Driver, Param, bind},
};

/// Whatever the database's default: at a stricter level, a lost race is an error and not zero rows.
pub(super) const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";

type Statement<'q> = Query<'q, sqlx::Postgres, PgArguments>;

pub(super) struct Postgres {
    pub(super) pool: Pool,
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
    /// Runs the statement again where its connection proves to be lost or on a standby. So it must
    /// be one whose second run changes nothing, as a compare-and-swap is.
    pub(super) async fn run<'q>(&self, statement: impl Fn() -> Statement<'q>) -> sqlx::Result<Output> {
        let (mut retries, mut doubt) = (self.pool.stale_at_most(), None);
        loop {
            let mut connection = self.pool.acquire().await?;
            let watch = Watch::new(&mut connection, Borrowed::discard);
            let result = self.run_on(watch.subject, statement()).await;
            watch.answered();
            match result {
                Err(error) if is_disconnect(&error) || has_code(&error, READ_ONLY) => {
                    connection.discard();
                    let Some(left) = retries.checked_sub(1) else {
                        return Err(error);
                    };
                    (retries, doubt) = (left, Some(error).filter(is_disconnect).or(doubt));
                }
                Err(error) => return Err(doubt.unwrap_or(error)),
                Ok(output) => {
                    connection.release();
                    return Ok(Output { doubt, ..output });
                }
            }
        }
    }

    async fn run_on(&self, connection: &mut PgConnection, statement: Statement<'_>) -> sqlx::Result<Output> {
        if !self.pooled {
            return collect(connection, statement).await;
        }
        let mut transaction = connection.begin_with(BEGIN).await?;
        let output = collect(&mut transaction, statement.persistent(false)).await?;
        transaction.commit().await.map(|()| output)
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
            Ok(Output { changed: 0, doubt: Some(error), .. }) => Err(error),
            result => Ok(result?.changed),
        }
    }

    fn is_pool_taken(&self) -> bool {
        matches!(&self.pool, Pool::Shared(pool) if pool.num_idle() == 0 && pool.size() >= pool.options().get_max_connections())
    }
}

/// A lost race, where the default level is stricter. Nothing was applied.
pub(super) const NOT_SERIALIZABLE: &str = "40001";
const READ_ONLY: &str = "25006";

async fn collect(connection: &mut PgConnection, statement: Statement<'_>) -> sqlx::Result<Output> {
    let (mut output, mut results) = (Output::default(), connection.fetch_many(statement));
    while let Some(result) = results.try_next().await? {
        result.either(|done| output.changed += done.rows_affected(), |row| output.rows.push(row));
    }
    Ok(output)
}

/// `57P0x` is what a server says as it shuts down or drops a connection, and `08` what PgBouncer does.
fn is_disconnect(error: &sqlx::Error) -> bool {
    matches!(error, sqlx::Error::Io(_)) || has_code(error, "57P0") || has_code(error, "08")
}

pub(super) fn has_code(error: &sqlx::Error, prefix: &str) -> bool {
    error.as_database_error().and_then(|error| error.code()).is_some_and(|code| code.starts_with(prefix))
}
