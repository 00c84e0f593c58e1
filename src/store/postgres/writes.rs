//! Many compare-and-swaps of open records in one statement, and so in one commit.

use std::sync::Arc;

use sqlx::{Row, SqlStr, postgres::PgRow};

use super::driver::{NOT_SERIALIZABLE, Postgres, has_code};
use crate::store::{
    SessionStore, StoreError,
    batch::{Sink, Write},
    sql::{Table, TableName},
};

/// Rows that others have locked are skipped, so batches cannot deadlock or hold each other up. The
/// whole record is compared, since a crash that loses an activity write frees its version for
/// another.
const STATEMENT: &str = r#"
    WITH input AS (
        SELECT * FROM unnest($1::bytea[], $2::bytea[], $3::bigint[], $4::bigint[], $5::bigint[], $6::bytea[])
        WITH ORDINALITY AS input (id, old_record, version, due_at, purge_at, record, place)
    ), done AS (
        UPDATE "vigil_sessions" AS stored
        SET version = input.version, due_at = input.due_at, purge_at = input.purge_at, record = input.record
        FROM input
        WHERE stored.id = ANY (ARRAY(SELECT id FROM "vigil_sessions" WHERE id = ANY ($1) FOR NO KEY UPDATE SKIP LOCKED))
          AND stored.id = input.id AND stored.record = input.old_record
        RETURNING input.place
    )
    SELECT done.place IS NOT NULL,
           CASE WHEN done.place IS NULL THEN (SELECT record FROM "vigil_sessions" WHERE id = input.id) END
           /* more */
    FROM input LEFT JOIN done USING (place) ORDER BY place"#;

/// It holds until the end of this transaction.
const WITHOUT_FLUSH: &str = ", set_config('synchronous_commit', 'off', true)";

pub(super) struct Writes {
    table: Arc<Table<Postgres>>,
    statement: SqlStr,
}

pub(super) enum Answer {
    Done,
    /// The record as the statement began. If that is the old one, another write had its row.
    Found(Option<Vec<u8>>),
    /// Another record is stored, or none.
    Refused,
    /// Nothing was applied, and nothing is known.
    Aborted,
    /// A first run may have applied it.
    Unknown(StoreError),
}

impl Writes {
    /// Activity does not wait for the disk.
    pub(super) fn new(table: Arc<Table<Postgres>>, name: &TableName, is_activity: bool) -> Self {
        let statement =
            STATEMENT.replace("/* more */", if is_activity { WITHOUT_FLUSH } else { "" });
        Self {
            table,
            statement: name.put_into(&statement),
        }
    }
}

impl Sink for Writes {
    type Answer = Answer;

    async fn send(&self, writes: &[Write]) -> Result<Vec<Answer>, StoreError> {
        // For one row, the plain statement takes half the time.
        if let [
            Write {
                old,
                new,
                now,
                is_repeatable: false,
            },
        ] = writes
        {
            let is_done = self.table.replace(old, new, *now).await?;
            return Ok(vec![if is_done {
                Answer::Done
            } else {
                Answer::Refused
            }]);
        }
        let numbers = |read: fn(&Write) -> u64| {
            Vec::from_iter(
                writes
                    .iter()
                    .map(|write| i64::try_from(read(write)).unwrap_or(i64::MAX)),
            )
        };
        let query = || {
            sqlx::query(self.statement.clone())
                .bind(Vec::from_iter(
                    writes.iter().map(|write| *write.old.id().as_bytes()),
                ))
                .bind(Vec::from_iter(
                    writes.iter().map(|write| write.old.as_bytes()),
                ))
                .bind(numbers(|write| write.new.version()))
                .bind(numbers(|write| write.new.due_at()))
                .bind(numbers(|write| write.new.purge_at()))
                .bind(Vec::from_iter(
                    writes.iter().map(|write| write.new.as_bytes()),
                ))
        };
        let output = match self.table.driver.run(query).await {
            Err(error) if has_code(&error, NOT_SERIALIZABLE) => {
                return Ok(writes.iter().map(|_| Answer::Aborted).collect());
            }
            result => result.map_err(StoreError::backend)?,
        };
        let answer = |(write, row): (&Write, &PgRow)| {
            Ok(match (row.try_get(0)?, &output.doubt) {
                (true, _) => Answer::Done,
                (false, Some(error)) if !write.is_repeatable => {
                    Answer::Unknown(StoreError::backend(error.to_string()))
                }
                (false, _) => Answer::Found(row.try_get(1)?),
            })
        };
        writes
            .iter()
            .zip(&output.rows)
            .map(answer)
            .collect::<sqlx::Result<_>>()
            .map_err(StoreError::backend)
    }
}
