//! Running statements on MySQL and MariaDB.
//!
//! Each statement is a transaction of its own, so even under REPEATABLE READ it sees every earlier
//! write.

use futures_util::TryStreamExt;
use sqlx::{
    AssertSqlSafe, Executor, MySql, MySqlConnection, Row, SqlSafeStr, SqlStr,
    mysql::{MySqlDatabaseError, MySqlRow},
};

use crate::store::sql::{
    Dialect, Driver, Param, bind,
    pool::{Pool, Server, Statement},
};

/// There are no partial indexes, and neither a comparison of rows nor a `DELETE` with a subquery
/// uses an index.
pub(super) const DIALECT: Dialect = Dialect {
    open: "ended = 0",
    after: "user_id >= $1 AND (user_id > $1 OR id > $2)",
    // `ON DUPLICATE KEY` would count the row as found, and `IGNORE` would hide other errors.
    if_new: "",
    among: |rows| rows.into(),
};

const DUPLICATE_KEY: u16 = 1062;

/// A deadlock, and MariaDB's snapshot conflict. Either has undone the statement.
const UNDONE: [u16; 2] = [1213, 1020];
const ATTEMPTS: usize = 8;

pub(super) struct MySqlDriver(pub(super) Pool<MySql>);

/// A statement in the server's own spelling.
struct Call<'a> {
    sql: SqlStr,
    params: Vec<Param<'a>>,
}

impl<'a> Call<'a> {
    /// Each `$n` becomes a `?` with its own copy of the parameter. No name can have a `$`.
    fn new(sql: &SqlStr, params: &[Param<'a>]) -> Self {
        let mut pieces = sql.as_str().split('$');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        let mut ordered = Vec::new();
        for (number, rest) in pieces.filter_map(|piece| piece.split_at_checked(1)) {
            ordered.extend(
                number
                    .parse()
                    .ok()
                    .and_then(|number: usize| params.get(number.checked_sub(1)?)),
            );
            text.extend(["?", rest]);
        }
        Self {
            sql: with_backticks(&text),
            params: ordered,
        }
    }
}

impl Statement<MySql> for Call<'_> {
    type Output = (Vec<MySqlRow>, u64);

    async fn run_on(&self, connection: &mut MySqlConnection) -> sqlx::Result<Self::Output> {
        let mut attempts = 1;
        loop {
            let results = connection.fetch_many(bind(&self.sql, &self.params));
            let output =
                results.try_fold((Vec::new(), 0), async |(mut rows, mut changed), result| {
                    result.either(|done| changed += done.rows_affected(), |row| rows.push(row));
                    Ok((rows, changed))
                });
            match output.await {
                Err(error) if has_number(&error, &UNDONE) && attempts < ATTEMPTS => attempts += 1,
                Err(error) if has_number(&error, &[DUPLICATE_KEY]) => return Ok((Vec::new(), 0)),
                result => return result,
            }
        }
    }
}

impl Driver for MySqlDriver {
    type Row = MySqlRow;

    async fn fetch(&self, sql: &SqlStr, params: &[Param<'_>]) -> sqlx::Result<Vec<MySqlRow>> {
        Ok(self.0.run(Call::new(sql, params)).await?.0.0)
    }

    /// sqlx counts the rows that matched, unless an app's pool has it count those that changed.
    /// Every write changes its row, so the two agree.
    async fn execute(&self, sql: &SqlStr, params: &[Param<'_>]) -> sqlx::Result<u64> {
        match self.0.run(Call::new(sql, params)).await? {
            // What looks like a conflict may be the first run's success.
            ((_, 0), Some(doubt)) => Err(doubt),
            ((_, changed), _) => Ok(changed),
        }
    }

    fn is_pool_taken(&self) -> bool {
        self.0.is_taken()
    }
}

impl Server for MySql {
    async fn greet(connection: &mut MySqlConnection) -> sqlx::Result<()> {
        connection
            .execute(sqlx::raw_sql("SET autocommit = 1"))
            .await?;
        check(connection).await
    }

    /// The server is shutting down, or has killed the connection or found it idle for too long.
    fn is_disconnect(error: &sqlx::Error) -> bool {
        matches!(error, sqlx::Error::Io(_)) || has_number(error, &[1053, 1927, 4031])
    }

    fn is_read_only(error: &sqlx::Error) -> bool {
        has_number(error, &[1290, 1792, 1836])
    }
}

pub(super) async fn check(connection: &mut MySqlConnection) -> sqlx::Result<()> {
    // Newer releases of MariaDB give words in place of numbers.
    let sql = "SELECT CONCAT(@@read_only) IN ('0', 'OFF'), CONCAT(@@autocommit) IN ('1', 'ON')";
    let row = connection.fetch_one(sqlx::raw_sql(sql)).await?;
    let problem = match (row.try_get_unchecked(0)?, row.try_get_unchecked(1)?) {
        (true, true) => return Ok(()),
        (false, _) => "the server is a replica, or read-only; name the primary",
        (_, false) => {
            "the pool's connections have `autocommit` off; give the store a pool of its own, with `connect`"
        }
    };
    Err(sqlx::Error::Configuration(problem.into()))
}

pub(super) fn with_backticks(sql: &str) -> SqlStr {
    AssertSqlSafe(sql.replace('"', "`")).into_sql_str()
}

fn has_number(error: &sqlx::Error, numbers: &[u16]) -> bool {
    let own = error
        .as_database_error()
        .and_then(|error| error.try_downcast_ref::<MySqlDatabaseError>());
    own.is_some_and(|error| numbers.contains(&error.number()))
}
