//! Ending a session by an ID that it has left, or is leaving.

use tower_vigil::Session;

use crate::{approval::request, support::*};

async fn regenerate(browser: &Browser) {
    let handler = browser.begin().await;
    let _ = handler.regenerate().await;
    handler.finish().await;
}

/// A browser on the node that `World::sessions` is not of. Without a user, it is a guest's.
async fn on_second_node(world: &World, user: Option<&str>) -> Browser {
    let browser = Browser::new(&world.nodes[1..]);
    match user {
        Some(user) => browser.login(user).await,
        None => browser.write("user", 7).await,
    };
    browser
}

async fn is_live(browser: &Browser) -> bool {
    browser.look(Session::id).await.is_some()
}

#[tokio::test]
async fn a_listed_id_ends_its_session_however_it_has_moved_since() {
    for way in ["regenerate", "confirm", "role", "login", "often"] {
        let world = World::new().await;
        let (browser, other) = (world.signed_in("ann").await, world.signed_in("ann").await);
        let listed = browser.look(Session::id).await.unwrap();
        for _ in 0..if way == "often" { 70 } else { 1 } {
            let handler = browser.begin().await;
            let moved = match way {
                "confirm" => handler.confirm_login().await,
                "role" => handler.set_role("admin").await,
                "login" => handler.login("ann").await,
                _ => handler.regenerate().await,
            };
            moved.unwrap();
            handler.finish().await;
        }
        world.wait(MINUTE * 4);
        assert!(world.sessions().revoke(listed).await.unwrap(), "{way}");
        assert_eq!(browser.reason().await, Some(EndReason::Revoked), "{way}");
        assert!(!world.sessions().revoke(listed).await.unwrap());
        assert!(other.is_signed_in().await);
    }
}

#[tokio::test]
async fn another_users_login_in_that_browser_is_not_ended() {
    let world = World::new().await;
    let browser = world.signed_in("ann").await;
    let listed = browser.look(Session::id).await.unwrap();
    browser.login("bob").await;
    assert!(!world.sessions().revoke(listed).await.unwrap());
    assert!(browser.is_signed_in().await);
}

#[tokio::test]
async fn a_login_with_the_old_cookie_does_not_cover_the_trail() {
    let world = World::new().await;
    let thief = world.signed_in("ann").await;
    let (listed, old_cookie) = (thief.look(Session::id).await.unwrap(), thief.fork());
    regenerate(&thief).await;
    for _ in 0..5 {
        old_cookie.fork().login("mallory").await;
        let _ = request(&old_cookie.fork(), Login::new("mallory")).await;
    }
    assert!(world.sessions().revoke(listed).await.unwrap());
    assert!(!thief.is_signed_in().await);
}

#[tokio::test]
async fn no_interleaving_lets_a_session_escape_by_moving() {
    for user in [Some("ann"), None] {
        for (everyone, revoker_waits) in
            [(true, true), (true, false), (false, true), (false, false)]
        {
            for skip in 0.. {
                let world = World::probed(|b| b).await;
                let browser = on_second_node(&world, user).await;
                let listed = browser.look(Session::id).await.unwrap();
                let revoke = async {
                    match everyone {
                        true => world.sessions().revoke_all().await.unwrap(),
                        false => world.sessions().revoke(listed).await.unwrap().into(),
                    }
                };
                let count = match revoker_waits {
                    true => Some(
                        world
                            .probe
                            .interrupt(skip, revoke, regenerate(&browser))
                            .await,
                    )
                    .and_then(|(count, between)| between.map(|()| count)),
                    false => {
                        world
                            .probe
                            .interrupt(skip, regenerate(&browser), revoke)
                            .await
                            .1
                    }
                };
                let Some(count) = count else {
                    assert!(skip >= 2);
                    break;
                };
                let case = format!("{user:?} {everyone} {revoker_waits} {skip}");
                assert!(count >= 1 && !is_live(&browser).await, "{case}");
                assert_eq!(world.sessions().count().await.unwrap().total(), 0, "{case}");
            }
        }
    }
}

#[tokio::test]
async fn guests_that_move_to_an_earlier_page_do_not_escape_revoke_all() {
    let world = World::in_memory(|b| b).await;
    let mut guests = Vec::new();
    for _ in 0..600 {
        guests.push(on_second_node(&world, None).await);
    }
    let all_move = async {
        for guest in &guests {
            regenerate(guest).await;
        }
    };
    // Three lists find no users and no credentials, and the fourth is the first page of guests.
    let (_, between) = world
        .probe
        .interrupt(4, world.sessions().revoke_all(), all_move)
        .await;
    assert!(between.is_some());
    assert_eq!(world.sessions().count().await.unwrap().total(), 0);
}

#[tokio::test]
async fn a_move_that_failed_at_any_call_is_ended_whole_by_a_revocation_or_a_logout() {
    let faults = [Fault::DOWN, Fault::After];
    for (fault, is_logout) in faults
        .into_iter()
        .flat_map(|fault| [(fault.clone(), true), (fault, false)])
    {
        for skip in 0..6 {
            let world = World::probed(|b| b).await;
            let browser = world.signed_in("ann").await;
            let handler = browser.begin().await;
            let listed = handler.id().unwrap();
            // From that call on, so that nothing can be cleaned up.
            let mut faults = std::iter::repeat_n(None, skip).chain([Some(fault.clone())]);
            world
                .probe
                .plan(move |_| faults.next().unwrap_or(Some(Fault::DOWN)));
            let _ = handler.regenerate().await;
            handler.finish().await;
            world.probe.heal();
            match is_logout {
                true => browser.begin().await.logout().await.unwrap(),
                false => assert!(world.sessions().revoke(listed).await.unwrap()),
            }
            assert_eq!(
                world.sessions().count().await.unwrap().total(),
                0,
                "{is_logout} {skip}"
            );
        }
    }
}

#[tokio::test]
async fn a_move_that_is_tried_again_ends_what_the_first_try_left_behind() {
    for is_login in [false, true] {
        let world = World::probed(|b| b).await;
        let browser = world.signed_in("ann").await;
        let handler = browser.begin().await;
        let mut faults = [None, Some(Fault::After)].into_iter();
        world
            .probe
            .plan(move |_| faults.next().unwrap_or(Some(Fault::DOWN)));
        handler.regenerate().await.unwrap_err();
        handler.finish().await;
        world.probe.heal();
        assert_eq!(world.sessions().count().await.unwrap().total(), 2);
        if is_login {
            browser.login("ann").await;
        } else {
            regenerate(&browser).await;
        }
        assert_eq!(world.sessions().count().await.unwrap().total(), 1);
    }
}

#[cfg(feature = "admin")]
#[tokio::test]
async fn the_pages_end_a_session_that_has_moved_since_they_listed_it() {
    use tower_vigil::{
        admin::{AdminPage, DevicesPage},
        testing::TestBrowser,
    };

    let world = World::new().await;
    for page in [
        DevicesPage::new().into_router(),
        AdminPage::new(async |_| true).into_router(),
    ] {
        let owner =
            TestBrowser::signed_in(page.layer(world.nodes[0].clone()), &world.nodes[0], "ann")
                .await;
        let thief = world.signed_in("ann").await;
        let listed = thief.look(Session::id).await.unwrap();
        regenerate(&thief).await;
        assert!(
            owner
                .get(&format!("/confirm?id={listed}"))
                .await
                .body()
                .contains("End 1 session")
        );
        assert_eq!(
            owner
                .post(&format!("/end?id={listed}"), &[])
                .await
                .header("location"),
            Some("/?ended=1")
        );
        assert!(!thief.is_signed_in().await);
    }
}
