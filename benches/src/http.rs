//! Redis and PostgreSQL over HTTP, under wrk.

use std::{net::SocketAddr, process::Stdio};

use axum::Router;
use tokio::{io::AsyncWriteExt, net::TcpListener, process::Command};
use tower_sessions_redis_store::fred::prelude::{ClientLike, Config, Pool};
use tower_sessions_sqlx_store::sqlx::PgPool;
use tower_vigil::{PostgresStore, RedisStore, SessionLayer};

use crate::{
    apps::{self, Contender},
    client::{AGENT, seed},
    report::{heading, median, on_all_cores, row, server_url},
};

const ROUNDS: usize = 3;
const CONTENDERS: [Contender; 3] = [Contender::Vigil, Contender::Sliding, Contender::TowerDefault];

pub fn run() {
    heading("Over HTTP", &["", "Reads/s", "p50", "p99", "Writes/s", "p50", "p99"]);
    for store in ["Redis", "PostgreSQL"] {
        let mut results = [const { Vec::new() }; CONTENDERS.len()];
        for round in 0..ROUNDS {
            for (at, contender) in CONTENDERS.into_iter().enumerate() {
                results[at].push(on_all_cores(async {
                    measure(app(store, contender, round * 10 + at).await).await
                }));
            }
        }
        for (contender, rounds) in CONTENDERS.iter().zip(results) {
            let cell = |at: usize| match (at % 3, median(rounds.iter().map(|round| round[at]))) {
                (0, rate) => format!("{rate:.0}"),
                (_, micros) => format!("{:.1} ms", micros / 1e3),
            };
            row(&format!("{store}, {}", contender.name()), (0..6).map(cell));
        }
    }
}

async fn app(store: &str, contender: Contender, run: usize) -> Router {
    let (redis, postgres, name) = (server_url("REDIS_URL"), server_url("POSTGRES_URL"), format!("run{run}"));
    match (store, contender) {
        ("Redis", Contender::Vigil) => {
            let store = RedisStore::builder().key_prefix(name).connect(redis).await.unwrap();
            apps::vigil(SessionLayer::builder(store).build().unwrap())
        }
        ("Redis", _) => {
            // One connection, which is what tower-vigil uses and the faster for both on two cores.
            let pool = Pool::new(Config::from_url(&redis).unwrap(), None, None, None, 1).unwrap();
            pool.init().await.unwrap();
            apps::tower_sessions(tower_sessions_redis_store::RedisStore::new(pool), contender)
        }
        (_, Contender::Vigil) => {
            let store = PostgresStore::builder().table(name).connect(postgres).await.unwrap();
            apps::vigil(SessionLayer::builder(store).build().unwrap())
        }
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
        seed(&app, 10_000).await.iter().map(|cookie| format!("{}\n", cookie.to_str().unwrap())).collect();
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
    command.args(["-t1", "-c32", "-d8s", "-s", concat!(env!("CARGO_MANIFEST_DIR"), "/cookies.lua")]);
    command.args(["-H", &format!("User-Agent: {AGENT}"), &format!("http://{address}{path}")]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("wrk is installed");
    child.stdin.take().unwrap().write_all(cookies.as_bytes()).await.unwrap();
    let output = String::from_utf8(child.wait_with_output().await.unwrap().stdout).unwrap();
    let figures = output.lines().find_map(|line| line.strip_prefix("result ")).expect(&output);
    let mut figures: Vec<f64> = figures.split(' ').map(|figure| figure.parse().unwrap()).collect();
    assert_eq!(figures.pop(), Some(0.0), "requests failed:\n{output}");
    figures
}
