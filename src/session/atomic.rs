//! Read-modify-write of one key.

use serde::{Serialize, de::DeserializeOwned};

use super::{
    Session,
    json::{decode, encode},
};
use crate::{
    Error, ErrorKind,
    engine::Freshness,
    lifecycle::{Data, commit::check_size},
    store::Record,
};

/// A key's new value, if any, and what the caller gets.
type Edited<T> = Result<(Option<Vec<u8>>, T), Error>;

/// Atomic changes.
impl Session {
    /// Replaces the value under `key` with what `change` makes of it, and returns the new value.
    /// No parallel update is lost, on any node. `change` runs again after a conflict, so it should
    /// have no side effects.
    ///
    /// ```
    /// # async fn demo(session: tower_vigil::Session) -> Result<(), tower_vigil::Error> {
    /// let attempts = session.update("attempts", |n: Option<u32>| n.unwrap_or(0) + 1).await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get) and [`insert`](Self::insert), and [`ErrorKind::Ended`]. After
    /// [`ErrorKind::Unavailable`], the change was applied once or not at all.
    pub async fn update<T>(
        &self,
        key: &str,
        mut change: impl FnMut(Option<T>) -> T,
    ) -> Result<T, Error>
    where
        T: Serialize + DeserializeOwned,
    {
        let edit = |old: Option<&[u8]>| {
            let new = change(old.map(|old| decode(key, old)).transpose()?);
            Ok((Some(encode(key, &new)?), new))
        };
        self.edit_key(key, edit).await
    }

    /// Removes `key` and returns its value. Of parallel callers, exactly one gets it.
    ///
    /// ```
    /// # async fn demo(session: tower_vigil::Session) -> Result<(), tower_vigil::Error> {
    /// let flash: Option<String> = session.take("flash").await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get) and [`remove`](Self::remove). A value of another type stays in
    /// place.
    pub async fn take<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, Error> {
        let edit = |old: Option<&[u8]>| Ok((None, old.map(|old| decode(key, old)).transpose()?));
        match self.edit_key(key, edit).await {
            Err(error) if error.kind() == ErrorKind::Ended => Ok(None),
            other => other,
        }
    }

    async fn edit_key<T>(
        &self,
        key: &str,
        mut edit: impl FnMut(Option<&[u8]>) -> Edited<T>,
    ) -> Result<T, Error> {
        let scope = &*self.0;
        let _call = scope.calls.lock().await;
        scope.begin_call()?;
        let (live, buffered) = {
            let state = scope.state.lock();
            (
                state.live().cloned(),
                state
                    .changes
                    .buffered(key)
                    .map(|value| value.map(<[u8]>::to_vec)),
            )
        };
        let mut apply = |stored: Data<'_>| {
            let old = stored.get(key);
            let (new, output) = edit(buffered.as_ref().map_or(old, Option::as_deref))?;
            let data = (new.as_deref() != old).then(|| stored.with(key, new.as_deref()));
            data.as_ref().map_or(Ok(()), |data| {
                check_size(stored, data.as_data(), scope.policy())
            })?;
            Ok((data, output))
        };

        let output = if let Some(live) = live {
            let mut last = None;
            let rule = |record: &Record| {
                let (data, _) = last
                    .insert((!record.is_ended()).then(|| apply(record.data()))?)
                    .as_ref()
                    .ok()?;
                let data = data.as_ref()?.as_data();
                Some(
                    record.with_data(record.version(), data.encoded_len(), |_, out| {
                        out.append(data)
                    }),
                )
            };
            let newest = scope
                .engine
                .modify(live, scope.engine.now(), Freshness::Fresh, rule)
                .await?
                .record;
            let mut state = scope.state.lock();
            state.refresh(newest)?;
            last.unwrap_or_else(|| Err(state.ended_error()))?.1
        } else {
            let (data, output) = apply(Data::default())?;
            if let Some(data) = data {
                self.start(data.as_data(), Default::default()).await?;
            }
            output
        };
        scope.state.lock().changes.forget(key);
        Ok(output)
    }
}
