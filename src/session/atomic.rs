//! Read-modify-write of one key.

use serde::{Serialize, de::DeserializeOwned};

use super::{Session, decode, encode, state::Shared};
use crate::{
    Error, ErrorKind,
    engine::{Look, Step},
    lifecycle::data::Data,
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
    pub async fn update<T>(&self, key: &str, mut change: impl FnMut(Option<T>) -> T) -> Result<T, Error>
    where
        T: Serialize + DeserializeOwned,
    {
        let edit = |old: Option<&[u8]>| {
            let new = change(old.map(|old| decode(key, old)).transpose()?);
            Ok((Some(encode(key, &new)?), new))
        };
        self.0.edit_key(key, edit).await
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
    /// Those of [`get`](Self::get) and [`remove`](Self::remove). A value of another type stays in place.
    pub async fn take<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, Error> {
        let edit = |old: Option<&[u8]>| Ok((None, old.map(|old| decode(key, old)).transpose()?));
        match self.0.edit_key(key, edit).await {
            Err(error) if error.kind() == ErrorKind::Ended => Ok(None),
            other => other,
        }
    }
}

impl Shared {
    async fn edit_key<T>(
        &self,
        key: &str,
        mut edit: impl FnMut(Option<&[u8]>) -> Edited<T>,
    ) -> Result<T, Error> {
        let _call = self.begin_call().await?;
        let (live, buffered) = {
            let state = self.state.lock();
            (state.live().cloned(), state.changes.buffered(key).map(|value| value.map(<[u8]>::to_vec)))
        };
        let mut apply = |stored: Data<'_>| {
            let old = stored.get(key);
            let (new, output) = edit(buffered.as_ref().map_or(old, Option::as_deref))?;
            let data = (new.as_deref() != old).then(|| stored.with(key, new.as_deref()));
            data.as_ref().map_or(Ok(()), |data| self.check_size(stored, data.as_data()))?;
            Ok((data, output))
        };

        let output = if let Some(live) = live {
            let step = |record: &Record| match (!record.is_ended()).then(|| apply(record.data())) {
                None => Step::Keep(None),
                Some(Ok((Some(data), output))) => {
                    let mut draft = record.edit();
                    draft.data = data.as_data();
                    Step::Write(draft.seal(), Some(Ok(output)))
                }
                Some(unchanged) => Step::Keep(Some(unchanged.map(|(_, output)| output))),
            };
            let (newest, output) =
                self.engine.modify(live, self.engine.now(), Look::Fresh, step).await?.unzip();
            let mut state = self.state.lock();
            state.refresh(newest)?;
            output.flatten().unwrap_or_else(|| Err(state.ended_error()))?
        } else {
            let (data, output) = apply(Data::default())?;
            if let Some(data) = data {
                self.start(data.as_data(), None).await?;
            }
            output
        };
        self.state.lock().changes.forget(key);
        Ok(output)
    }
}
