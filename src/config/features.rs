//! Where features keep their settings.

use super::{ConfigError, CookieConfig};
use crate::lifecycle::Policy;

#[derive(Default)]
pub(crate) struct FeatureSettings {
    #[cfg(feature = "device-binding")]
    pub(crate) device_binding: crate::device_binding::options::Settings,
}

impl FeatureSettings {
    #[cfg_attr(not(feature = "device-binding"), expect(unused_variables))]
    pub(super) fn check(&self, policy: &Policy, cookie: &CookieConfig) -> Result<(), ConfigError> {
        #[cfg(feature = "device-binding")]
        if policy.needs_proof {
            self.device_binding.check(cookie)?;
        }
        Ok(())
    }
}
