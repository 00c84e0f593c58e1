//! The Lua scripts. The keys of each share a hash tag, so it touches one cluster slot.

use std::sync::LazyLock;

use redis::{Cmd, ErrorKind, FromRedisValue, ServerErrorKind, ToRedisArgs};

use super::connection::{Connection, Retry, store_error};
use crate::{lifecycle::Millis, store::StoreError};

/// Keys: the record, and perhaps a receipt. Arguments: the expected stamp, the new record, its lifetime.
///
/// The receipt lets a resent call see that it was applied. It would otherwise report a conflict,
/// and the layer would apply the change a second time.
///
/// An ended record (byte 27) is stored after a `DEL`. A full server refuses a script's first write
/// only, and never a `DEL`, so logout and revocation go on working.
pub(super) static SWAP: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        Retry::Never,
        "if KEYS[2] and redis.call('EXISTS', KEYS[2]) == 1 then return 1 end
         if redis.call('GETRANGE', KEYS[1], '0', '26') ~= ARGV[1] then return 0 end
         if string.byte(ARGV[2], 27) ~= 0 then redis.call('DEL', KEYS[1]) end
         redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
         if KEYS[2] then redis.call('SET', KEYS[2], '1', 'PX', '30000') end
         return 1",
    )
});

/// Keys: open records. Arguments, for each: what it must start with, the new record, and its lifetime
/// or 0 to keep the key's. The answer for each is 1, or else what is stored.
///
/// With a whole record in place of a stamp, only that record matches, so a resent call is harmless.
pub(super) static SWAP_MANY: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        Retry::Never,
        "local answers, written = redis.call('MGET', unpack(KEYS)), {}
         for at = 1, #KEYS do
           local key, old, new = KEYS[at], ARGV[3 * at - 2], ARGV[3 * at - 1]
           local stored = written[key] or answers[at]
           if stored == old or stored and #old == 27 and string.sub(stored, 1, 27) == old then
             if ARGV[3 * at] == '0' then redis.call('SET', key, new, 'KEEPTTL')
             else redis.call('SET', key, new, 'PX', ARGV[3 * at]) end
             written[key], stored = new, 1
           end
           answers[at] = stored
         end
         return answers",
    )
});

/// Keys: the list and a due set. Arguments: the score, the keys' least lifetime, the two members,
/// and `LT` or `GT`.
pub(super) static ADD: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        Retry::AfterDisconnect,
        "redis.call('ZADD', KEYS[1], 0, ARGV[3], 0, ARGV[4])
         redis.call('ZADD', KEYS[2], ARGV[5], ARGV[1], ARGV[3])
         for _, key in ipairs(KEYS) do
           if redis.call('PTTL', key) < tonumber(ARGV[2]) then redis.call('PEXPIRE', key, ARGV[2]) end
         end
         return 1",
    )
});

/// Keys: the list and a due set. Arguments: members.
pub(super) static REMOVE: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        Retry::AfterDisconnect,
        "redis.call('ZREM', KEYS[1], unpack(ARGV))
         redis.call('ZREM', KEYS[2], unpack(ARGV))
         return 1",
    )
});

pub(super) struct Script {
    code: &'static str,
    hash: String,
    retry: Retry,
}

impl Script {
    fn new(retry: Retry, code: &'static str) -> Self {
        Self { code, hash: redis::Script::new(code).get_hash().into(), retry }
    }

    /// Falls back on `EVAL`, which goes to the one node that needs the script. The client's own
    /// fallback, `SCRIPT LOAD`, goes to all and fails if any is down.
    pub(super) async fn run<T: FromRedisValue>(
        &self,
        connection: &Connection,
        keys: &[String],
        args: impl ToRedisArgs,
    ) -> Result<T, StoreError> {
        let command = |name: &str, script: &str| {
            Cmd::with_capacity(4 + 4 * keys.len(), 1024 * keys.len())
                .arg(name)
                .arg(script)
                .arg(keys.len())
                .arg(keys)
                .arg(&args)
                .take()
        };
        match connection.send(&command("EVALSHA", &self.hash), self.retry).await {
            Err(error) if error.kind() == ErrorKind::Server(ServerErrorKind::NoScript) => {
                connection.send(&command("EVAL", self.code), self.retry).await.map_err(store_error)
            }
            result => result.map_err(store_error),
        }
    }
}

/// The time from `now` to `until`, within what `PX` takes and what a Lua number holds exactly.
pub(super) fn lifetime(until: Millis, now: Millis) -> Millis {
    until.saturating_sub(now).clamp(1, 1 << 52)
}
