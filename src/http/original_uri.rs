//! A request's URI as the client sent it, before any router stripped a prefix.

use http::Uri;

#[inline]
pub(crate) fn original_uri<'a>(uri: &'a Uri, _extensions: &'a http::Extensions) -> &'a Uri {
    #[cfg(feature = "axum")]
    if let Some(original) = _extensions.get::<axum::extract::OriginalUri>() {
        return &original.0;
    }
    uri
}
