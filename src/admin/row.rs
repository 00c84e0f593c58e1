//! A session in words, for people.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use jiff::Timestamp;

use super::page::Page;
use crate::{SessionInfo, local_path};

const MAX_PATH: usize = 60;
const UNKNOWN: &str = "UNKNOWN";

pub(super) struct Row<'a> {
    pub(super) info: &'a SessionInfo,
    page: &'a Page,
    now: SystemTime,
}

impl<'a> Row<'a> {
    pub(super) fn all(page: &'a Page, infos: &'a [SessionInfo]) -> Vec<Self> {
        let now = UNIX_EPOCH + Duration::from_millis(page.sessions.engine.now());
        infos.iter().map(|info| Self { info, page, now }).collect()
    }

    pub(super) fn is_current(&self) -> bool {
        self.page.session().id() == Some(self.info.id())
    }

    pub(super) fn name(&self) -> &str {
        self.info.display_name().or(self.info.user_id()).unwrap_or("Anonymous")
    }

    pub(super) fn short_id(&self) -> String {
        format!("{:.8}", self.info.id().to_string())
    }

    pub(super) fn ip(&self) -> String {
        self.info.ip().map_or("Unknown address".into(), |ip| ip.to_string())
    }

    pub(super) fn device(&self) -> String {
        device(self.info.user_agent().unwrap_or_default())
    }

    pub(super) fn path(&self) -> String {
        match self.info.last_path() {
            Some(path) if path.chars().count() > MAX_PATH => format!("{path:.MAX_PATH$}…"),
            path => path.unwrap_or("none").into(),
        }
    }

    /// The client chose the path, so it becomes a link only if it cannot leave the site.
    pub(super) fn path_link(&self) -> Option<String> {
        Some(self.page.links().link(&self.page.links().public(local_path(self.info.last_path()?)?), []))
    }

    pub(super) fn confirm_link(&self) -> String {
        self.page.confirm_link("id", &self.info.id().to_string())
    }

    pub(super) fn confirm_user_link(&self) -> Option<String> {
        Some(self.page.confirm_link("user", self.info.user_id()?))
    }

    pub(super) fn idle_for(&self) -> String {
        span(self.now.duration_since(self.info.last_active()).unwrap_or_default())
    }

    pub(super) fn ago(&self, time: SystemTime) -> String {
        match self.now.duration_since(time) {
            Ok(past) if past.as_secs() >= 5 => format!("{} ago", span(past)),
            _ => "just now".into(),
        }
    }

    pub(super) fn exact(&self, time: SystemTime) -> String {
        format!("{:.0}", timestamp(time))
    }
}

pub(super) fn timestamp(time: SystemTime) -> Timestamp {
    time.try_into().unwrap_or(Timestamp::MAX)
}

/// "Firefox on Linux".
pub(super) fn device(user_agent: &str) -> String {
    let Some(found) = woothee::parser::Parser::new().parse(user_agent) else {
        return "Unknown browser".into();
    };
    let browser = match found.name {
        UNKNOWN => "Unknown browser",
        // The parser keeps the library's name as its version.
        "HTTP Library" => found.version,
        name => name,
    };
    match found.os {
        UNKNOWN => browser.into(),
        "Mac OSX" => format!("{browser} on macOS"),
        // Windows 11 calls itself 10.
        "Windows 10" => format!("{browser} on Windows"),
        system => format!("{browser} on {system}"),
    }
}

fn span(time: Duration) -> String {
    match time.as_secs() {
        seconds @ 0..60 => format!("{seconds} s"),
        seconds @ 60..3_600 => format!("{} min", seconds / 60),
        seconds @ 3_600..172_800 => format!("{} h", seconds / 3_600),
        seconds => format!("{} days", seconds / 86_400),
    }
}
