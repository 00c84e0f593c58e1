//! Errors of configuration, apart from those of requests.

use std::fmt;

/// Settings that cannot work. The message names the setting and the fix.
#[derive(Clone, PartialEq, Eq)]
pub struct ConfigError(String);

impl ConfigError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}

/// Fails with the message of the first case that holds.
pub(crate) fn refuse(cases: &[(bool, &str)]) -> Result<(), ConfigError> {
    cases
        .iter()
        .find(|(is_wrong, _)| *is_wrong)
        .map_or(Ok(()), |(_, message)| Err(ConfigError::new(*message)))
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Debug for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ConfigError({})", self.0)
    }
}

impl std::error::Error for ConfigError {}
