//! Promise 2, against a thief who uses the copy every 15 s and takes up each offer.

use super::*;

const PATIENCE: Duration = Duration::from_secs(3 * 3600);

#[test]
fn a_second_holder_is_noticed() {
    let mut times = for_each_seed(48, time_to_notice);
    times.sort();
    let percentile = |rank: usize| times[(times.len() - 1) * rank / 100];
    let [median, rare, worst] = [50, 99, 100].map(percentile);
    println!("noticed after: median {median:.0?}, 99th percentile {rare:.0?}, at most {worst:.0?}");
    assert!(median < MINUTE * 8, "promise 2: {median:?}");
}

async fn time_to_notice(seed: u64) -> Duration {
    let mut life = Life::begin(seed, SKEW, Action::Login).await;
    let (delay, owner) = (
        life.rng.random_range(MINUTE..MINUTE * 3),
        life.traffic(PATIENCE, false),
    );
    let thief = async {
        sleep(delay).await;
        let (copy, stolen) = (life.jar.copy(), Instant::now());
        while !matches!(
            life.network
                .send(&copy, Action::Read, false, None)
                .await
                .seen,
            Seen::Nobody(_)
        ) {
            sleep(SECOND * 15).await;
        }
        let noticed = life
            .network
            .first(EventKind::TokenReused)
            .expect("promise 2: no alarm");
        noticed
            .checked_duration_since(stolen)
            .expect("promise 3: an alarm before the theft")
    };
    tokio::select! {
        biased;
        time = thief => time,
        _ = owner => panic!("promise 2: a second holder went unnoticed for {PATIENCE:?}"),
    }
}
