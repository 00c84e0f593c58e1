//! How a request stands with its session.

use super::{EndReason, Error, ErrorKind, Record, VerifiedToken};

#[derive(Debug)]
pub(crate) enum Status {
    /// There is no session, and a write starts one. The reason says why a token gave none.
    Vacant(Option<EndReason>),
    Live(Record, VerifiedToken),
    /// The request arrived with an ended session. A write starts a new one, unless it straggles.
    Ended(Record),
    /// As `Vacant`, but a login that follows still has to protect its token from stragglers.
    LoggedOut(Record),
    /// The session ended while the request ran, or is another party's. Only a login starts a new
    /// one, because any other new token might overwrite a good one.
    Lost(EndReason, Option<Record>),
    /// The browser has to drop the side cookie of this name, get a new proof and ask again. No
    /// handler runs.
    #[cfg_attr(not(feature = "device-binding"), expect(dead_code))]
    StaleProof(String),
    /// The session can be neither used nor taken for absent.
    Failed(Error),
}

impl Status {
    pub(crate) const UNKNOWN: Self = Self::Vacant(Some(EndReason::Unknown));

    /// For a session that has turned out to be over, or gone.
    pub(crate) fn lost(ended: Option<Record>) -> Self {
        Self::Lost(
            ended
                .as_ref()
                .and_then(Record::end_reason)
                .unwrap_or(EndReason::Unknown),
            ended,
        )
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        match self {
            Self::Failed(error) => Err(error.clone()),
            _ => Ok(()),
        }
    }

    /// Fails where a new token could overwrite a better one.
    pub(crate) fn check_start(&self) -> Result<(), Error> {
        match self {
            Self::Lost(reason, _) => Err(Error::with_reason(ErrorKind::Ended, *reason)),
            _ => Ok(()),
        }
    }

    pub(crate) fn live(&self) -> Option<&Record> {
        match self {
            Self::Live(record, _) => Some(record),
            _ => None,
        }
    }

    /// The record behind the token that the client keeps, live or ended.
    pub(crate) fn held(&self) -> Option<&Record> {
        match self {
            Self::Live(record, _) | Self::Ended(record) | Self::Lost(_, Some(record)) => {
                Some(record)
            }
            _ => None,
        }
    }

    /// The record that a login takes over from.
    pub(crate) fn former(&self) -> Option<&Record> {
        if let Self::LoggedOut(record) = self {
            Some(record)
        } else {
            self.held()
        }
    }

    pub(crate) fn reason(&self) -> Option<EndReason> {
        match self {
            Self::Live(..) | Self::LoggedOut(_) => None,
            Self::Vacant(reason) => *reason,
            Self::Ended(record) => record.end_reason(),
            Self::Lost(reason, _) => Some(*reason),
            Self::StaleProof(_) => Some(EndReason::ProofMissing),
            Self::Failed(error) => error.end_reason(),
        }
    }
}
