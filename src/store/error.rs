//! Errors of stores.

use std::{error::Error as StdError, fmt};

use super::Record;
use crate::lifecycle::record::DecodeError;

/// Why a store could not be opened, or a call to it failed. It never shows a password.
#[derive(Debug)]
pub struct StoreError {
    kind: StoreErrorKind,
    cause: Box<dyn StdError + Send + Sync>,
}

/// The kinds of [`StoreError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StoreErrorKind {
    /// The server or its client reported a failure.
    Backend,
    /// The call passed the layer's time limit.
    Timeout,
    /// There is no room for the record.
    Full,
    /// A record does not decode. The layer reports it, and takes it for no session.
    Corrupt,
    /// A record or the schema was written by a later release.
    NewerFormat,
    /// The URL, table name or key prefix cannot be used.
    Config,
}

impl StoreError {
    /// An error of the given kind, from a message or another error. Its text reaches logs.
    pub fn new(kind: StoreErrorKind, cause: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self { kind, cause: cause.into() }
    }

    /// What went wrong.
    pub fn kind(&self) -> StoreErrorKind {
        self.kind
    }

    #[cfg(any(feature = "sqlite", feature = "postgres", feature = "redis"))]
    pub(super) fn backend(cause: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self::new(StoreErrorKind::Backend, cause)
    }

    #[cfg(any(feature = "sqlite", feature = "postgres", feature = "redis"))]
    pub(super) fn config(message: impl Into<String>) -> Self {
        Self::new(StoreErrorKind::Config, message.into())
    }
}

impl Record {
    /// Reads what [`as_bytes`](Self::as_bytes) gave, in this release or an earlier one.
    ///
    /// # Errors
    ///
    /// [`StoreErrorKind::NewerFormat`] for a later release's record, and
    /// [`StoreErrorKind::Corrupt`] for anything else that is no record.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, StoreError> {
        Self::decode(bytes).map_err(|error| match error {
            DecodeError::Corrupt => {
                StoreError::new(StoreErrorKind::Corrupt, "a session record does not decode")
            }
            DecodeError::NewerFormat => StoreError::new(
                StoreErrorKind::NewerFormat,
                "a session record has a newer format; upgrade tower-vigil on this node",
            ),
        })
    }

    /// Decodes a record for a list, where one damaged record must not hide the others.
    #[cfg(any(feature = "sqlite", feature = "postgres", feature = "redis"))]
    pub(super) fn from_listed_bytes(id: crate::SessionId, bytes: &[u8]) -> Result<Option<Self>, StoreError> {
        match Self::from_bytes(bytes) {
            Err(error) if error.kind == StoreErrorKind::Corrupt => {
                tracing::error!(target: "tower_vigil", session = %id, %error, "left out of a list");
                Ok(None)
            }
            other => other.map(Some),
        }
    }
}

impl fmt::Display for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cause.fmt(f)
    }
}

impl StdError for StoreError {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.cause.source()
    }
}
