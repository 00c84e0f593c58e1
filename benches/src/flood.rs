//! Requests that must cost nothing lasting, in a process that may have 64 MiB of data.

use std::{process::Command, time::Instant};

use axum::http::HeaderValue;
use tower_vigil::{MemoryStore, SessionLayer};

use crate::{
    apps,
    calls::{Counted, Tally},
    client::get,
    report::{heading, median, on_one_thread, resident_bytes, row},
};

pub fn run() {
    let mut shell = Command::new("sh");
    shell
        .args(["-c", r#"ulimit -d 65536 && exec "$0" --capped"#])
        .arg(std::env::current_exe().unwrap());
    assert!(shell.status().unwrap().success());
}

fn made_up(n: u64) -> String {
    format!("__Host-session=AQ{n:020}{n:022}; ")
}

pub fn child() {
    on_one_thread(async {
        let tally = Tally::default();
        let app = apps::vigil(
            SessionLayer::builder(Counted(MemoryStore::new(), tally.clone()))
                .build()
                .unwrap(),
        )
        .with_state(());
        get(&app, "/read", Some(&made_up(0).parse().unwrap())).await;
        tally.take();

        heading(
            "A million requests, under a 64 MiB cap",
            &["", "Loads", "Writes", "Growth of the process"],
        );
        for (label, has_cookie) in [("no cookie", false), ("made-up cookies", true)] {
            let before = resident_bytes();
            for n in 0..1_000_000 {
                get(
                    &app,
                    "/read",
                    has_cookie.then(|| made_up(n).parse().unwrap()).as_ref(),
                )
                .await;
            }
            let [loads, writes] = tally.take().map(|count| count.to_string());
            row(
                label,
                [
                    loads,
                    writes,
                    format!("{:.0} kB", (resident_bytes() - before) / 1e3),
                ],
            );
        }

        heading(
            "A huge Cookie header",
            &["", "10 kB", "100 kB", "1 MB", "Store calls"],
        );
        let semicolon: fn(u64) -> String = |_| ";".into();
        for (label, filler) in [
            ("well-formed tokens", made_up as fn(u64) -> String),
            ("semicolons", semicolon),
        ] {
            let mut cells = Vec::new();
            for size in [10_000, 100_000, 1_000_000] {
                let bytes: Vec<u8> = (0..)
                    .flat_map(|n| filler(n).into_bytes())
                    .take(size)
                    .collect();
                let (header, mut times) = (HeaderValue::from_bytes(&bytes).unwrap(), Vec::new());
                for _ in 0..21 {
                    tally.take();
                    let start = Instant::now();
                    get(&app, "/read", Some(&header)).await;
                    times.push(start.elapsed().as_secs_f64() * 1e6);
                }
                cells.push(format!("{:.0} µs", median(times)));
            }
            row(
                label,
                cells.into_iter().chain([tally.take()[0].to_string()]),
            );
        }
    });
}
