//! The cookie's name and attributes, checked against what browsers accept.

use super::error::{ConfigError, refuse};

/// The cookie's `SameSite` attribute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SameSite {
    /// Never sent from another site, so links and OAuth redirects arrive without a session.
    Strict,
    /// Sent from another site only on top-level `GET` navigations.
    #[default]
    Lax,
    /// Always sent, as an app inside another site's frame needs. Guard against CSRF.
    None,
}

#[derive(Default)]
pub(crate) struct CookieConfig {
    pub(crate) name: Option<String>,
    pub(crate) domain: Option<String>,
    pub(crate) path: Option<String>,
    pub(crate) same_site: SameSite,
    pub(crate) insecure: bool,
}

impl CookieConfig {
    pub(crate) fn base_name(&self) -> &str {
        match &self.name {
            Some(name) => name,
            None if self.insecure => "session",
            None if self.is_scoped() => "__Secure-session",
            None => "__Host-session",
        }
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        let name = self.base_name().to_ascii_lowercase();
        // `%` is valid, but cookie jars that percent-decode names would then not find the cookie.
        let name_byte = |b: u8| b.is_ascii_alphanumeric() || b"!#$&'*+-.^_`|~".contains(&b);
        refuse(
            !(1..=256).contains(&name.len()) || !name.bytes().all(name_byte),
            "`cookie_name` must be 1 to 256 ASCII letters, digits or marks such as `-` and `_`",
        )?;
        refuse(
            self.insecure
                && ["__host-", "__secure-", "__http-"].iter().any(|prefix| name.starts_with(prefix)),
            "browsers discard a prefixed cookie that is not Secure; drop the prefix from `cookie_name`, or drop `insecure_cookie`",
        )?;
        refuse(
            name.starts_with("__host-") && self.is_scoped(),
            "browsers discard a `__Host-` cookie with a domain or a path; start `cookie_name` with `__Secure-` instead",
        )?;
        refuse(
            self.insecure && self.same_site == SameSite::None,
            "browsers discard a `SameSite=None` cookie that is not Secure; use `SameSite::Lax`, or drop `insecure_cookie`",
        )?;
        if let Some(path) = &self.path {
            refuse(
                !path.starts_with('/')
                    || path.len() > 1024
                    || !path.bytes().all(|b| b.is_ascii_graphic() && !b";?#".contains(&b)),
                "`cookie_path` must start with `/` and be a percent-encoded path of at most 1024 bytes, without `;`",
            )?;
        }
        if let Some(domain) = &self.domain {
            let host = domain.strip_prefix('.').unwrap_or(domain);
            let is_label = |label: &str| {
                (1..=63).contains(&label.len())
                    && label.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b))
            };
            refuse(
                host.len() > 253 || !host.split('.').all(is_label),
                "`cookie_domain` must be a bare ASCII host name such as `example.com`, with no scheme, port or `*`",
            )?;
        }
        Ok(())
    }

    fn is_scoped(&self) -> bool {
        self.domain.is_some() || self.path.as_deref().is_some_and(|path| path != "/")
    }
}
