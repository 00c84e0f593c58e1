//! Settings that cannot work together.

use super::{
    AccountSelector, Config,
    error::{ConfigError, refuse},
};
use crate::lifecycle::{Millis, ending::STRAGGLER_WINDOW};

impl Config {
    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        let policy = &self.policy;
        refuse(
            policy.rotation_grace > policy.id_lifetime.unwrap_or(Millis::MAX),
            "`rotation_grace` is longer than `id_lifetime`; shorten it, or lengthen `id_lifetime`",
        )?;
        refuse(
            policy.idle_timeout.is_none() && policy.absolute_timeout.is_none(),
            "`idle_timeout` and `absolute_timeout` are both off, so sessions would never end; set one",
        )?;
        refuse(policy.idle_timeout == Some(0), "`idle_timeout` is zero; pass `None` to turn it off")?;
        refuse(policy.absolute_timeout == Some(0), "`absolute_timeout` is zero; pass `None` to turn it off")?;
        refuse(
            policy
                .activity_write_interval
                .zip(policy.idle_timeout)
                .is_some_and(|(interval, idle)| interval >= idle),
            "`activity_write_interval` must be shorter than `idle_timeout`, or active users would time out",
        )?;
        refuse(
            !(STRAGGLER_WINDOW..=30 * 86_400_000).contains(&policy.reason_kept_for),
            "`end_reason_retention` must be from 30 seconds to 30 days",
        )?;
        refuse(policy.upload_grace == Some(0), "`upload_grace` must be above zero")?;
        refuse(self.store_timeout == 0, "`store_timeout` must be above zero")?;
        refuse(self.end_check_interval == 0, "`end_check_interval` must be above zero")?;
        refuse(
            !(1..=1 << 28).contains(&policy.max_data_size),
            "`max_data_size` must be from 1 byte to 256 MiB",
        )?;
        refuse(
            policy.max_sessions_per_user == Some(0),
            "`max_sessions_per_user` must be at least 1; leave it out for no limit",
        )?;
        refuse(!(1..=32).contains(&policy.max_accounts), "`max_accounts` must be from 1 to 32")?;
        #[cfg(feature = "axum")]
        refuse(
            self.login_url
                .as_ref()
                .is_some_and(|url| url.is_empty() || !url.bytes().all(|b| b.is_ascii_graphic() && b != b'#')),
            "`login_url` must be a percent-encoded path or URL without a fragment, such as `/login`",
        )?;
        refuse(
            policy.ip_binding.is_some_and(|binding| !binding.is_in_range()),
            "`IpBinding::subnet` takes at most 32 bits for IPv4 and 128 for IPv6",
        )?;
        self.account_selector.as_ref().map_or(Ok(()), AccountSelector::check)?;
        self.cookie.check()
    }
}
