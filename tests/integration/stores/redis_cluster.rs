//! The store's own connections to a cluster's primaries, on real servers and so in real time.

use futures_util::future::join_all;
use redis::cluster::ClusterClient;
use tokio::time::sleep;
use tower_vigil::{RedisStore, Session};

use super::{
    faults::{is_up, until},
    own_redis::OwnRedis,
    relay::Relay,
};
use crate::support::*;

/// A cluster whose nodes each give out the address of a relay as their own.
async fn relayed_cluster() -> ([OwnRedis; 3], Vec<Relay>) {
    let nodes = OwnRedis::cluster().await;
    let mut relays = Vec::new();
    for node in &nodes {
        let relay = Relay::to(&node.url()).await;
        let port = relay.url.rsplit(':').next().unwrap();
        node.run(&format!("CONFIG SET cluster-announce-port {port}"))
            .await;
        relays.push(relay);
    }
    for node in &nodes {
        for relay in &relays {
            let address = relay.url.replace("redis://", "") + "@";
            until(async || node.says("CLUSTER NODES", &address).await).await;
        }
    }
    (nodes, relays)
}

/// The key of the browser's record, and the place among `nodes` of the first that holds it.
async fn find(browser: &Browser, nodes: &[OwnRedis]) -> (String, usize) {
    let id = browser.look(Session::id).await.unwrap();
    for (at, node) in nodes.iter().enumerate() {
        let keys = node.ask::<Vec<String>>(&format!("KEYS *s:{{{id}}}")).await;
        if let Some(key) = keys.unwrap().pop() {
            return (key, at);
        }
    }
    panic!("no node holds the session");
}

/// A browser whose session is on the node at `place`.
async fn signed_in_at(place: usize, nodes: &[OwnRedis], world: &World) -> Browser {
    for _ in 0..100 {
        let browser = Browser::new(&world.nodes[..1]);
        browser.login("ann").await;
        if find(&browser, nodes).await.1 == place {
            return browser;
        }
    }
    panic!("the node gets no sessions");
}

/// Waits until the browser's writes go straight to `primary`. Any other way leaves a receipt.
async fn until_direct(browser: &Browser, primary: &OwnRedis) {
    let id = browser.look(Session::id).await.unwrap();
    let receipts = async || {
        let keys = primary.ask(&format!("KEYS *w:{{{id}}}:*")).await;
        keys.map(|keys: Vec<String>| keys.len()).unwrap()
    };
    until(async || {
        let before = receipts().await;
        let value = rand::random();
        assert_eq!(browser.write("a", value).await.status(), 200);
        assert_eq!(browser.read("a").await, Some(value));
        sleep(MS * 20).await;
        receipts().await == before
    })
    .await;
}

fn add_one(count: Option<u64>) -> u64 {
    count.unwrap_or(0) + 1
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn with_the_manuals_acl_writes_go_straight_to_each_primary() {
    let nodes = OwnRedis::cluster().await;
    for node in &nodes {
        node.add_the_manuals_user().await;
        // A connection that has not logged in as that user cannot write.
        node.run("ACL SETUSER default resetkeys %R~*").await;
    }
    let url = nodes[0].url().replace("//", "//app:PASSWORD@");
    let layer = [patient_layer(RedisStore::connect(url).await.unwrap())
        .build()
        .unwrap()];
    for _ in 0..20 {
        let browser = Browser::new(&layer);
        browser.login("ann").await;
        let (_, at) = find(&browser, &nodes).await;
        until_direct(&browser, &nodes[at]).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn the_apps_own_cluster_client_keeps_the_contract() {
    let nodes = OwnRedis::cluster().await;
    tower_vigil::testing::check_store(async || {
        let client = ClusterClient::new([nodes[0].url()]).unwrap();
        let builder = RedisStore::builder().key_prefix(format!("{}:", rand::random::<u32>()));
        builder.with_cluster_client(client).await.unwrap()
    })
    .await;
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn a_write_whose_connection_is_cut_is_applied_once() {
    let (nodes, relays) = relayed_cluster().await;
    let world = World::at(&Location::new(&relays[0].url), None, |b| b).await;
    let browser = Browser::new(&world.nodes[..1]);
    browser.login("ann").await;
    let (key, at) = find(&browser, &nodes).await;
    let (primary, relay) = (&nodes[at], &relays[at]);

    // Before it has arrived.
    until_direct(&browser, primary).await;
    let handler = browser.begin().await;
    let stopped = relay.stop_at("unsent");
    let cut = async {
        let held_back = stopped.await.unwrap();
        relay.cut();
        held_back
    };
    let (result, _held_back) = tokio::join!(handler.update("unsent", add_one), cut);
    assert_eq!(result.unwrap(), 1);
    handler.finish().await;

    // After it has been applied. The second sending cannot tell that from a rival's write.
    until_direct(&browser, primary).await;
    let handler = browser.begin().await;
    relay.lose_answers_from("unanswered");
    let cut = async {
        let stored = async || primary.ask::<Vec<u8>>(&format!("GET {key}")).await.unwrap();
        until(async || String::from_utf8_lossy(&stored().await).contains("unanswered")).await;
        relay.cut();
    };
    let (result, ()) = tokio::join!(handler.update("unanswered", add_one), cut);
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Unavailable);
    handler.finish().await;

    assert_eq!(browser.read("unsent").await, Some(1));
    assert_eq!(browser.read("unanswered").await, Some(1));
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn a_write_for_which_a_proxy_answers_with_its_own_error_is_applied_once() {
    let (nodes, relays) = relayed_cluster().await;
    let world = World::at(&Location::new(&relays[0].url), None, |b| b).await;
    let browser = signed_in_at(0, &nodes, &world).await;
    until_direct(&browser, &nodes[0]).await;
    let handler = browser.begin().await;

    relays[0].replace_answer(":1\r\n", "-upstream failure\r\n");
    let result = handler.update("count", add_one).await;
    handler.finish().await;

    assert_eq!(browser.read("count").await, Some(1));
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Unavailable);
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn a_primary_that_falls_silent_holds_up_no_other_and_is_reached_again() {
    let (nodes, relays) = relayed_cluster().await;
    let world = World::at(&Location::new(&relays[0].url), None, impatient).await;
    let (mut cut_off, mut others) = (Vec::new(), Vec::new());
    for at in 0..8 {
        cut_off.push(signed_in_at(0, &nodes, &world).await);
        others.push(signed_in_at(1 + at % 2, &nodes, &world).await);
    }

    relays[0].fall_silent();
    let (first, second) = tokio::join!(
        join_all(cut_off.iter().map(is_up)),
        join_all(others.iter().map(is_up))
    );
    assert!(first.contains(&false));
    assert!(!second.contains(&false));

    until(async || !join_all(cut_off.iter().map(is_up)).await.contains(&false)).await;
    until_direct(&cut_off[0], &nodes[0]).await;
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn connections_that_were_closed_and_scripts_that_were_flushed_fail_no_request() {
    let nodes = OwnRedis::cluster().await;
    let world = World::at(&Location::new(&nodes[0].url()), None, impatient).await;
    let browser = Browser::new(&world.nodes[..1]);
    browser.login("ann").await;
    let primary = &nodes[find(&browser, &nodes).await.1];

    until_direct(&browser, primary).await;
    primary.run("SCRIPT FLUSH").await;
    assert_eq!(browser.write("flushed", 1).await.status(), 200);

    // A slow handler, on a server that closes idle connections.
    let handler = browser.begin().await;
    primary.run("CLIENT KILL TYPE normal").await;
    sleep(SECOND).await;
    assert_eq!(handler.update("slow", add_one).await.unwrap(), 1);
    assert_eq!(handler.finish().await.status(), 200);

    until_direct(&browser, primary).await;
    primary.run("CLIENT KILL TYPE normal").await;
    world.wait(MINUTE);
    assert_eq!(browser.write("closed", 1).await.status(), 200);
    assert_eq!(world.events(EventKind::StoreFailure), []);
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn a_demoted_primary_is_not_read_from_and_its_successor_is_found() {
    let nodes = OwnRedis::cluster().await;
    let location = Location::new(&nodes[0].url());
    let world = World::at(&location, None, impatient).await;
    let old = &nodes[1];
    let kept = &signed_in_at(1, &nodes, &world).await;
    let revoked = signed_in_at(1, &nodes, &world).await;
    let id = revoked.look(Session::id).await.unwrap();
    until_direct(kept, old).await;

    let new = OwnRedis::cluster_replica_of(old, &nodes).await;
    // An election that fails is repeated only after four node timeouts, which is a minute.
    new.run("CLUSTER FAILOVER TAKEOVER").await;
    old.wait_until_in_step().await;
    // The old primary now misses the revocation.
    old.run("CONFIG SET masterauth wrong masteruser nobody")
        .await;
    old.run("CLIENT KILL TYPE master").await;
    let elsewhere = World::at(&location, None, impatient).await;
    assert!(elsewhere.sessions().revoke(id).await.unwrap());

    assert_eq!(revoked.reason().await, Some(EndReason::Revoked));
    until_direct(kept, &new).await;
    assert_eq!(world.events(EventKind::StoreFailure), []);
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn a_deposed_primary_that_refuses_writes_is_no_longer_read_from() {
    let nodes = OwnRedis::cluster().await;
    let world = World::at(&Location::new(&nodes[0].url()), None, impatient).await;
    let old = &nodes[1];
    let writer = signed_in_at(1, &nodes, &world).await;
    let reader = signed_in_at(1, &nodes, &world).await;
    let (readers_key, _) = find(&reader, &nodes).await;
    until_direct(&writer, old).await;
    let new = OwnRedis::cluster_replica_of(old, &nodes).await;

    // The app still reaches the old primary, which hears nothing of its successor.
    old.run("CONFIG SET cluster-allow-reads-when-down yes")
        .await;
    for node in [&nodes[0], &nodes[2], &new] {
        let id: String = node.ask("CLUSTER MYID").await.unwrap();
        old.run(&format!("CLUSTER FORGET {id}")).await;
    }
    new.run("CLUSTER FAILOVER TAKEOVER").await;
    until(async || old.says("CLUSTER INFO", "cluster_state:fail").await).await;
    new.run(&format!("DEL {readers_key}")).await;
    assert!(old.says(&format!("GET {readers_key}"), "binary").await);

    until(async || {
        writer.write("a", rand::random()).await;
        let is_gone = |session: &Session| session.check().is_ok() && session.user_id().is_none();
        reader.look(is_gone).await
    })
    .await;
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn one_request_that_meets_silence_has_the_cluster_client_connect_again() {
    let (nodes, relays) = relayed_cluster().await;
    let world = World::at(&Location::new(&relays[0].url), None, impatient).await;
    let browser = signed_in_at(0, &nodes, &world).await;
    until_direct(&browser, &nodes[0]).await;

    let before = relays[0].connections();
    relays[0].fall_silent();
    assert!(!is_up(&browser).await);
    until(async || {
        sleep(MS * 20).await;
        relays[0].connections() > before
    })
    .await;
}

#[tokio::test]
#[ignore = "needs redis-server: run .ci/servers"]
async fn primaries_that_tell_no_host_are_reached_at_the_one_in_the_url() {
    let nodes = OwnRedis::cluster().await;
    for node in &nodes {
        node.run("CONFIG SET cluster-preferred-endpoint-type unknown-endpoint")
            .await;
    }
    let world = World::at(&Location::new(&nodes[0].url()), None, |b| b).await;
    for (place, primary) in nodes.iter().enumerate() {
        let browser = signed_in_at(place, &nodes, &world).await;
        until_direct(&browser, primary).await;
    }
}
