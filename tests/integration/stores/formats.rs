//! What format version 1 stored must open in every later release. The fixtures never change.

use std::time::{Duration, UNIX_EPOCH};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use tower_vigil::{
    Clock, Session,
    store::{Record, SessionStore},
};

use crate::support::*;

pub fn records() -> [Record; 2] {
    let files: [&[u8]; 2] = [
        include_bytes!("../../fixtures/v1/live.record"),
        include_bytes!("../../fixtures/v1/replaced.record"),
    ];
    files.map(|bytes| Record::from_bytes(bytes).unwrap())
}

fn format_of(browser: &Browser) -> u8 {
    URL_SAFE_NO_PAD.decode(browser.token().unwrap()).unwrap()[0]
}

/// Checks every part of the fixtures' two sessions, which `location` holds.
pub async fn check(location: &Location) {
    let world = World::at(location, None, |b| b).await;
    let start = UNIX_EPOCH + Duration::from_millis(world.clock.now_millis());
    let [replaced, current, offered] = [0, 1, 2].map(|line| {
        let cookie = include_str!("../../fixtures/v1/cookies.txt").lines().nth(line).unwrap();
        let (browser, (name, value)) = (world.browser(), cookie.split_once('=').unwrap());
        browser.0.set_cookie(name, value);
        browser
    });
    assert_eq!(replaced.reason().await, Some(EndReason::Replaced));
    assert_eq!(replaced.write("straggler", 1).await.set_cookie(), None);

    world.wait(MINUTE);
    let info = world.sessions().list_user("ann").await.unwrap().remove(0);
    let texts = [info.display_name(), info.role(), info.user_agent(), info.last_path()];
    assert_eq!(texts, ["Ann Ø", "admin", "curl/8", "/reports"].map(Some));
    assert_eq!(info.ip(), "2001:db8::1".parse().ok());
    assert_eq!(
        [info.created_at(), info.last_active(), info.expires_at()],
        [start, start + MINUTE, start + MINUTE + HOUR]
    );

    assert!(current.click().await.set_cookie().unwrap().contains("Max-Age=86340"));
    assert_eq!(format_of(&current), 2);
    assert_eq!(offered.look(Session::keys).await, ["cart", "n"]);
    assert_eq!(offered.look(|session| session.get("cart").unwrap()).await, Some(vec!["tea 🙂".to_owned()]));
    assert!(current.is_signed_in().await);
    assert_eq!(world.sessions().revoke_user("ann").await.unwrap(), 1);
}

#[tokio::test]
async fn version_1_records_and_cookies_open() {
    let location = Location::from_env();
    let store = location.open().await;
    for record in records() {
        assert!(store.create(&record, ManualClock::new().now_millis()).await.unwrap());
    }
    check(&location).await;
}
