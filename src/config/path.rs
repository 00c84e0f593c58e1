//! Paths that settings name.

/// Whether it is one or more segments, each after a `/`, that can go into a URL as they are.
pub(crate) fn is_encoded_path(path: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~%@:+=,".contains(&byte);
    let is_segment = |text: &str| !["", ".", ".."].contains(&text) && text.bytes().all(is_plain);
    path.strip_prefix('/')
        .is_some_and(|rest| rest.split('/').all(is_segment))
}
