//! A double click on a login that has to wait.

use axum::http::request::Builder;
use tower_vigil::PendingLogin;

use crate::{approval::*, support::*, unheld::from};

pub async fn ask(browser: &Browser, request: Builder, login: Login) -> PendingLogin {
    let handler = browser.begin_with(request).await;
    let pending = waiting(handler.request_login(login).await.unwrap());
    handler.finish().await;
    pending
}

async fn click(browser: &Browser) -> PendingLogin {
    ask(browser, from("Laptop", 1), Login::new("ann")).await
}

async fn shown(phone: &Browser) -> usize {
    phone.begin().await.pending_logins().await.unwrap().len()
}

#[tokio::test]
async fn the_second_click_takes_the_request_over_with_its_own_code_and_options() {
    for (has_cookie, pause) in [(false, MS * 100), (true, MS * 100), (false, MINUTE * 9)] {
        let world = World::with(|b| b.idle_timeout(HOUR)).await;
        let (phone, laptop) = (world.signed_in("ann").await, world.browser());
        if has_cookie {
            laptop.write("cart", 3).await;
        }
        let lost = laptop.fork();
        let first = click(&lost).await;
        world.wait(pause);
        let second = ask(&laptop, from("Laptop", 1), Login::new("ann").role("member")).await;
        assert_eq!(
            (
                world.events(EventKind::LoginRequested).len(),
                shown(&phone).await
            ),
            (1, 1)
        );
        assert_eq!(
            (second.id(), second.expires_in()),
            (first.id(), MINUTE * 10)
        );

        assert!(first.code() == second.code() || !approve(&phone, first.id(), first.code()).await);
        assert!(approve(&phone, second.id(), second.code()).await);
        assert_eq!(
            [resume(&lost).await, resume(&laptop).await],
            ["Expired", "SignedIn"]
        );
        assert_eq!(
            laptop.look(|session| session.role()).await.as_deref(),
            Some("member")
        );
        assert_eq!(laptop.read("cart").await, has_cookie.then_some(3));
    }
}

#[tokio::test(start_paused = true)]
async fn a_first_click_that_was_cancelled_leaves_its_request_and_the_data_to_the_second() {
    let world = World::in_memory(|b| b).await;
    let laptop = world.browser();
    laptop.write("cart", 3).await;
    let first = laptop.begin_with(from("Laptop", 1)).await;
    waiting(first.request_login(Login::new("ann")).await.unwrap());
    first.cancel().await;
    tokio::time::sleep(SECOND).await;
    click(&laptop).await;
    assert_eq!(
        (
            world.events(EventKind::LoginRequested).len(),
            laptop.read("cart").await
        ),
        (1, Some(3))
    );
}

#[tokio::test]
async fn another_client_and_a_browser_that_has_come_back_keep_their_own_requests() {
    let world = World::new().await;
    let browsers = [(); 4].map(|()| world.browser());
    click(&browsers[0]).await;
    ask(&browsers[1], from("Tablet", 1), Login::new("ann")).await;
    ask(&browsers[2], from("Laptop", 2), Login::new("ann")).await;
    browsers[0].visit(poll()).await;
    click(&browsers[3]).await;
    assert_eq!(world.events(EventKind::LoginRequested).len(), 4);
    for browser in &browsers {
        assert_eq!(resume(browser).await, "Waiting");
    }
}

#[tokio::test]
async fn clicks_that_overlap_on_two_nodes_raise_one_event_and_leave_one_session_waiting() {
    for skip in 0.. {
        let world = World::probed(|b| b).await;
        let tabs = [
            Browser::new(&world.nodes[..1]),
            Browser::new(&world.nodes[1..]),
        ];
        let (slow, quick) = world
            .probe
            .interrupt(skip, click(&tabs[0]), click(&tabs[1]))
            .await;
        if quick.is_none() {
            return assert!(skip > 3);
        }
        assert_eq!(world.events(EventKind::LoginRequested).len(), 1, "{skip}");
        assert!(world.sessions().approve_login(slow.id()).await.unwrap());
        let mut steps = [resume(&tabs[0]).await, resume(&tabs[1]).await];
        steps.sort();
        assert_eq!(steps, ["Expired", "SignedIn"], "{skip}");
    }
}

#[tokio::test]
async fn a_browser_that_comes_back_amid_a_takeover_never_shares_its_request() {
    for skip in 0..5 {
        let world = World::probed(|b| b).await;
        let (first, second) = (
            Browser::new(&world.nodes[..1]),
            Browser::new(&world.nodes[1..]),
        );
        let earlier = click(&first).await;
        let (later, step) = world
            .probe
            .interrupt(skip, click(&second), resume(&first))
            .await;
        assert_eq!(
            step.unwrap() == "Waiting",
            later.id() != earlier.id(),
            "{skip}"
        );
        assert_eq!(resume(&second).await, "Waiting");
    }
}

#[tokio::test(start_paused = true)]
async fn a_click_that_is_cancelled_on_its_way_leaves_the_other_one_waiting() {
    for skip in 0..3 {
        let world = World::in_memory(|b| b).await;
        let (first, second) = (
            Browser::new(&world.nodes[..1]),
            Browser::new(&world.nodes[1..]),
        );
        let handler = first.begin_with(from("Laptop", 1)).await;
        let session = tower_vigil::Session::clone(&handler);
        let second_click = async {
            handler.cancel().await;
            click(&second).await
        };
        let (result, _) = world
            .probe
            .interrupt(skip, session.request_login(Login::new("ann")), second_click)
            .await;
        assert!(result.is_err(), "{skip}");
        assert_eq!(resume(&second).await, "Waiting", "{skip}");
    }
}
