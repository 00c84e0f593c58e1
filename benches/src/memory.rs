//! Resident bytes for a session, each library in a process of its own.

use std::process::Command;

use crate::{
    apps::Contender,
    client::start_session,
    report::{heading, on_one_thread, resident_bytes, row},
};

const SESSIONS: u32 = 200_000;

pub fn run() {
    heading(
        "Memory at 200,000 sessions",
        &["", "Resident bytes a session"],
    );
    for contender in Contender::LIBRARIES {
        let status = Command::new(std::env::current_exe().unwrap())
            .args(["--memory-of", contender.name()])
            .status();
        assert!(status.unwrap().success());
    }
}

pub fn child(name: &str) {
    on_one_thread(async {
        let contender = Contender::LIBRARIES
            .into_iter()
            .find(|contender| contender.name() == name)
            .unwrap();
        let app = contender.in_memory().await;
        start_session(&app, 0).await;
        let before = resident_bytes();
        for n in 1..=SESSIONS {
            start_session(&app, n).await;
        }
        row(
            name,
            [format!(
                "{:.0}",
                (resident_bytes() - before) / f64::from(SESSIONS)
            )],
        );
    });
}
