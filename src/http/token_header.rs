//! Tokens that travel in a header of the app's choice, for clients without cookies.

use http::{HeaderMap, HeaderName, HeaderValue};

use crate::{
    config::Config,
    lifecycle::{Token, Tokens},
    session::state::Handover,
};

/// The header's name, if this request uses it.
#[inline]
pub(super) fn in_use<'a>(config: &'a Config, headers: &HeaderMap) -> Option<&'a HeaderName> {
    config.token_header.as_ref().filter(|name| headers.contains_key(*name))
}

/// `None` if the header is empty, as it is for a client that has no session yet.
pub(super) fn read(name: &HeaderName, headers: &HeaderMap) -> Option<Tokens> {
    let mut found: Option<Tokens> = None;
    for value in values(name, headers) {
        let tokens = found.get_or_insert_default();
        Token::parse(value).into_iter().for_each(|token| tokens.push(token));
    }
    found
}

pub(super) fn write(name: &HeaderName, handover: Handover, headers: &mut HeaderMap) {
    let text = match handover {
        Handover::Give(token) => token.encode(),
        Handover::Withdraw => String::new(),
    };
    set(name, text, headers);
}

/// A proxy may join repeated fields with commas.
fn values<'a>(name: &HeaderName, headers: &'a HeaderMap) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    let items = headers.get_all(name).into_iter().flat_map(|field| field.as_bytes().split(|b| *b == b','));
    items.map(<[u8]>::trim_ascii).filter(|item| !item.is_empty())
}

fn set(name: &HeaderName, text: String, headers: &mut HeaderMap) {
    if let Ok(mut value) = HeaderValue::try_from(text) {
        value.set_sensitive(true);
        headers.insert(name, value);
    }
}
