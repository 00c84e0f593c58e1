//! Events and logs, and what must never be in them.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use tower_vigil::{Session, store::SessionStore};

use crate::support::*;

#[tokio::test]
async fn a_sessions_life_is_reported_in_order_and_no_token_is_logged() {
    let (log, _recording) = Log::record();
    let world = World::in_memory(|b| b).await;
    let browser = world.browser();
    browser.write("a", 1).await;
    browser.login("ann\nforged line").await;
    let thief = browser.fork();
    world.wait(MINUTE);
    browser.click().await;
    let handler = browser.begin().await;
    let debug = format!("{:?} {:?} {:?}", *handler, world.nodes, browser.0);
    world.wait(SECOND * 30);
    browser.click().await;
    thief.visit(poll()).await;

    use EventKind::*;
    assert_eq!(
        world.event_kinds(),
        [Created, Login, Ended, Rotated, TokenReused, Ended]
    );
    assert_eq!(
        world.events(Ended),
        [Some(EndReason::Replaced), Some(EndReason::TokenReused)]
    );
    let log = log.take();
    assert_eq!(log.lines().count(), 6, "{log}");
    assert!(
        log.contains(&handler.id().unwrap().to_string()) && log.contains("token_reused"),
        "{log}"
    );
    for token in [browser.token().unwrap(), thief.token().unwrap()] {
        assert!(
            ![&log, &debug]
                .iter()
                .any(|text| text.contains(&token[2..12]) || text.contains(&token[30..]))
        );
    }
}

#[tokio::test]
async fn the_store_holds_no_part_of_a_token_and_no_data_after_the_end() {
    let location = Location::from_env();
    let (world, store) = (
        World::at(&location, None, |b| b).await,
        location.open().await,
    );
    let browser = world.signed_in("ann").await;
    browser.write("private", 1).await;
    let (id, first) = (browser.look(Session::id).await.unwrap(), browser.token());
    let holds = async |bytes: &[u8]| {
        store
            .load(id)
            .await
            .unwrap()
            .unwrap()
            .as_bytes()
            .windows(bytes.len())
            .any(|found| found == bytes)
    };
    world.wait(MINUTE);
    browser.click().await;
    for token in [first, browser.token()] {
        let raw = URL_SAFE_NO_PAD.decode(token.unwrap()).unwrap();
        assert!(!holds(&raw[1..9]).await && !holds(&raw[17..25]).await);
    }
    assert!(holds(b"private").await);
    world.sessions().revoke(id).await.unwrap();
    assert!(!holds(b"private").await);
}
