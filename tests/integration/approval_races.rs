//! Races of login approval on two nodes. Each stops one side before each of its store calls in turn.

use futures_util::future::join_all;
use tower_vigil::{LoginStep, PendingLogin};

use crate::{approval::*, support::*, trust::trusted};

/// Runs `race` for every `skip`, until it says that there was no such call.
async fn at_every_call(race: impl AsyncFn(&World, usize) -> bool) {
    for limit in [None, Some(3)] {
        let mut skip = 0;
        while race(
            &World::probed(|b| match limit {
                Some(limit) => b.max_sessions_per_user(limit),
                None => b,
            })
            .await,
            skip,
        )
        .await
        {
            skip += 1;
        }
        assert!(skip >= 2);
    }
}

/// With `is_swapped`, the second is the one that waits.
async fn both<A, B>(
    world: &World,
    skip: usize,
    is_swapped: bool,
    a: impl Future<Output = A>,
    b: impl Future<Output = B>,
) -> Option<(A, B)> {
    if is_swapped {
        let (b, a) = world.probe.interrupt(skip, Box::pin(b), Box::pin(a)).await;
        Some((a?, b))
    } else {
        let (a, b) = world.probe.interrupt(skip, Box::pin(a), Box::pin(b)).await;
        Some((a, b?))
    }
}

/// A copy of the browser that stays on one node, so that it never waits in the other's queue.
fn on(world: &World, node: usize, browser: &Browser) -> Browser {
    let pinned = Browser::new(&world.nodes[node..=node]);
    pinned.0.set_cookie(COOKIE, &browser.token().unwrap());
    pinned
}

async fn approved(world: &World) -> (Browser, PendingLogin) {
    let (browser, pending) = newcomer(world).await;
    assert!(world.sessions().approve_login(pending.id()).await.unwrap());
    (browser, pending)
}

async fn live(world: &World) -> usize {
    world.sessions().list_user("ann").await.unwrap().len()
}

#[tokio::test]
async fn of_an_approval_and_a_denial_exactly_one_wins() {
    for is_swapped in [false, true] {
        at_every_call(async |world, skip| {
            let (phone, (browser, pending)) = (world.signed_in("ann").await, newcomer(world).await);
            let (yes, no) = (
                on(world, 0, &phone).begin().await,
                on(world, 1, &phone).begin().await,
            );
            let race = both(
                world,
                skip,
                is_swapped,
                yes.approve_login(pending.id(), pending.code()),
                no.deny_login(pending.id()),
            );
            let Some((Ok(is_approved), Ok(is_denied))) = race.await else {
                return false;
            };
            assert_ne!(is_approved, is_denied);
            assert_eq!(
                resume(&browser).await,
                if is_approved { "SignedIn" } else { "Denied" }
            );
            true
        })
        .await;
    }
}

#[tokio::test]
async fn a_request_that_was_seen_to_expire_signs_nobody_in() {
    at_every_call(async |world, skip| {
        let (browser, pending) = newcomer(world).await;
        let (early, late) = (on(world, 0, &browser), on(world, 1, &browser));
        world.wait(MINUTE * 10 - MS);
        let finish = async {
            (
                world.sessions().approve_login(pending.id()).await.unwrap(),
                resume(&early).await,
            )
        };
        let expire = async {
            world.wait(MS);
            resume(&late).await
        };
        let Some(((_, step), _)) = both(world, skip, false, finish, expire).await else {
            return false;
        };
        let has_expired = !world.events(EventKind::LoginExpired).is_empty();
        assert_eq!(
            (step == "SignedIn", live(world).await),
            (!has_expired, usize::from(!has_expired)),
            "{skip}"
        );
        true
    })
    .await;
}

#[tokio::test]
async fn no_approval_and_no_trust_gets_a_session_past_a_revocation() {
    for (is_swapped, everyone, by_trust) in (0..8).map(|n| (n & 1 == 1, n & 2 == 2, n & 4 == 4)) {
        at_every_call(async |world, skip| {
            let (phone, (browser, pending)) = (
                on(world, 1, &world.signed_in("ann").await),
                newcomer(world).await,
            );
            let (browser, known, sessions) = (
                on(world, 1, &browser),
                trusted(Browser::new(&world.nodes[1..])).await,
                world.sessions(),
            );
            let get_in = async {
                if by_trust {
                    let handler = known.begin().await;
                    let _ = handler.request_login(Login::new("ann")).await;
                    let _ = handler.trust_browser(HOUR).await;
                    handler.finish().await;
                } else {
                    let _ = phone
                        .begin()
                        .await
                        .approve_login(pending.id(), pending.code())
                        .await;
                    resume(&browser).await;
                }
            };
            let revoke = async {
                if everyone {
                    sessions.revoke_all().await
                } else {
                    sessions.revoke_user("ann").await
                }
                .unwrap()
            };
            let was_interrupted = both(world, skip, is_swapped, get_in, revoke)
                .await
                .is_some();
            if was_interrupted {
                assert_ne!(resume(&browser).await, "SignedIn");
                let trusts = sessions.list_trusted_browsers("ann").await.unwrap().len();
                assert_eq!(
                    (live(world).await, trusts),
                    (0, 0),
                    "{is_swapped} {everyone} {by_trust} {skip}"
                );
            }
            was_interrupted
        })
        .await;
    }
}

#[tokio::test]
async fn two_resumptions_at_once_make_one_session() {
    at_every_call(async |world, skip| {
        let (browser, _) = approved(world).await;
        let tabs = [on(world, 0, &browser), on(world, 1, &browser)];
        let (first, second) = (tabs[0].begin().await, tabs[1].begin().await);
        let Some((a, b)) = both(
            world,
            skip,
            false,
            first.resume_login(),
            second.resume_login(),
        )
        .await
        else {
            return false;
        };
        let has_won = [a, b].map(|step| matches!(step.unwrap(), LoginStep::SignedIn));
        let sets_cookie = [first.finish().await, second.finish().await]
            .map(|response| response.set_cookie().is_some());
        assert_eq!(
            (has_won[0] != has_won[1], sets_cookie, live(world).await),
            (true, has_won, 1),
            "{skip}"
        );
        assert_eq!(world.events(EventKind::Login).len(), 1);
        true
    })
    .await;
}

#[tokio::test]
async fn a_guess_that_was_held_up_gets_no_fourth_try() {
    at_every_call(async |world, skip| {
        let (phone, (_, pending)) = (world.signed_in("ann").await, newcomer(world).await);
        let (right, other) = (on(world, 0, &phone).begin().await, on(world, 1, &phone));
        let guesses = async {
            for _ in 0..3 {
                approve(&other, pending.id(), &wrong(&pending)).await;
            }
        };
        let Some((is_approved, ())) = both(
            world,
            skip,
            false,
            right.approve_login(pending.id(), pending.code()),
            guesses,
        )
        .await
        else {
            return false;
        };
        assert_eq!(
            is_approved.unwrap(),
            world.events(EventKind::LoginDenied).is_empty()
        );
        true
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn parallel_wrong_codes_get_three_tries_in_all() {
    let location = Location::from_env();
    let world = World::at(&location, None, |b| b).await;
    let (phone, (browser, pending)) = (world.signed_in("ann").await, newcomer(&world).await);
    let guess = |_| {
        let (phone, id, code) = (phone.clone(), pending.id(), wrong(&pending));
        tokio::spawn(async move { approve(&phone, id, &code).await })
    };
    assert!(
        join_all((0..20).map(guess))
            .await
            .into_iter()
            .all(|result| !result.unwrap())
    );
    let record = tower_vigil::store::SessionStore::load(&location.open().await, pending.id())
        .await
        .unwrap()
        .unwrap();
    assert_eq!(
        (record.version(), resume(&browser).await.as_str()),
        (1 + 3, "Denied")
    );
}

#[tokio::test]
async fn a_failure_at_any_call_of_a_resumption_leaves_at_most_the_browsers_own_session() {
    for skip in 0..8 {
        let world = World::probed(|b| b).await;
        let (browser, _) = approved(&world).await;
        let handler = browser.begin().await;
        world.probe.fail_one(skip, Fault::DOWN);
        let _ = handler.resume_login().await;
        world.probe.heal();
        handler.finish().await;
        assert_eq!(
            (resume(&browser).await.as_str(), live(&world).await),
            ("SignedIn", 1),
            "{skip}"
        );
    }
}

#[tokio::test]
async fn no_waiting_login_undoes_a_change_of_role() {
    for is_swapped in [false, true] {
        at_every_call(async |world, skip| {
            let (browser, sessions) = (Browser::new(&world.nodes[1..]), world.sessions());
            let pending = waiting(request(&browser, Login::new("ann").role("admin")).await);
            sessions.approve_login(pending.id()).await.unwrap();
            let race = both(
                world,
                skip,
                is_swapped,
                resume(&browser),
                sessions.set_role("ann", "member"),
            );
            let was_interrupted = race.await.is_some();
            if was_interrupted {
                resume(&browser).await;
                assert_ne!(
                    browser.look(|session| session.role()).await.as_deref(),
                    Some("admin"),
                    "{skip}"
                );
            }
            was_interrupted
        })
        .await;
    }
}

#[tokio::test]
async fn a_resumption_that_will_back_out_takes_nobodys_place() {
    for skip in 0..8 {
        let world = World::probed(|b| b.max_sessions_per_user(2)).await;
        let (phone, (browser, _)) = (world.in_use("ann").await, approved(&world).await);
        let tabs = [on(&world, 0, &browser), on(&world, 1, &browser)];
        both(&world, skip, false, resume(&tabs[0]), resume(&tabs[1])).await;
        assert_eq!(
            (phone.is_signed_in().await, live(&world).await),
            (true, 2),
            "{skip}"
        );
    }
}

#[tokio::test]
async fn a_flood_of_requests_does_not_stand_between_a_revocation_and_the_sessions() {
    let world = World::in_memory(|b| b).await;
    let mut flood = Vec::new();
    for _ in 0..510 {
        flood.push(newcomer(&world).await.1.id());
    }
    let (thief, sessions) = (
        on(&world, 1, &world.signed_in("ann").await),
        world.sessions(),
    );
    let (count, is_signed_in) = world
        .probe
        .interrupt(6, sessions.revoke_user("ann"), thief.is_signed_in())
        .await;
    assert_eq!((count.unwrap(), is_signed_in), (1, Some(false)));
    for id in flood {
        assert!(!sessions.approve_login(id).await.unwrap());
    }
}

#[tokio::test]
async fn a_browser_that_swaps_trust_and_session_in_turn_does_not_outrun_a_revocation() {
    for n in 0..6 * 6 * 6 {
        let (world, skips) = (World::in_memory(|b| b).await, [n % 6, n / 6 % 6, n / 36]);
        let (known, sessions) = (
            trusted(Browser::new(&world.nodes[1..])).await,
            world.sessions(),
        );
        let step = async |at| {
            let handler = known.begin().await;
            if at == 1 {
                let _ = (handler.trust_browser(HOUR).await, handler.logout().await);
            } else {
                let _ = handler.request_login(Login::new("ann")).await;
            }
            handler.finish().await;
        };
        world
            .probe
            .interrupt_often(&skips, sessions.revoke_user("ann"), step)
            .await
            .unwrap();
        let trusts = sessions.list_trusted_browsers("ann").await.unwrap().len();
        assert_eq!((live(&world).await, trusts), (0, 0), "{skips:?}");
    }
}

#[tokio::test]
async fn a_browser_that_swaps_approval_and_session_in_turn_does_not_outrun_a_revocation() {
    for n in 0..9 * 9 {
        let (world, skips) = (World::in_memory(|b| b).await, [n % 9, n / 9]);
        let (first, second) = (
            on(&world, 1, &approved(&world).await.0),
            Browser::new(&world.nodes[1..]),
        );
        let step = async |at| {
            if at == 0 {
                return drop(resume(&first).await);
            }
            let (pending, handler) = (
                waiting(request(&second, Login::new("ann")).await),
                first.begin().await,
            );
            let _ = (
                handler.approve_login(pending.id(), pending.code()).await,
                handler.logout().await,
            );
        };
        world
            .probe
            .interrupt_often(&skips, world.sessions().revoke_user("ann"), step)
            .await
            .unwrap();
        resume(&second).await;
        assert_eq!(live(&world).await, 0, "{skips:?}");
    }
}

#[tokio::test]
async fn parallel_calls_keep_to_the_most_trusted_browsers() {
    for skip in 0..3 {
        let world = World::in_memory(|b| b).await;
        for _ in 0..49 {
            trusted(world.browser()).await;
            world.wait(SECOND);
        }
        let [a, b] = [
            on(&world, 0, &world.signed_in("ann").await),
            on(&world, 1, &world.signed_in("ann").await),
        ];
        let (a, b) = (a.begin().await, b.begin().await);
        let (a, b) = world
            .probe
            .interrupt(skip, a.trust_browser(HOUR), b.trust_browser(HOUR))
            .await;
        let trusts = world
            .sessions()
            .list_trusted_browsers("ann")
            .await
            .unwrap()
            .len();
        assert_eq!(
            (a.is_ok(), b.map(|b| b.is_ok()), trusts),
            (true, Some(true), 50),
            "{skip}"
        );
    }
}
