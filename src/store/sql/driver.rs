//! What the shared logic needs of a database.

use sqlx::{ColumnIndex, Database, Decode, Encode, Row, SqlStr, Type, query::Query};

use crate::{
    SessionId,
    store::{StoreError, StoreErrorKind},
};

const SCHEMA_VERSION: i64 = 1;

pub(in crate::store) trait Driver: Send + Sync + 'static {
    type Row: Columns + Send + Sync;

    /// Runs a statement that changes nothing, and so may be repeated.
    fn fetch(
        &self,
        sql: &SqlStr,
        params: &[Param<'_>],
    ) -> impl Future<Output = sqlx::Result<Vec<Self::Row>>> + Send;

    /// Applies a statement at most once, and returns the number of rows that it changed.
    fn execute(
        &self,
        sql: &SqlStr,
        params: &[Param<'_>],
    ) -> impl Future<Output = sqlx::Result<u64>> + Send;

    /// Whether the pool is the app's, and has no connection to spare.
    fn is_pool_taken(&self) -> bool;
}

/// Text is bound as bytes: PostgreSQL's `text` refuses NUL, and collations would change the order.
#[derive(Clone, Copy)]
pub(in crate::store) enum Param<'a> {
    Int(i64),
    Bool(bool),
    Bytes(Option<&'a [u8]>),
}

pub(in crate::store) trait Columns {
    fn bytes(&self, at: usize) -> Result<&[u8], StoreError>;

    fn int(&self, at: usize) -> Result<i64, StoreError>;

    fn id(&self, at: usize) -> Result<SessionId, StoreError> {
        self.bytes(at)?
            .try_into()
            .map(SessionId::from_bytes)
            .map_err(StoreError::backend)
    }
}

impl<'a> Param<'a> {
    pub(super) fn int(number: impl TryInto<i64>) -> Self {
        Self::Int(number.try_into().unwrap_or(i64::MAX))
    }

    pub(super) fn bytes(bytes: &'a [u8]) -> Self {
        Self::Bytes(Some(bytes))
    }
}

impl<R: Row> Columns for R
where
    usize: ColumnIndex<R>,
    for<'r> &'r [u8]: Decode<'r, R::Database> + Type<R::Database>,
    for<'r> i64: Decode<'r, R::Database> + Type<R::Database>,
{
    fn bytes(&self, at: usize) -> Result<&[u8], StoreError> {
        self.try_get(at).map_err(StoreError::backend)
    }

    fn int(&self, at: usize) -> Result<i64, StoreError> {
        self.try_get(at).map_err(StoreError::backend)
    }
}

pub(in crate::store) fn bind<'q, DB: Database>(
    sql: &SqlStr,
    params: &[Param<'q>],
) -> Query<'q, DB, DB::Arguments>
where
    i64: Encode<'q, DB> + Type<DB>,
    bool: Encode<'q, DB> + Type<DB>,
    Option<&'q [u8]>: Encode<'q, DB> + Type<DB>,
{
    params
        .iter()
        .fold(sqlx::query(sql.clone()), |query, param| match *param {
            Param::Int(number) => query.bind(number),
            Param::Bool(flag) => query.bind(flag),
            Param::Bytes(bytes) => query.bind(bytes),
        })
}

/// Checks the answer to [`Statements::schema_version`](super::Statements).
pub(in crate::store) fn is_supported(
    rows: sqlx::Result<Vec<impl Columns>>,
) -> Result<(), StoreError> {
    let advice = "create the session tables from the published SQL, or leave `create_schema` on";
    let rows = rows.map_err(|error| {
        let is_missing = error.as_database_error().is_some_and(|error| {
            error
                .code()
                .is_some_and(|code| ["42P01", "42S02"].contains(&&*code))
                || error.message().starts_with("no such table")
        });
        StoreError::backend(match is_missing {
            true => format!("cannot read the schema's version ({error}); {advice}"),
            false => format!("cannot read the schema's version: {error}"),
        })
    })?;
    match rows.first().map(|row| row.int(0)).transpose()? {
        Some(SCHEMA_VERSION) => Ok(()),
        Some(newer) if newer > SCHEMA_VERSION => Err(StoreError::new(
            StoreErrorKind::NewerFormat,
            format!(
                "the session tables have the newer schema {newer}; upgrade tower-vigil on this node"
            ),
        )),
        _ => Err(StoreError::config(format!(
            "the session tables have no schema version; {advice}"
        ))),
    }
}
