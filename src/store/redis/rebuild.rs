//! Rebuilds index keys that have lost their seal, from a scan of the records.
//!
//! Each key gets a mark before the scan, and its seal only if that mark is still there afterwards.
//! Sessions that start meanwhile list themselves.

use std::collections::HashMap;

use futures_util::future::try_join_all;
use tokio::time::timeout;

use super::{
    connection::{Connection, store_error},
    entry::Entry,
    index::{Index, LEAST_LEASE, SEAL},
    link::{Link, TIMEOUT, address_in, is_myself},
    script,
    sentinel::Address,
    writes,
};
use crate::{
    lifecycle::Millis,
    store::{Record, StoreError, StoreErrorKind},
};

/// The keys that one `SCAN` looks at. Lua unpacks at most some 8,000 values, and a session takes
/// four.
const STRIDE: usize = 1_000;

/// For each key, its least lifetime, and scores and members.
type Additions = HashMap<String, (Millis, Vec<(Millis, Vec<u8>)>)>;

pub(super) async fn rebuild(index: Index<'_>) -> Result<(), StoreError> {
    let keys = timely(index.unsealed()).await?;
    if keys.is_empty() {
        return Ok(());
    }
    // One link throughout, so that a failover is an error and not a cursor for another server.
    let mut link = index.connection.link();
    let layout = timely(primaries(index.connection, &mut link)).await?;
    let mark = [&b"\xff"[..], &rand::random::<[u8; 8]>()].concat();
    let score = |key: &str| if key.ends_with(":list") { "0" } else { "+inf" };
    timely(try_join_all(keys.iter().map(|key| {
        index.mend(key, ("", LEAST_LEASE, "", score(key), &mark))
    })))
    .await?;

    let scanned = async {
        for (node, _) in &layout {
            scan(index, &mut link, node.as_ref(), &keys).await?;
        }
        match timely(primaries(index.connection, &mut link)).await? == layout {
            true => Ok(()),
            false => Err(moving()),
        }
    }
    .await;
    // After a failure the mark is only renamed to a fixed one, so that attempts leave nothing to
    // pile up.
    let seal = if scanned.is_ok() { SEAL } else { b"\xff" };
    timely(try_join_all(keys.iter().map(|key| {
        index.mend(key, (&mark, LEAST_LEASE, &mark, score(key), seal))
    })))
    .await?;
    scanned
}

/// A rebuild outlives its callers and their time limits, and the next one waits for it.
async fn timely<T>(step: impl Future<Output = Result<T, StoreError>>) -> Result<T, StoreError> {
    timeout(TIMEOUT, step)
        .await
        .map_err(|_| StoreError::backend("Redis fell silent amid a rebuild of the index"))?
}

async fn scan(
    index: Index<'_>,
    link: &mut Link,
    node: Option<&Address>,
    wanted: &[String],
) -> Result<(), StoreError> {
    let escaped = index.prefix.chars().flat_map(|c| {
        ['\\', c]
            .into_iter()
            .skip(usize::from(!"*?[]\\".contains(c)))
    });
    let pattern = format!("{}s:{{*}}", String::from_iter(escaped));
    let mut cursor = 0_u64;
    loop {
        let command = redis::cmd("SCAN")
            .arg(cursor)
            .arg("MATCH")
            .arg(&pattern)
            .arg("COUNT")
            .arg(STRIDE)
            .take();
        let failed = |error| {
            StoreError::backend(format!(
                "the session index has to be rebuilt, which takes SCAN: {error}"
            ))
        };
        let scan = async { link.send_to(node, &command).await.map_err(failed) };
        let (next, keys): (u64, Vec<String>) = timely(scan).await?;
        for keys in keys.chunks(STRIDE) {
            let mut additions = Additions::new();
            for value in timely(writes::read(index.connection, keys))
                .await?
                .into_iter()
                .flatten()
            {
                match Record::from_bytes(&value) {
                    Ok(record) if !record.is_ended() => add(index, &record, &mut additions),
                    Err(error) if error.kind() == StoreErrorKind::NewerFormat => return Err(error),
                    _ => {}
                }
            }
            additions.retain(|key, _| wanted.contains(key));
            timely(try_join_all(additions.iter().map(
                |(key, (lease, members))| index.mend(key, ("", lease, "", members)),
            )))
            .await?;
        }
        if next == 0 {
            return Ok(());
        }
        cursor = next;
    }
}

/// A store has no clock, so the lease counts from the last time that the record knows.
fn add(index: Index<'_>, record: &Record, additions: &mut Additions) {
    let entry = Entry::of(record);
    let lease = script::lifetime(record.purge_at(), record.last_seen()) + LEAST_LEASE;
    let [due, list] = index.keys(entry.set());
    let [full, bare] = entry.members();
    for (key, members) in [
        (due, vec![(record.expires_at(), full.clone())]),
        (list, vec![(0, full), (0, bare)]),
    ] {
        let (longest, all) = additions.entry(key).or_default();
        *longest = lease.max(*longest);
        all.extend(members);
    }
}

/// The servers to scan, each with its slots. A key that moved between them could be missed.
async fn primaries(
    connection: &Connection,
    link: &mut Link,
) -> Result<Vec<(Option<Address>, String)>, StoreError> {
    if !connection.is_cluster() {
        return Ok(vec![(None, String::new())]);
    }
    let ask = redis::cmd("CLUSTER").arg("NODES").take();
    let slots = |node: &str| Vec::from_iter(node.split(' ').skip(8)).join(" ");
    let mut layout = Vec::new();
    for node in link
        .send::<String>(&ask)
        .await
        .map_err(store_error)?
        .lines()
        .filter(|node| !slots(node).is_empty())
    {
        // A cluster of one node may not know its own address.
        let address = address_in(node);
        // Only the two nodes concerned know that a slot is moving.
        let view: String = link
            .send_to(address.as_ref(), &ask)
            .await
            .map_err(store_error)?;
        layout.push((
            address,
            view.lines()
                .filter(is_myself)
                .map(slots)
                .collect::<String>(),
        ));
    }
    layout.sort();
    if layout.iter().any(|(_, slots)| slots.contains('[')) {
        Err(moving())
    } else {
        Ok(layout)
    }
}

fn moving() -> StoreError {
    StoreError::backend(
        "the session index has to be rebuilt, which waits until the cluster has stopped moving slots",
    )
}
