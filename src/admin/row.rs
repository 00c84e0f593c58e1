//! A session in words, for people.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use jiff::Timestamp;

use super::{device::Device, page::Page, words::Phrase};
use crate::{SessionInfo, SessionStatus, local_path};

const MAX_PATH: usize = 60;

pub(super) struct Row<'a> {
    pub(super) info: &'a SessionInfo,
    pub(super) device: Device,
    page: &'a Page,
    now: SystemTime,
}

impl<'a> Row<'a> {
    pub(super) fn all(page: &'a Page, infos: &'a [SessionInfo]) -> Vec<Self> {
        let now = UNIX_EPOCH + Duration::from_millis(page.sessions.engine.now());
        let device = |info: &SessionInfo| Device::of(info.user_agent().unwrap_or_default(), &page.words);
        infos.iter().map(|info| Self { info, device: device(info), page, now }).collect()
    }

    pub(super) fn is_current(&self) -> bool {
        self.page.session().id() == Some(self.info.id())
    }

    pub(super) fn name(&self) -> &str {
        self.info.display_name().or(self.info.user_id()).unwrap_or(self.page.text("session.anonymous"))
    }

    pub(super) fn short_id(&self) -> String {
        format!("{:.8}", self.info.id().to_string())
    }

    pub(super) fn ip(&self) -> String {
        self.info.ip().map_or(self.page.text("session.no_address").into(), |ip| ip.to_string())
    }

    /// The name, and the user ID too if that is something else.
    pub(super) fn full_name(&self) -> String {
        match self.info.user_id().filter(|user| *user != self.name()) {
            Some(user) => format!("{} ({user})", self.name()),
            None => self.name().into(),
        }
    }

    pub(super) fn status(&self) -> &str {
        self.page.text(if self.info.status() == SessionStatus::Active {
            "session.active"
        } else {
            "session.idle"
        })
    }

    pub(super) fn path(&self) -> String {
        match self.info.last_path() {
            Some(path) if path.chars().count() > MAX_PATH => format!("{path:.MAX_PATH$}…"),
            path => path.unwrap_or(self.page.text("session.no_path")).into(),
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
        self.page.words.span(self.now.duration_since(self.info.last_active()).unwrap_or_default())
    }

    pub(super) fn when(&self, time: SystemTime) -> Phrase {
        Phrase::time(self.ago(time), exact(time))
    }

    /// A text about a time, such as "signed in 5 min ago".
    pub(super) fn fact(&self, key: &str, time: SystemTime) -> Phrase {
        self.page.words.with_time(key, &self.ago(time), &exact(time))
    }

    fn ago(&self, time: SystemTime) -> String {
        let words = &self.page.words;
        match self.now.duration_since(time) {
            Ok(past) if past.as_secs() >= 5 => words.with("time.ago", words.span(past)).plain(),
            _ => words.get("time.now").into(),
        }
    }
}

fn exact(time: SystemTime) -> String {
    format!("{:.0}", timestamp(time))
}

pub(super) fn timestamp(time: SystemTime) -> Timestamp {
    time.try_into().unwrap_or(Timestamp::MAX)
}
