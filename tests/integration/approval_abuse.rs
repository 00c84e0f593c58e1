//! Login approval against someone who has an old cookie, a stolen session or the password.

use tower_vigil::{LoginStep, MemoryStore, Session};

use crate::{approval::*, approval_clicks::ask, support::*, unheld::from};

#[tokio::test]
async fn a_guests_old_cookie_gains_nothing_from_its_request_and_cannot_end_it() {
    for (user, agent) in [("mallory", "Laptop"), ("ann", "Other")] {
        let world = World::new().await;
        let victim = world.browser();
        victim.write("cart", 1).await;
        let planted = victim.fork();
        ask(&victim, from("Laptop", 1), Login::new("ann")).await;
        victim.write("secret", 1).await;

        planted.fork().begin().await.logout().await.unwrap();
        ask(&planted, from(agent, 1), Login::new(user)).await;
        assert_eq!(planted.look(Session::len).await, 0);
        assert_eq!(resume(&victim).await, "Waiting");
    }
}

#[tokio::test]
async fn nor_does_it_from_a_guest_that_has_regenerated() {
    for is_waiting in [false, true] {
        let world = World::new().await;
        let victim = if is_waiting {
            newcomer(&world).await.0
        } else {
            world.browser()
        };
        victim.write("cart", 1).await;
        let planted = victim.fork();
        let handler = victim.begin().await;
        handler.regenerate().await.unwrap();
        handler.insert("user", 7).unwrap();
        handler.finish().await;

        let copy = planted.fork();
        waiting(request(&planted, Login::new("mallory")).await);
        copy.login("mallory").await;
        assert_eq!(
            [
                planted.look(Session::len).await,
                copy.look(Session::len).await
            ],
            [0, 0]
        );
        assert_eq!(resume(&victim).await == "Waiting", is_waiting);
    }
}

#[tokio::test]
async fn a_login_is_as_old_as_its_password() {
    let world = World::new().await;
    let (browser, pending) = newcomer(&world).await;
    world.sessions().approve_login(pending.id()).await.unwrap();
    world.wait(MINUTE * 9);
    resume(&browser).await;
    assert_eq!(browser.look(Session::login_age).await, Some(MINUTE * 9));
}

async fn with_stolen_session() -> (World, Browser) {
    let world = World::with(|b| b.idle_timeout(HOUR)).await;
    let thief = world.signed_in("ann").await;
    world.wait(MINUTE * 10);
    (world, thief)
}

#[tokio::test]
async fn an_old_session_cannot_keep_the_owner_from_the_other_factor() {
    for by_codes in [false, true] {
        let (world, thief) = with_stolen_session().await;
        let (owner, pending) = newcomer(&world).await;
        if !by_codes {
            assert!(thief.begin().await.deny_login(pending.id()).await.unwrap());
        }
        for _ in 0..5 {
            assert!(!approve(&thief, pending.id(), &wrong(&pending)).await);
        }
        assert!(!thief.begin().await.deny_login(pending.id()).await.unwrap());
        assert!(
            !approve(&thief, pending.id(), pending.code()).await,
            "the denial holds against every code"
        );
        assert!(
            thief
                .begin()
                .await
                .pending_logins()
                .await
                .unwrap()
                .is_empty()
        );
        assert_eq!(world.events(EventKind::LoginDenied).len(), 1);

        let LoginStep::Waiting(denied) = owner.begin().await.resume_login().await.unwrap() else {
            panic!("the other factor needs the request's ID");
        };
        assert_eq!((denied.is_denied(), denied.approvers()), (true, 0));
        assert!(world.sessions().approve_login(denied.id()).await.unwrap());
        assert!(!thief.begin().await.deny_login(pending.id()).await.unwrap());
        assert_eq!(resume(&owner).await, "SignedIn");
    }
}

#[cfg(feature = "admin")]
#[tokio::test]
async fn the_waiting_page_tells_of_such_a_denial_and_offers_the_other_factor() {
    use tower_vigil::{admin::WaitingPage, testing::TestBrowser};

    let (world, thief) = with_stolen_session().await;
    let (owner, pending) = newcomer(&world).await;
    let page = TestBrowser::new(
        WaitingPage::new()
            .other_factor("/code")
            .into_router()
            .layer(world.nodes[0].clone()),
    );
    page.set_cookie(COOKIE, &owner.token().unwrap());
    thief.begin().await.deny_login(pending.id()).await.unwrap();
    let status = page.send(Request::head("/status").body("").unwrap()).await;
    assert_eq!(status.header("x-session-waiting"), Some("false"));
    let body = page.get("/").await.into_body();
    assert!(
        body.contains("was denied")
            && body.contains("href=\"/code\"")
            && !body.contains("id=\"code\"")
    );
}

#[tokio::test]
async fn one_password_fills_no_store_and_displaces_its_own_requests_first() {
    // What sets the owner apart: the address, the user agent, or only that its cookie has come back.
    for (owners_address, floods_agent, flood_returns) in
        [(9, None, true), (1, Some("Bot"), true), (1, None, false)]
    {
        let node = [
            SessionLayer::builder(MemoryStore::with_max_bytes(200 << 10))
                .clock(ManualClock::new())
                .build()
                .unwrap(),
        ];
        let owner = Browser::new(&node);
        // It outlasts the flood's sessions, as one does that is in use.
        let handler = owner.begin().await;
        handler.remember_guest_for(HOUR).unwrap();
        handler.finish().await;
        let pending = ask(&owner, from("Laptop", owners_address), Login::new("ann")).await;
        owner.visit(poll()).await;
        let mut ids = Vec::new();
        for n in 0..if flood_returns { 150 } else { 600 } {
            let (bot, agent) = (
                Browser::new(&node),
                floods_agent.map_or(n.to_string(), String::from),
            );
            ids.push(ask(&bot, from(&agent, 1), Login::new("ann")).await.id());
            if flood_returns {
                bot.visit(poll()).await;
            }
        }
        Browser::new(&node).login("bob").await;
        assert!(
            node[0]
                .sessions()
                .approve_login(pending.id())
                .await
                .unwrap()
        );
        assert_eq!(resume(&owner).await, "SignedIn");
        let mut left = 0;
        for id in ids {
            left += usize::from(node[0].sessions().revoke(id).await.unwrap());
        }
        assert_eq!(left, 99);
    }
}

#[tokio::test(start_paused = true)]
async fn parallel_requests_stay_within_the_bound_too() {
    let world = World::in_memory(|b| b).await;
    world.probe.fail_all(Fault::Slow(MS, MS));
    let mut ids = Vec::new();
    for wave in 0..8 {
        let bot = async |n| {
            let request = from(&format!("Bot {wave} {n}"), 1);
            ask(&world.browser(), request, Login::new("ann")).await.id()
        };
        ids.extend(futures_util::future::join_all((0..40).map(bot)).await);
    }
    let mut left = 0;
    for id in ids {
        left += usize::from(world.sessions().revoke(id).await.unwrap());
    }
    assert!((50..=100).contains(&left), "{left}");
}
