//! Batches on one server that has `SET … IFEQ`. Of concurrent writes, the first may go alone.

use futures_util::future::join_all;
use redis::cmd;
use tower_vigil::{
    Clock, Session,
    store::{Record, Replaced, SessionStore},
};

use super::{
    faults::until,
    redis::{everywhere, location},
    relay::Relay,
    setting,
};
use crate::support::*;

async fn info(section: &str) -> String {
    everywhere(cmd("INFO").arg(section)).await.remove(0)
}

/// While the disk is busy, the server keeps the end of its log in a buffer.
async fn log_size() -> usize {
    let info = info("persistence").await;
    let figure = |name: &str| -> usize {
        let value = info.lines().find_map(|line| line.strip_prefix(name));
        value.unwrap().parse().unwrap()
    };
    figure("aof_current_size:") + figure("aof_buffer_length:")
}

/// The commands that read a record or run a script, among those that `work` causes.
async fn other_commands(work: impl Future<Output = ()>) -> Vec<&'static str> {
    everywhere::<()>(cmd("CONFIG").arg("RESETSTAT")).await;
    work.await;
    let stats = info("commandstats").await;
    let has_run = |name: &&str| stats.contains(&format!("cmdstat_{name}:"));
    let names = ["get", "mget", "eval", "evalsha"];
    names.into_iter().filter(has_run).collect()
}

/// The last two versions of each of eight sessions. The store has the later one.
async fn versions(location: &Location, world: &World) -> Vec<[Record; 2]> {
    let store = location.open().await;
    let of_one = async |_| {
        let browser = world.in_use("ann").await;
        let id = browser.look(Session::id).await.unwrap();
        let earlier = store.load(id).await.unwrap().unwrap();
        browser.write("a", 1).await;
        [earlier, store.load(id).await.unwrap().unwrap()]
    };
    join_all((0..8).map(of_one)).await
}

async fn behind_a_relay() -> (Relay, Location, World) {
    let relay = Relay::to(&setting("VIGIL_TEST_STORE")).await;
    let location = Location::new(&relay.url);
    let world = World::at(&location, None, impatient).await;
    (relay, location, world)
}

/// Browsers that share one node, and so its batches.
async fn browsers(world: &World) -> Vec<Browser> {
    let signed_in = async |_| {
        let browser = Browser::new(&world.nodes[..1]);
        browser.login("ann").await;
        browser.write("a", 0).await;
        browser
    };
    join_all((0..4).map(signed_in)).await
}

#[tokio::test]
#[ignore = "needs Valkey: run .ci/servers"]
async fn a_batch_runs_no_script_and_the_server_logs_no_old_record() {
    let location = location();
    let world = World::at(&location, None, |b| b).await;
    let versions = versions(&location, &world).await;
    let store = location.open().await;
    let now = world.clock.now_millis();
    let records: usize = versions.iter().map(|[_, new]| new.as_bytes().len()).sum();
    let rewrite = async || {
        let writes = versions
            .iter()
            .map(|[_, stored]| store.replace_or_load(stored, stored, now));
        for answer in join_all(writes).await {
            assert!(matches!(answer.unwrap(), Replaced::Yes));
        }
    };
    assert_eq!(other_commands(rewrite()).await, [""; 0]);

    let before = log_size().await;
    rewrite().await;
    let logged = log_size().await - before;
    assert!((records..2 * records).contains(&logged), "{logged}");
}

#[tokio::test]
#[ignore = "needs Valkey: run .ci/servers"]
async fn a_batch_asks_for_the_stored_records_only_after_one_that_met_a_rival() {
    let location = location();
    let world = World::at(&location, None, |b| b).await;
    let versions = versions(&location, &world).await;
    let gone = versions[3][0].id();
    everywhere::<()>(cmd("DEL").arg(format!("{}s:{{{gone}}}", location.name))).await;
    let store = location.open().await;
    let now = world.clock.now_millis();
    let with_rivals = async || {
        let writes = versions
            .iter()
            .map(|[stale, _]| store.replace_or_load(stale, stale, now));
        for (answer, [_, stored]) in join_all(writes).await.into_iter().zip(&versions) {
            let expected = Some(stored).filter(|stored| stored.id() != gone);
            assert!(matches!(answer.unwrap(), Replaced::No(found) if found.as_ref() == expected));
        }
    };
    let without_rivals = async || {
        let writes = versions[..3]
            .iter()
            .map(|[_, stored]| store.replace_or_load(stored, stored, now));
        for answer in join_all(writes).await {
            assert!(matches!(answer.unwrap(), Replaced::Yes));
        }
    };

    for _ in 0..2 {
        without_rivals().await;
        assert_ne!(other_commands(with_rivals()).await, [""; 0]);
        assert_eq!(other_commands(with_rivals()).await, [""; 0]);
    }
}

#[tokio::test]
#[ignore = "needs Valkey: run .ci/servers"]
async fn a_write_that_is_refused_amid_a_batch_goes_alone_and_fails_no_other() {
    let (relay, _, world) = behind_a_relay().await;
    let browsers = browsers(&world).await;
    let handlers = join_all(browsers.iter().map(Browser::begin)).await;

    // A record ends with its last value.
    relay.rewrite("300\r\n$4\r\nIFEQ", "300\r\n$4\r\nIFQQ");
    let steps = [100, 200, 300, 400];
    let add = async {
        let updates = handlers.iter().zip(steps).map(|(handler, step)| {
            handler.update("a", move |count: Option<u64>| count.unwrap() + step)
        });
        let counts = join_all(updates).await.into_iter().map(Result::unwrap);
        assert_eq!(Vec::from_iter(counts), steps);
    };
    assert!(other_commands(add).await.contains(&"evalsha"));

    let found = join_all(browsers.iter().map(|browser| browser.read("a"))).await;
    assert_eq!(found, steps.map(Some));
}

#[tokio::test]
#[ignore = "needs Valkey: run .ci/servers"]
async fn a_batch_whose_answer_is_lost_is_applied_once() {
    let (relay, location, world) = behind_a_relay().await;
    let browsers = browsers(&world).await;
    let id = browsers[3].look(Session::id).await.unwrap();
    let key = format!("{}s:{{{id}}}", location.name);
    let handlers = join_all(browsers.iter().map(Browser::begin)).await;

    relay.lose_answers_from("counter");
    let count = |count: Option<u64>| count.unwrap_or(0) + 1;
    let updates = handlers.iter().map(|one| one.update("counter", count));
    let cut = async {
        let stored = async || everywhere::<Vec<u8>>(cmd("GET").arg(&key)).await.remove(0);
        until(async || String::from_utf8_lossy(&stored().await).contains("counter")).await;
        relay.cut();
    };
    let (results, ()) = tokio::join!(join_all(updates), cut);

    for (result, browser) in results.into_iter().zip(&browsers) {
        assert_eq!(result.unwrap_err().kind(), ErrorKind::Unavailable);
        assert_eq!(browser.read("counter").await, Some(1));
    }
}

#[tokio::test]
#[ignore = "needs Valkey: run .ci/servers"]
async fn a_write_for_which_a_proxy_answers_with_its_own_error_is_applied_once() {
    let (relay, _, world) = behind_a_relay().await;
    let browsers = browsers(&world).await;
    let handlers = join_all(browsers.iter().map(Browser::begin)).await;

    relay.replace_answer("+OK\r\n+OK\r\n", "+OK\r\n-upstream failure\r\n");
    let count = |count: Option<u64>| count.unwrap() + 1;
    let results = join_all(handlers.iter().map(|one| one.update("a", count))).await;

    let found = join_all(browsers.iter().map(|browser| browser.read("a"))).await;
    assert_eq!(found, [Some(1); 4]);
    let errors = results.into_iter().filter_map(Result::err);
    let kinds = Vec::from_iter(errors.map(|error| error.kind()));
    assert_eq!(kinds, [ErrorKind::Unavailable]);
}

#[tokio::test]
#[ignore = "needs Valkey: run .ci/servers"]
async fn after_a_failover_to_an_older_server_the_script_takes_over() {
    let (relay, _, world) = behind_a_relay().await;
    let browsers = browsers(&world).await;

    relay.rewrite("IFEQ", "IFQQ");
    let write = async |value| {
        assert_eq!(browsers[0].write("a", value).await.status(), 200);
    };
    assert!(other_commands(write(1)).await.contains(&"evalsha"));
    write(2).await;
    let stats = info("commandstats").await;
    let sets = stats.lines().find(|line| line.starts_with("cmdstat_set:"));
    assert!(sets.unwrap().ends_with("failed_calls=1"), "{sets:?}");
    assert_eq!(browsers[0].read("a").await, Some(2));
    assert_eq!(world.events(EventKind::StoreFailure), []);
}

#[tokio::test]
#[ignore = "needs Valkey: run .ci/servers"]
async fn a_full_server_refuses_each_write_of_a_batch_as_full() {
    let world = World::at(&location(), None, |b| b).await;
    let browsers = browsers(&world).await;
    let handlers = join_all(browsers.iter().map(Browser::begin)).await;

    everywhere::<()>(cmd("CONFIG").arg(&["SET", "maxmemory", "1"])).await;
    let updates = handlers
        .iter()
        .map(|one| one.update("a", |_: Option<u64>| 1));
    let results = join_all(updates).await;
    everywhere::<()>(cmd("CONFIG").arg(&["SET", "maxmemory", "0"])).await;

    for (result, browser) in results.into_iter().zip(&browsers) {
        assert!(format!("{result:?}").contains("kind: Full"), "{result:?}");
        assert_eq!(browser.read("a").await, Some(0));
    }
}
