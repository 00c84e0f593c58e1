//! Times in words.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use jiff::Timestamp;

use super::{page::Page, words::Phrase};

impl Page {
    pub(super) fn now(&self) -> SystemTime {
        UNIX_EPOCH + Duration::from_millis(self.sessions.engine.now())
    }

    /// A text about a time to come, such as "expires in 5 days".
    pub(super) fn until(&self, key: &str, time: &SystemTime) -> Phrase {
        let left = time.duration_since(self.now()).unwrap_or_default();
        // So that 30 days are not 29 a moment later.
        let slack = Duration::from_secs(if left.as_secs() > 172_800 { 43_200 } else { 0 });
        self.words
            .with_time(key, &self.words.span(left + slack), &exact(*time))
    }

    pub(super) fn when(&self, time: SystemTime) -> Phrase {
        Phrase::time(self.ago(time), exact(time))
    }

    /// A text about a time, such as "signed in 5 min ago".
    pub(super) fn fact(&self, key: &str, time: SystemTime) -> Phrase {
        self.words.with_time(key, &self.ago(time), &exact(time))
    }

    fn ago(&self, time: SystemTime) -> String {
        let words = &self.words;
        match self.now().duration_since(time) {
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
