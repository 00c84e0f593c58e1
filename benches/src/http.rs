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

const ROUNDS: usize = 9;
const SESSIONS: u32 = 1_000;

/// The store, the library, and the number of Redis connections for tower-sessions. Its README has 6.
const SET_UPS: [(&str, Contender, usize); 9] = [
    ("Redis", VigilExact, 0),
    ("Redis", VigilForgetful, 0),
    ("Redis", Vigil, 0),
    ("Redis", Sliding, 1),
    ("Redis", Sliding, 6),
    ("PostgreSQL", VigilExact, 0),
    ("PostgreSQL", VigilForgetful, 0),
    ("PostgreSQL", Vigil, 0),
    ("PostgreSQL", Sliding, 0),
];

pub fn run() {
    heading("Over HTTP", &["", "Reads/s", "p50", "p99", "Writes/s", "p50", "p99"]);
    let mut results = [const { Vec::new() }; SET_UPS.len()];
    for round in 0..ROUNDS {
        for (at, set_up) in SET_UPS.into_iter().enumerate() {
            results[at]
                .push(on_all_cores(async { measure(app(set_up, format!("run{round}_{at}")).await).await }));
        }
    }
    for ((store, contender, connections), rounds) in SET_UPS.into_iter().zip(results) {
        let cell = |at: usize| match (at % 3, median(rounds.iter().map(|round| round[at]))) {
            (0, rate) => format!("{rate:.0}"),
            (_, micros) => format!("{:.1} ms", micros / 1e3),
        };
        let pool = if connections > 0 { format!(", pool of {connections}") } else { String::new() };
        row(&format!("{store}, {}{pool}", contender.name()), (0..6).map(cell));
    }
}

async fn app((store, contender, connections): (&str, Contender, usize), name: String) -> Router {
    let (redis, postgres) = (server_url("REDIS_URL"), server_url("POSTGRES_URL"));
    match (store, contender) {
        ("Redis", Vigil | VigilExact | VigilForgetful) => contender.vigil_on(SessionLayer::builder(
            RedisStore::builder().key_prefix(name).connect(redis).await.unwrap(),
        )),
        ("Redis", _) => apps::tower_sessions(apps::their_redis(connections).await, contender),
        (_, Vigil | VigilExact | VigilForgetful) => contender.vigil_on(SessionLayer::builder(
            PostgresStore::builder().table(name).connect(postgres).await.unwrap(),
        )),
        _ => {
            let store =
                tower_sessions_sqlx_store::PostgresStore::new(PgPool::connect(&postgres).await.unwrap());
            let store = store.with_table_name(name).unwrap();
            store.migrate().await.unwrap();
            apps::tower_sessions(store, contender)
        }
    }
}

/// Requests a second, p50 and p99 in µs: for reads, and then for writes.
async fn measure(app: Router) -> Vec<f64> {
    let cookies: String =
        seed(&app, SESSIONS).await.iter().map(|cookie| format!("{}\n", cookie.to_str().unwrap())).collect();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(
        axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).into_future(),
    );
    // Writes go first, so that the reads meet sessions whose activity writes fall due at a steady rate.
    let writes = wrk(address, "/write", &cookies).await;
    [wrk(address, "/read", &cookies).await, writes].concat()
}

async fn wrk(address: SocketAddr, path: &str, cookies: &str) -> Vec<f64> {
    let mut command = Command::new("wrk");
    command.args(["-t1", "-c32", "-d2s", "-s", concat!(env!("CARGO_MANIFEST_DIR"), "/cookies.lua")]);
    command.args(["-H", &format!("User-Agent: {AGENT}"), &format!("http://{address}{path}")]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("wrk is installed");
    child.stdin.take().unwrap().write_all(cookies.as_bytes()).await.unwrap();
    let output = String::from_utf8(child.wait_with_output().await.unwrap().stdout).unwrap();
    let figures = output.lines().find_map(|line| line.strip_prefix("result ")).expect(&output);
    let mut figures: Vec<f64> = figures.split(' ').map(|figure| figure.parse().unwrap()).collect();
    assert_eq!(figures.pop(), Some(0.0), "requests failed:\n{output}");
    figures
}
