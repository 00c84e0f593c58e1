//! Work that starts again while other nodes keep changing what it looks at.

use std::time::Duration;

/// How often such work starts again before it reports contention.
pub(crate) const MAX_ROUNDS: usize = 64;

/// For work that has backed out. Others may have done so too, and a random pause lets one go first.
pub(crate) async fn pause(round: usize) {
    let millis = rand::random_range(0..=4 * round as u64);
    tokio::time::sleep(Duration::from_millis(millis)).await;
}
