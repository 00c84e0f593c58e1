//! Several real processes on one store. Each test runs itself again to play the app.

use std::{collections::HashMap, process::Stdio, time::Duration};

use futures_util::future::join_all;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};

use super::setting;
use crate::support::*;

/// The store that the parent named, if this process is an app.
fn parents_store() -> Option<Location> {
    let name = std::env::var("VIGIL_TEST_NAME").ok()?;
    let mut location = Location::from_env();
    location.name = name;
    Some(location)
}

fn start_app(location: &Location) -> Child {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([
        std::thread::current().name().unwrap(),
        "--exact",
        "--ignored",
        "--nocapture",
    ]);
    command
        .env("VIGIL_TEST_STORE", &location.url)
        .env("VIGIL_TEST_NAME", &location.name);
    command
        .stdout(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .unwrap()
}

async fn count(browser: &Browser) -> u64 {
    let handler = browser.begin().await;
    let count = handler.get("n").unwrap().unwrap_or(0) + 1;
    handler.insert("n", count).unwrap();
    assert_eq!(handler.finish().await.status(), 200);
    count
}

#[tokio::test]
#[ignore = "needs a durable store: run .ci/servers"]
async fn eight_processes_start_at_once_on_an_empty_store_and_all_write() {
    if let Some(location) = parents_store() {
        let browser = World::at(&location, None, |b| b)
            .await
            .signed_in("ann")
            .await;
        for n in 1..=50 {
            assert_eq!(count(&browser).await, n);
        }
        return;
    }
    let location = Location::new(&setting("VIGIL_TEST_STORE"));
    for app in join_all((0..8).map(|_| start_app(&location).wait_with_output())).await {
        assert!(app.unwrap().status.success());
    }
    assert_eq!(
        World::at(&location, None, |b| b)
            .await
            .sessions()
            .list_user("ann")
            .await
            .unwrap()
            .len(),
        8
    );
}

#[tokio::test]
#[ignore = "needs a durable store: run .ci/servers"]
async fn an_app_killed_amid_traffic_loses_no_acknowledged_write_and_signs_nobody_out() {
    let rotating = |builder: SessionLayerBuilder| builder.id_lifetime(Duration::ZERO);
    if let Some(location) = parents_store() {
        let world = World::at(&location, None, rotating).await;
        let traffic = async |user: usize| {
            let browser = world.signed_in(&user.to_string()).await;
            for _ in 0..10_000 {
                println!(
                    "\nack {user} {} {}",
                    count(&browser).await,
                    browser.token().unwrap()
                );
            }
        };
        let _ = tokio::time::timeout(MINUTE, join_all((0..8).map(traffic))).await;
        panic!("the app was not killed");
    }
    let location = Location::new(&setting("VIGIL_TEST_STORE"));
    let mut app = start_app(&location);
    let mut lines = BufReader::new(app.stdout.take().unwrap()).lines();
    let mut last = HashMap::<String, (u64, String)>::new();
    while let Some(line) = lines.next_line().await.unwrap() {
        if let ["ack", user, count, token] = line.split(' ').collect::<Vec<_>>()[..] {
            last.insert(user.into(), (count.parse().unwrap(), token.into()));
        }
        if last.values().filter(|(count, _)| *count >= 20).count() == 8 {
            let _ = app.start_kill();
        }
    }
    assert_eq!(
        (app.wait().await.unwrap().code(), last.len()),
        (None, 8),
        "ended by a signal"
    );

    let world = World::at(&location, None, rotating).await;
    for (user, (acknowledged, token)) in last {
        let browser = world.browser();
        browser.0.set_cookie(COOKIE, &token);
        assert_eq!(browser.user().await, Some(user));
        assert!((acknowledged..=acknowledged + 1).contains(&browser.read("n").await.unwrap()));
    }
}
