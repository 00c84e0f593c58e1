//! Telling a path on this site from a link to another.

/// Returns `path` if a browser would take it for a path on the same site.
///
/// Use it on the `next` parameter before you redirect after a login, and on any recorded path
/// before you link to it. What it returns is ASCII, and is valid in a `Location` header.
///
/// ```
/// use tower_vigil::local_path;
///
/// assert_eq!(local_path("/reports?year=2026"), Some("/reports?year=2026"));
/// assert_eq!(local_path("//example.org"), None);
/// assert_eq!(local_path("/\\example.org"), None);
/// assert_eq!(local_path("https://example.org"), None);
/// ```
pub fn local_path(path: &str) -> Option<&str> {
    // Browsers read `\` as `/`, and drop tabs and line breaks before they parse.
    let is_local = path.starts_with('/') && !path.starts_with("//") && !path.starts_with("/\\");
    (is_local && path.bytes().all(|b| b.is_ascii_graphic())).then_some(path)
}
