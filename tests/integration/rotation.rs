//! Offer, confirm, grace and reuse.

use std::{collections::BTreeSet, time::Duration};

use futures_util::future::join_all;
use tower_vigil::{ReusePolicy, Session};

use crate::support::*;

/// Takes the browser through one rotation, and returns a copy of it from before.
async fn rotate(world: &World, browser: &Browser) -> Browser {
    let before = browser.fork();
    world.wait(MINUTE);
    assert!(browser.click().await.set_cookie().is_some(), "an offer");
    assert!(browser.click().await.set_cookie().is_none(), "a confirmation");
    before
}

#[tokio::test]
async fn a_successor_is_offered_exactly_when_the_secret_is_due() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    let (token, id) = (browser.token(), browser.look(Session::id).await);
    world.wait(MINUTE - MS);
    assert_eq!(browser.click().await.set_cookie(), None);
    world.wait(MS);
    browser.click().await;
    assert_ne!(browser.token(), token);
    assert_eq!(browser.look(Session::id).await, id, "the ID survives");
}

#[tokio::test]
async fn polls_rotate_too() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    world.wait(MINUTE);
    assert!(browser.visit(poll()).await.set_cookie().is_some());
    browser.visit(poll()).await;
    assert_eq!(world.events(EventKind::Rotated).len(), 1);
}

#[tokio::test]
async fn a_burst_at_rotation_gets_one_successor_and_nobody_is_signed_out() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    world.wait(MINUTE);
    let handlers = join_all((0..20).map(|_| browser.begin())).await;
    assert!(handlers.iter().all(|handler| handler.user_id().is_some()));
    let responses = join_all(handlers.into_iter().map(Handler::finish)).await;
    let offers: BTreeSet<_> = responses.iter().map(|response| response.set_cookie().unwrap()).collect();
    assert_eq!(offers.len(), 1);

    assert_eq!(join_all((0..20).map(|_| browser.is_signed_in())).await, [true; 20]);
    assert_eq!(world.events(EventKind::Rotated).len(), 1);
}

#[tokio::test]
async fn lost_offers_cost_nothing_however_long_they_go_on() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    let mut offers = BTreeSet::new();
    for _ in 0..10 {
        world.wait(MINUTE * 2);
        offers.insert(browser.fork().click().await.set_cookie().unwrap().to_owned());
    }
    assert_eq!(offers.len(), 1);
    assert!(browser.is_signed_in().await);
}

#[tokio::test]
async fn age_and_grace_start_at_the_confirmation_before_the_handler_runs() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    let old = browser.fork();
    world.wait(MINUTE);
    browser.click().await;
    world.wait(MINUTE * 2);
    let confirming = browser.begin().await;
    assert_eq!(world.events(EventKind::Rotated).len(), 1);
    confirming.cancel().await;

    world.wait(SECOND * 30 - MS);
    let straggler = old.begin().await;
    assert!(straggler.user_id().is_some());
    assert_eq!(straggler.finish().await.set_cookie(), None);
    world.wait(SECOND * 30);
    assert_eq!(browser.click().await.set_cookie(), None);
    world.wait(MS);
    assert!(browser.click().await.set_cookie().is_some());
}

#[tokio::test]
async fn the_previous_secret_is_reuse_exactly_when_the_grace_ends() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    let thief = rotate(&world, &browser).await;
    world.wait(SECOND * 30 - MS);
    assert!(thief.is_signed_in().await);
    world.wait(MS);
    assert_eq!(thief.reason().await, Some(EndReason::TokenReused));
    assert_eq!(browser.reason().await, Some(EndReason::TokenReused));
    assert_eq!(world.events(EventKind::TokenReused).len(), 1);
}

#[tokio::test]
async fn a_secret_from_two_rotations_ago_has_no_grace() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    let thief = rotate(&world, &browser).await;
    rotate(&world, &browser).await;
    assert_eq!(thief.reason().await, Some(EndReason::TokenReused));
}

#[tokio::test]
async fn a_thief_who_rotates_first_is_thrown_out_by_the_owners_return() {
    let world = World::new().await;
    let thief = world.signed_in("ann").await;
    let owner = rotate(&world, &thief).await;
    world.wait(SECOND * 30);
    owner.click().await;
    assert_eq!(thief.reason().await, Some(EndReason::TokenReused));
}

#[tokio::test]
async fn reuse_can_refuse_only_the_request_which_then_leaves_no_trace() {
    let world = World::with(|b| b.reuse_policy(ReusePolicy::RefuseRequest)).await;
    let browser = world.signed_in("ann").await;
    let thief = rotate(&world, &browser).await;
    world.wait(SECOND * 30);
    assert_eq!(thief.reason().await, Some(EndReason::TokenReused));
    assert_eq!(thief.write("a", 1).await.set_cookie(), None);
    assert_eq!(browser.look(Session::expires_in).await, Some(IDLE - SECOND * 30));
    assert_eq!(browser.read("a").await, None);
}

#[tokio::test]
async fn a_request_that_ran_for_minutes_does_not_put_an_old_cookie_back() {
    for writes in [false, true] {
        let world = World::new().await;
        let browser = world.signed_in("ann").await;
        world.wait(MINUTE);
        let slow = browser.begin().await;
        for _ in 0..3 {
            rotate(&world, &browser).await;
        }
        if writes {
            slow.insert("a", 1).unwrap();
        }
        assert_eq!(slow.finish().await.set_cookie(), None);
        assert_eq!(
            browser.look(|session| (session.user_id().is_some(), session.contains_key("a"))).await,
            (true, writes)
        );
    }
}

#[tokio::test]
async fn a_slow_request_that_saw_an_offer_looks_again_before_it_repeats_it() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    world.wait(MINUTE);
    browser.fork().click().await;
    let slow = browser.begin().await;
    rotate(&world, &browser).await;
    rotate(&world, &browser).await;
    assert_eq!(slow.finish().await.set_cookie(), None);
}

#[tokio::test]
async fn a_secret_that_falls_due_during_the_handler_is_succeeded() {
    let world = World::new().await;
    let slow = world.signed_in("ann").await.begin().await;
    world.wait(MINUTE);
    assert!(slow.finish().await.set_cookie().is_some());
}

#[tokio::test]
async fn a_zero_lifetime_rotates_on_every_request() {
    let world = World::with(|b| b.id_lifetime(Duration::ZERO)).await;
    let browser = world.signed_in("ann").await;
    let first = browser.fork();
    let mut tokens = BTreeSet::new();
    for _ in 0..5 {
        assert!(browser.is_signed_in().await);
        tokens.insert(browser.token());
    }
    assert_eq!(tokens.len(), 5);
    assert_eq!(first.reason().await, Some(EndReason::TokenReused));
}

#[tokio::test]
async fn rotation_can_be_turned_off() {
    let world = World::with(|b| b.id_lifetime(None).idle_timeout(None)).await;
    let browser = world.signed_in("ann").await;
    world.wait(HOUR * 11);
    assert_eq!(browser.click().await.set_cookie(), None);
    assert!(browser.is_signed_in().await);
}

#[tokio::test]
async fn the_default_grace_is_no_longer_than_the_lifetime() {
    let world = World::with(|b| b.id_lifetime(SECOND * 5)).await;
    let old = rotate(&world, &world.signed_in("ann").await).await;
    world.wait(SECOND * 5 - MS);
    assert!(old.is_signed_in().await);
    world.wait(MS);
    assert!(!old.is_signed_in().await);
}
