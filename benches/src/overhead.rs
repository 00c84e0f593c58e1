//! The time that each library adds to a request, on its memory store.

use crate::{
    apps::Contender::{self, *},
    client::{seed, time_each},
    report::{heading, median, on_one_thread, row},
};

const SESSIONS: u32 = 10_000;
const BLOCKS: usize = 3;

/// Few enough to end before the cookies are due to rotate, since this client would not follow.
const ROUNDS: usize = 11;
const CONTENDERS: [Contender; 7] = [
    Bare,
    EmptyLayer,
    Vigil,
    VigilExact,
    Sliding,
    TowerDefault,
    AxumSession,
];

/// The path, and whether the request has cookies.
const CASES: [(&str, bool); 4] = [
    ("/read", true),
    ("/write", true),
    ("/plain", false),
    ("/read", false),
];

pub fn run() {
    let mut times = vec![[const { Vec::new() }; CASES.len()]; CONTENDERS.len()];
    for _ in 0..BLOCKS {
        on_one_thread(block(&mut times));
    }

    let cases = || 0..CASES.len();
    let added = |at: usize, case: usize| {
        median(
            times[at][case]
                .iter()
                .zip(&times[0][case])
                .map(|(own, bare)| own - bare),
        )
    };
    heading(
        "Added time, in ns",
        &[
            "",
            "Read one key",
            "Write one key",
            "No cookie",
            "No cookie, handler reads",
        ],
    );
    row(
        "bare route (its whole time)",
        cases().map(|case| format!("{:.0}", median(times[0][case].clone()))),
    );
    for (at, contender) in CONTENDERS.iter().enumerate().skip(1) {
        row(
            contender.name(),
            cases().map(|case| format!("{:.0}", added(at, case))),
        );
    }
    let [ours, theirs] =
        [Vigil, Sliding].map(|wanted| CONTENDERS.iter().position(|each| *each == wanted).unwrap());
    row(
        "sliding ÷ tower-vigil",
        cases().map(|case| format!("{:.1}×", added(theirs, case) / added(ours, case))),
    );
}

/// Adds the times of each contender and case, on fresh sessions.
async fn block(times: &mut [[Vec<f64>; CASES.len()]]) {
    let mut apps = Vec::new();
    for contender in CONTENDERS {
        let app = contender.in_memory().await.with_state(());
        apps.push((seed(&app, SESSIONS).await, app));
    }
    for _ in 0..ROUNDS {
        for ((cookies, app), times) in apps.iter_mut().zip(&mut *times) {
            // The others' turns have emptied the caches, and may have made every activity write due.
            time_each(app, "/read", cookies.iter().map(Some)).await;
            for ((path, has_cookie), times) in CASES.into_iter().zip(times) {
                times.push(
                    time_each(
                        app,
                        path,
                        cookies.iter().map(|cookie| has_cookie.then_some(cookie)),
                    )
                    .await,
                );
            }
        }
    }
}

/// A few seconds of one case, for `perf record`. `/plain` is sent without cookies.
pub fn profile(path: &str) {
    on_one_thread(async {
        let mut app = Vigil.in_memory().await.with_state(());
        let cookies = seed(&app, SESSIONS).await;
        for _ in 0..100 {
            time_each(
                &mut app,
                path,
                cookies
                    .iter()
                    .map(|cookie| (path != "/plain").then_some(cookie)),
            )
            .await;
        }
    });
}
