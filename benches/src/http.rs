//! Redis and PostgreSQL over HTTP, under wrk.

use std::{net::SocketAddr, process::Stdio};

use axum::Router;
use tokio::{io::AsyncWriteExt, net::TcpListener, process::Command};
use tower_sessions_sqlx_store::sqlx::PgPool;
use tower_vigil::{PostgresStore, RedisStore, SessionLayer};

use crate::{
    apps::{
        self,
        Contender::{self, *},
    },
    client::{AGENT, seed},
    report::{heading, median, on_all_cores, row, server_url},
};

const SESSIONS: u32 = 1_000;

/// The library, and the number of Redis connections for tower-sessions. Its README has 6.
type SetUp = (Contender, usize);

/// Each with its rounds. The machine's speed drifts, so the set-ups that are compared run next to each other.
const STORES: [(&str, usize, &[SetUp]); 2] = [
    (
        "Redis",
        15,
        &[
            (Sliding, 6),
            (VigilExact, 0),
            (Sliding, 1),
            (Vigil, 0),
            (VigilForgetful, 0),
        ],
    ),
    (
        "PostgreSQL",
        5,
        &[
            (VigilExact, 0),
            (Sliding, 0),
            (Vigil, 0),
            (VigilForgetful, 0),
        ],
    ),
];

pub fn run() {
    heading(
        "Over HTTP",
        &["", "Reads/s", "p50", "p99", "Writes/s", "p50", "p99"],
    );
    for (store, rounds, set_ups) in STORES {
        let mut results = vec![Vec::new(); set_ups.len()];
        for round in 0..rounds {
            for (at, (contender, connections)) in set_ups.iter().enumerate() {
                let app = app(
                    (store, *contender, *connections),
                    format!("run{round}_{at}"),
                );
                results[at].push(on_all_cores(async { measure(app.await).await }));
            }
        }
        report(store, set_ups, &results);
    }
}

fn report(store: &str, set_ups: &[SetUp], results: &[Vec<Vec<f64>>]) {
    let middle = |rounds: &[Vec<f64>], at: usize| median(rounds.iter().map(|round| round[at]));
    for ((contender, connections), rounds) in set_ups.iter().zip(results) {
        let cell = |at: usize| match (at % 3, middle(rounds, at)) {
            (0, rate) => format!("{rate:.0}"),
            (_, micros) => format!("{:.1} ms", micros / 1e3),
        };
        let pool = if *connections > 0 {
            format!(", pool of {connections}")
        } else {
            String::new()
        };
        row(
            &format!("{store}, {}{pool}", contender.name()),
            (0..6).map(cell),
        );
    }
    let of = |wanted| {
        set_ups
            .iter()
            .zip(results)
            .filter(move |(set_up, _)| set_up.0 == wanted)
            .map(|(_, rounds)| rounds)
    };
    let ratio = |at: usize| {
        let best = of(Sliding)
            .max_by(|a, b| middle(a, at).total_cmp(&middle(b, at)))
            .unwrap();
        let pairs = of(VigilExact).flatten().zip(best);
        let mut ratios = Vec::from_iter(pairs.map(|(ours, theirs)| ours[at] / theirs[at]));
        ratios.sort_by(f64::total_cmp);
        format!(
            "{:.2}× ({:.2} to {:.2})",
            median(ratios.clone()),
            ratios[0],
            ratios[ratios.len() - 1]
        )
    };
    let cells = (0..6).map(|at| {
        if at % 3 == 0 {
            ratio(at)
        } else {
            String::new()
        }
    });
    row(
        &format!("{store}, every time ÷ the best sliding, by round"),
        cells,
    );
}

async fn app((store, contender, connections): (&str, Contender, usize), name: String) -> Router {
    let (redis, postgres) = (server_url("REDIS_URL"), server_url("POSTGRES_URL"));
    match (store, contender) {
        ("Redis", Vigil | VigilExact | VigilForgetful) => {
            contender.vigil_on(SessionLayer::builder(
                RedisStore::builder()
                    .key_prefix(name)
                    .connect(redis)
                    .await
                    .unwrap(),
            ))
        }
        ("Redis", _) => apps::tower_sessions(apps::their_redis(connections).await, contender),
        (_, Vigil | VigilExact | VigilForgetful) => contender.vigil_on(SessionLayer::builder(
            PostgresStore::builder()
                .table(name)
                .connect(postgres)
                .await
                .unwrap(),
        )),
        _ => {
            let store = tower_sessions_sqlx_store::PostgresStore::new(
                PgPool::connect(&postgres).await.unwrap(),
            );
            let store = store.with_table_name(name).unwrap();
            store.migrate().await.unwrap();
            apps::tower_sessions(store, contender)
        }
    }
}

/// Requests a second, p50 and p99 in µs: for reads, and then for writes.
async fn measure(app: Router) -> Vec<f64> {
    let cookies: String = seed(&app, SESSIONS)
        .await
        .iter()
        .map(|cookie| format!("{}\n", cookie.to_str().unwrap()))
        .collect();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(
        axum::serve(
            listener,
            app.into_make_service_with_connect_info::<SocketAddr>(),
        )
        .into_future(),
    );
    // Writes go first, so that the reads meet sessions whose activity writes fall due at a steady rate.
    let writes = wrk(address, "/write", &cookies).await;
    [wrk(address, "/read", &cookies).await, writes].concat()
}

async fn wrk(address: SocketAddr, path: &str, cookies: &str) -> Vec<f64> {
    let mut command = Command::new("wrk");
    command.args([
        "-t1",
        "-c32",
        "-d2s",
        "-s",
        concat!(env!("CARGO_MANIFEST_DIR"), "/cookies.lua"),
    ]);
    command.args([
        "-H",
        &format!("User-Agent: {AGENT}"),
        &format!("http://{address}{path}"),
    ]);
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("wrk is installed");
    child
        .stdin
        .take()
        .unwrap()
        .write_all(cookies.as_bytes())
        .await
        .unwrap();
    let output = String::from_utf8(child.wait_with_output().await.unwrap().stdout).unwrap();
    let figures = output
        .lines()
        .find_map(|line| line.strip_prefix("result "))
        .expect(&output);
    let mut figures: Vec<f64> = figures
        .split(' ')
        .map(|figure| figure.parse().unwrap())
        .collect();
    assert_eq!(figures.pop(), Some(0.0), "requests failed:\n{output}");
    figures
}
