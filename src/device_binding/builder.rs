//! The setting that turns binding on.

use super::options::DeviceBinding;
use crate::SessionLayerBuilder;

/// Device binding.
impl SessionLayerBuilder {
    /// Binds sessions to their devices, in browsers that can do that. Default: off.
    pub fn device_binding(mut self, binding: DeviceBinding) -> Self {
        self.config.policy.needs_proof = true;
        self.config.features.device_binding.options = binding;
        self
    }
}
