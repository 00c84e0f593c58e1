//! Which account slot a request is for.

use std::borrow::Cow;

use http::{Uri, request::Parts};

use super::cookies::{self, is_slot_name};
use crate::{AccountSelector, Error, ErrorKind, config::selector::Source};

pub(super) fn select(
    selector: &AccountSelector,
    parts: &Parts,
    uri: &Uri,
    has_cookies: bool,
) -> Result<Option<Box<str>>, Error> {
    match &selector.0 {
        Source::Query(name) => {
            let pairs = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
            only_slot(
                pairs
                    .filter(|(key, _)| key == name)
                    .map(|(_, value)| Cow::into_owned(value)),
            )
        }
        Source::Header(name) => only_slot(name.iter().flat_map(|name| parts.headers.get_all(name))),
        Source::PathAfter(prefix) => {
            let rest = uri
                .path()
                .strip_prefix(prefix)
                .filter(|rest| !rest.is_empty());
            only_slot(rest.and_then(|rest| rest.split('/').next()))
        }
        Source::Cookie(name) => {
            only_slot(cookies::values(&parts.headers, name).filter(|_| has_cookies))
        }
        Source::Custom(select) => only_slot(select(parts)),
    }
}

/// With two different names, the layer and the app might each believe another.
fn only_slot(names: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<Option<Box<str>>, Error> {
    let mut names = names.into_iter();
    let Some(first) = names.next() else {
        return Ok(None);
    };
    if is_slot_name(first.as_ref()) && names.all(|other| other.as_ref() == first.as_ref()) {
        return Ok(Some(String::from_utf8_lossy(first.as_ref()).into()));
    }
    Err(Error::new(
        ErrorKind::InvalidAccount,
        "the request must name one account, in 1 to 32 letters, digits, `_` or `-`",
    ))
}
