//! The sorted sets that list and count sessions.
//!
//! Each of 16 buckets has a *list*, sorted by member, and two *due sets* (signed in, anonymous)
//! whose scores are lower bounds of the sessions' deadlines. The buckets spread over a cluster.

use futures_util::future::try_join_all;

use super::{
    connection::Connection,
    entry::{self, BUCKETS, Entry, Set},
    script,
};
use crate::{
    lifecycle::{Millis, record::ip_octets},
    store::{Query, Record, StoreError},
};

/// Index keys live to the end of the day in which their last session is purged, so that a session's
/// activity has to extend them only once a day.
pub(super) const LEASE_STEP: Millis = 86_400_000;

/// For the clocks of different nodes.
const LEASE_MARGIN: Millis = 3_600_000;

#[derive(Clone, Copy)]
pub(super) struct Index<'a> {
    pub(super) connection: &'a Connection,
    pub(super) prefix: &'a str,
}

/// Which way a listed session's score may move.
pub(super) enum Score {
    Lower,
    Raise,
}

impl Index<'_> {
    /// Lists the record, moves its score to its deadline, and makes the keys outlive it.
    pub(super) async fn add(self, record: &Record, score: Score, now: Millis) -> Result<(), StoreError> {
        let entry = Entry::of(record);
        let lease = (record.purge_at() / LEASE_STEP * LEASE_STEP).saturating_add(LEASE_STEP + LEASE_MARGIN);
        let way = match score {
            Score::Lower => "LT",
            Score::Raise => "GT",
        };
        let args = (record.expires_at(), script::lifetime(lease, now), &entry.members(), way);
        script::ADD.run(self.connection, &self.keys(entry.set()), args).await
    }

    pub(super) async fn remove(self, set: Set, entries: &[&Entry]) -> Result<(), StoreError> {
        if entries.is_empty() {
            return Ok(());
        }
        let members: Vec<_> = entries.iter().flat_map(|entry| entry.members()).collect();
        script::REMOVE.run(self.connection, &self.keys(set), members).await
    }

    /// Moves scores up. It adds no member, so it cannot create a key without a lifetime.
    pub(super) async fn raise(self, set: Set, scores: &[(Millis, &Entry)]) -> Result<(), StoreError> {
        if scores.is_empty() {
            return Ok(());
        }
        let mut command = redis::cmd("ZADD");
        command.arg(self.due_key(set)).arg("XX").arg("GT");
        for (score, entry) in scores {
            command.arg(score).arg(&entry.members()[0]);
        }
        self.connection.repeatable(&command).await
    }

    /// The entries in the query's range, in order and within its limit.
    pub(super) async fn range(self, query: &Query) -> Result<Vec<Entry>, StoreError> {
        let ip = query.ip().map(ip_octets).unwrap_or_default();
        let (user, id) = query.after();
        let min = [b"(", &entry::member(&ip, user, id)[..]].concat();
        let max = [b"(", &entry::user_start(&ip, query.users_below())[..]].concat();
        let buckets = match query.only_user().filter(|user| !user.is_empty()).map(entry::bucket_of) {
            Some(bucket) => bucket..bucket + 1,
            None => 0..BUCKETS,
        };
        let read = async |bucket| {
            let mut command = redis::cmd("ZRANGEBYLEX");
            command.arg(self.list_key(bucket)).arg(&min).arg(&max).arg("LIMIT").arg(0).arg(query.limit());
            self.connection.repeatable::<Vec<Vec<u8>>>(&command).await
        };
        let members = try_join_all(buckets.map(read)).await?;
        let mut entries =
            members.iter().flatten().map(|member| parse(member)).collect::<Result<Vec<_>, _>>()?;
        entries.sort_unstable();
        entries.truncate(query.limit());
        Ok(entries)
    }

    /// A page of the entries whose score is not after `now`, and their scores.
    pub(super) async fn due(
        self,
        set: Set,
        now: Millis,
        skip: usize,
        limit: usize,
    ) -> Result<(Vec<Entry>, Vec<Millis>), StoreError> {
        let mut command = redis::cmd("ZRANGEBYSCORE");
        command
            .arg(self.due_key(set))
            .arg("-inf")
            .arg(now)
            .arg("WITHSCORES")
            .arg("LIMIT")
            .arg(skip)
            .arg(limit);
        let page: Vec<(Vec<u8>, f64)> = self.connection.repeatable(&command).await?;
        page.into_iter().map(|(member, score)| Ok((parse(&member)?, score as Millis))).collect()
    }

    pub(super) async fn count_after(self, set: Set, now: Millis) -> Result<u64, StoreError> {
        self.connection
            .repeatable(redis::cmd("ZCOUNT").arg(self.due_key(set)).arg(format!("({now}")).arg("+inf"))
            .await
    }

    fn keys(self, set: Set) -> [String; 2] {
        [self.list_key(set.bucket), self.due_key(set)]
    }

    fn list_key(self, bucket: u8) -> String {
        format!("{}i:{{{bucket}}}:list", self.prefix)
    }

    fn due_key(self, set: Set) -> String {
        format!("{}i:{{{}}}:{}", self.prefix, set.bucket, if set.anonymous { "anonymous" } else { "users" })
    }
}

fn parse(member: &[u8]) -> Result<Entry, StoreError> {
    Entry::parse(member).ok_or_else(|| {
        StoreError::backend("the session index holds foreign data; is the key prefix in use elsewhere?")
    })
}
