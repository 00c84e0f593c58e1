//! Hashes cut to the length that records keep.

pub(crate) fn first_half(digest: [u8; 32]) -> [u8; 16] {
    std::array::from_fn(|at| digest[at])
}
