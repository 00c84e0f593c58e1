//! Failovers, resharding and idle connections, on real servers and so in real time.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use futures_util::future::join_all;
use tokio::time::sleep;
use tower_vigil::{RedisStore, Session};

use super::{
    faults::until,
    own_redis::{OwnRedis, cli},
    relay::Relay,
};
use crate::support::*;

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn a_node_that_only_reads_leaves_a_demoted_primary_within_a_second() {
    let old = OwnRedis::start("").await;
    let (new, relay) = (
        OwnRedis::replica_of(&old).await,
        Relay::to(&old.url()).await,
    );
    let mut location = Location::new(&relay.url);
    let browser = World::at(&location, None, impatient)
        .await
        .signed_in("ann")
        .await;
    assert!(browser.is_signed_in().await && browser.is_signed_in().await);
    until(async || new.says("KEYS *s:{*", "s:{").await).await;
    new.run("REPLICAOF NO ONE").await;
    // It follows nobody that exists, so it keeps its old copy.
    old.run(&format!("REPLICAOF 127.0.0.1 {}", super::free_port()))
        .await;
    relay.switch_to(&new.url());
    location.url = new.url();
    assert_eq!(
        World::at(&location, None, impatient)
            .await
            .sessions()
            .revoke_user("ann")
            .await
            .unwrap(),
        1
    );
    sleep(SECOND).await;
    assert_eq!(
        [browser.reason().await, browser.reason().await],
        [Some(EndReason::Revoked); 2]
    );
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn sentinels_are_followed_through_a_switchover_and_a_crash() {
    let first = OwnRedis::start("").await;
    let mut servers = [
        OwnRedis::replica_of(&first).await,
        OwnRedis::replica_of(&first).await,
    ];
    let mut sentinels = join_all((0..3).map(|_| OwnRedis::sentinel_of(&first))).await;
    for sentinel in &sentinels {
        until(async || {
            sentinel
                .ask::<Vec<redis::Value>>("SENTINEL SENTINELS main")
                .await
                .unwrap()
                .len()
                == 2
        })
        .await;
    }
    let urls = Vec::from_iter(sentinels.iter().map(OwnRedis::url));
    assert!(
        RedisStore::builder()
            .connect_sentinel(&urls, "redis://other")
            .await
            .is_err()
    );
    let node = async || {
        let store = RedisStore::builder()
            .connect_sentinel(&urls, "redis://main")
            .await
            .unwrap();
        [SessionLayer::builder(store).build().unwrap()]
    };
    let reader = Browser::new(&node().await);
    reader.login("ann").await;
    for server in &servers {
        until(async || server.says("KEYS *s:{*", "s:{").await).await;
    }

    // The old primary goes on calling itself one for several seconds after this.
    until(async || {
        sentinels[0]
            .ask::<()>("SENTINEL FAILOVER main")
            .await
            .is_ok()
    })
    .await;
    let primary = async |sentinel: &OwnRedis| {
        sentinel
            .ask::<(String, u16)>("SENTINEL GET-MASTER-ADDR-BY-NAME main")
            .await
            .unwrap()
            .1
    };
    until(async || {
        !join_all(sentinels.iter().map(primary))
            .await
            .contains(&first.port)
    })
    .await;
    assert_eq!(
        node().await[0].sessions().revoke_user("ann").await.unwrap(),
        1
    );
    sleep(SECOND).await;
    assert_eq!(
        reader.look(Session::end_reason).await,
        Some(EndReason::Revoked)
    );

    let second = primary(&sentinels[0]).await;
    let [next, other] = if servers[0].port == second {
        [0, 1]
    } else {
        [1, 0]
    };
    until(async || {
        servers[other]
            .says(
                "INFO replication",
                &format!("master_port:{second}\\r\\nmaster_link_status:up"),
            )
            .await
    })
    .await;
    drop(first);
    sentinels[2].kill().await;
    servers[next].kill().await;
    until(async || reader.begin().await.login("bob").await.is_ok()).await;
    assert!(servers[other].says("INFO replication", "role:master").await);
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn a_connection_that_the_server_closed_while_idle_fails_no_request() {
    let redis = OwnRedis::start("--timeout 1").await;
    let browser = World::at(&Location::new(&redis.url()), None, impatient)
        .await
        .signed_in("ann")
        .await;
    let handlers = [
        browser.begin().await,
        browser.begin().await,
        browser.begin().await,
    ];
    sleep(SECOND * 3).await;
    for (step, handler) in handlers.into_iter().enumerate() {
        match step {
            0 => handler.insert("a", 1).unwrap(),
            1 => handler.login("ann").await.unwrap(),
            _ => handler.logout().await.unwrap(),
        }
        assert_eq!(handler.finish().await.status(), 200);
        redis.run("CLIENT KILL TYPE normal").await;
        sleep(SECOND).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs redis-server: run .ci/servers"]
async fn resharding_under_load_fails_no_request_and_applies_each_write_once() {
    let nodes = OwnRedis::cluster().await;
    let world = World::at(&Location::new(&nodes[0].url()), None, impatient).await;
    let (browsers, is_done) = (
        join_all((0..24).map(async |n| world.signed_in(&n.to_string()).await)).await,
        AtomicBool::new(false),
    );
    let [from, to] =
        [&nodes[0], &nodes[1]].map(async |node| node.ask::<String>("CLUSTER MYID").await.unwrap());
    let reshard = async {
        cli(&format!(
            "reshard 127.0.0.1:{} --cluster-from {} --cluster-to {} --cluster-slots 3000",
            nodes[0].port,
            from.await,
            to.await
        ))
        .await;
        is_done.store(true, Relaxed);
    };
    let load = browsers.iter().enumerate().map(async |(user, browser)| {
        for expected in (1..=20_000).take_while(|_| !is_done.load(Relaxed)) {
            let handler = browser.begin().await;
            assert_eq!(
                handler
                    .update("n", |n: Option<u64>| n.unwrap_or(0) + 1)
                    .await
                    .unwrap(),
                expected
            );
            if expected % 5 == 0 {
                handler.login(user.to_string()).await.unwrap();
            }
            assert_eq!(handler.finish().await.status(), 200);
            sleep(MS * 10).await;
        }
    });
    tokio::join!(reshard, join_all(load));
    assert_eq!(world.events(EventKind::StoreFailure), []);
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn slots_that_stay_half_moved_take_writes_logins_and_revocations() {
    let nodes = OwnRedis::cluster().await;
    let world = World::at(&Location::new(&nodes[0].url()), None, impatient).await;
    let browser = world.signed_in("ann").await;
    let mut keys = Vec::new();
    for node in &nodes {
        keys.push(node.ask::<Vec<String>>("KEYS *").await.unwrap());
    }
    // The session's slot, and those of the index, each with its list moved and the rest not.
    for (at, keys) in keys.into_iter().enumerate() {
        let (from, to) = (&nodes[at], &nodes[(at + 1) % 3]);
        for key in keys
            .iter()
            .filter(|key| key.contains("s:{") || key.ends_with(":list"))
        {
            let slot: u16 = from.ask(&format!("CLUSTER KEYSLOT {key}")).await.unwrap();
            for (node, state, other) in [(to, "IMPORTING", from), (from, "MIGRATING", to)] {
                node.run(&format!(
                    "CLUSTER SETSLOT {slot} {state} {}",
                    other.ask::<String>("CLUSTER MYID").await.unwrap()
                ))
                .await;
            }
            from.run(&format!("MIGRATE 127.0.0.1 {} {key} 0 5000", to.port))
                .await;
        }
    }
    assert_eq!(
        (
            browser.write("a", 1).await.status().as_u16(),
            browser.read("a").await
        ),
        (200, Some(1))
    );
    world.signed_in("ann").await;
    assert_eq!(world.sessions().revoke_user("ann").await.unwrap(), 2);
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn a_write_whose_answer_is_lost_along_with_the_scripts_is_applied_once() {
    let redis = OwnRedis::start("").await;
    let relay = Relay::to(&redis.url()).await;
    let browser = World::at(&Location::new(&relay.url), None, impatient)
        .await
        .signed_in("ann")
        .await;
    browser.write("warm", 1).await;
    let (handler, key) = (
        browser.begin().await,
        redis
            .ask::<Vec<String>>("KEYS *s:{*")
            .await
            .unwrap()
            .remove(0),
    );
    relay.lose_answers_from("counter");
    let fail_over = async {
        let stored = async || redis.ask::<Vec<u8>>(&format!("GET {key}")).await.unwrap();
        until(async || String::from_utf8_lossy(&stored().await).contains("counter")).await;
        redis.run("SCRIPT FLUSH").await;
        redis.run("CLIENT KILL TYPE normal").await;
    };
    let (result, ()) = tokio::join!(
        handler.update("counter", |n: Option<u64>| n.unwrap_or(0) + 1),
        fail_over
    );
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Unavailable);
    handler.finish().await;
    assert_eq!(browser.read("counter").await, Some(1));
}
