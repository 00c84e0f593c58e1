//! Ending many sessions, so that none slips through.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::MAX_ROUNDS;
use crate::{
    EndReason, Error, SessionId,
    engine::Engine,
    store::{Query, Record},
};

const PARALLEL_CALLS: usize = 8;
const PAGE: usize = 500;

impl Engine {
    pub(super) async fn revoke(&self, id: SessionId) -> Result<bool, Error> {
        match self.load(id).await? {
            Some(record) => self.end(record, EndReason::Revoked).await,
            None => Ok(false),
        }
    }

    pub(super) async fn revoke_user(&self, user: &str, keep: Option<SessionId>) -> Result<usize, Error> {
        let mut count = 0;
        // Only an empty list shows that no session regenerated between the list and its end.
        for _ in 0..MAX_ROUNDS {
            let mut records = self.open_records_of(user).await?;
            records.retain(|record| Some(record.id()) != keep);
            if records.is_empty() {
                return Ok(count);
            }
            count += self.end_each(records, EndReason::Revoked).await?;
        }
        Err(Error::contended())
    }

    pub(super) async fn revoke_all(&self) -> Result<usize, Error> {
        let mut count = 0;
        let mut query = Query::user_prefix("").with_limit(PAGE);
        loop {
            let records = self.list(&query).await?;
            let is_last_page = records.len() < PAGE;
            if let Some(last) = records.last() {
                query.skip_to(last.user_id().unwrap_or_default().as_bytes(), last.id());
            }
            let mut users: Vec<String> =
                records.iter().filter_map(Record::user_id).map(String::from).collect();
            users.dedup();
            count += self.end_each(records, EndReason::Revoked).await?;
            // A user's session may have moved to an ID behind the cursor, so each user is gone over.
            count += sum(users, |user| async move { self.revoke_user(&user, None).await }).await?;
            if is_last_page {
                return Ok(count);
            }
        }
    }

    pub(super) async fn end_each(&self, records: Vec<Record>, reason: EndReason) -> Result<usize, Error> {
        sum(records, |record| async move { self.end(record, reason).await.map(usize::from) }).await
    }
}

async fn sum<T, F: Future<Output = Result<usize, Error>>>(
    items: Vec<T>,
    each: impl FnMut(T) -> F,
) -> Result<usize, Error> {
    let counts = stream::iter(items).map(each).buffer_unordered(PARALLEL_CALLS);
    counts.try_fold(0, |sum, count| async move { Ok(sum + count) }).await
}
