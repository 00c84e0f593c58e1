//! The setting of app passwords.

use crate::SessionLayerBuilder;

/// App passwords.
impl SessionLayerBuilder {
    /// The most [app passwords](crate::Sessions::create_app_password) that one user can hold.
    /// Default: 50.
    pub fn max_app_passwords(mut self, limit: usize) -> Self {
        self.config.features.max_app_passwords = limit;
        self
    }
}
