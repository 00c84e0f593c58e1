//! App passwords in `Authorization`, and the challenges of RFC 6750 for those that are refused.

use base64_simd::STANDARD;
use http::{HeaderMap, HeaderValue, header};

#[cfg(feature = "axum")]
use super::stored::PasswordKind;
#[cfg(feature = "axum")]
use crate::credential::Secret;
use crate::{EndReason, Error, ErrorKind};

/// Whether the request has what looks like the secret of an app password, good or not.
#[cfg(feature = "axum")]
pub(crate) fn has_app_password(headers: &HeaderMap) -> bool {
    password(headers).is_some_and(|text| Secret::<PasswordKind>::parse(&text).is_some())
}

/// The password of `Bearer` or `Basic`. It is empty if that is malformed or comes twice, and `None`
/// with no such scheme.
pub(super) fn password(headers: &HeaderMap) -> Option<String> {
    let mut found = headers
        .get_all(header::AUTHORIZATION)
        .iter()
        .filter_map(password_in);
    let first = found.next()?;
    let is_repeated = found.next().is_some();
    Some(if is_repeated { String::new() } else { first })
}

fn password_in(field: &HeaderValue) -> Option<String> {
    let field = field.as_bytes().trim_ascii();
    let gap = field
        .iter()
        .position(u8::is_ascii_whitespace)
        .unwrap_or(field.len());
    let (scheme, rest) = field.split_at(gap);
    let bytes = match scheme.to_ascii_lowercase().as_slice() {
        b"bearer" => rest.to_vec(),
        b"basic" => {
            let pair = STANDARD
                .decode_to_vec(rest.trim_ascii())
                .unwrap_or_default();
            // A user ID may have a colon, and a secret has none.
            let colon = pair.iter().rposition(|b| *b == b':');
            colon.map(|at| pair[at + 1..].to_vec()).unwrap_or_default()
        }
        _ => return None,
    };
    Some(String::from_utf8(bytes).unwrap_or_default())
}

pub(super) fn refused(reason: EndReason, headers: &HeaderMap) -> Error {
    let message = match reason {
        EndReason::AbsoluteTimeout => "the app password has expired",
        EndReason::Revoked => "the app password has been revoked",
        _ => "the app password is wrong, or ended too long ago to say why",
    };
    let parameters = format!(r#", error="invalid_token", error_description="{message}""#);
    Error::new(ErrorKind::InvalidAppPassword, message)
        .because(reason)
        .with_challenges(challenges(&parameters, headers))
}

pub(super) fn lacks(scope: &str) -> Error {
    let is_token = !scope.is_empty()
        && scope
            .bytes()
            .all(|b| b.is_ascii_graphic() && !b"\"\\".contains(&b));
    let named = if is_token {
        format!(r#", scope="{scope}""#)
    } else {
        String::new()
    };
    Error::new(
        ErrorKind::InsufficientScope,
        format!("the app password lacks the scope {scope:?} (insufficient_scope)"),
    )
    .with_challenges(vec![format!(
        r#"Bearer realm="app", error="insufficient_scope"{named}"#
    )])
}

/// git and WebDAV send a password only once `Basic` is asked for. A browser would open its own
/// prompt.
pub(super) fn challenges(parameters: &str, headers: &HeaderMap) -> Vec<String> {
    let is_browser = headers.contains_key("sec-fetch-site")
        || headers.get(header::USER_AGENT).is_some_and(|agent| {
            ["Gecko/", "AppleWebKit/"]
                .iter()
                .any(|engine| memchr::memmem::find(agent.as_bytes(), engine.as_bytes()).is_some())
        });
    let basic = (!is_browser).then(|| r#"Basic realm="app", charset="UTF-8""#.into());
    [format!(r#"Bearer realm="app"{parameters}"#)]
        .into_iter()
        .chain(basic)
        .collect()
}
