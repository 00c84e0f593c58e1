//! A cluster's hash slots: which one a record is in, and who serves it.

use std::ops::RangeInclusive;

use redis::{FromRedisValue, Value};

use crate::{SessionId, store::redis::sentinel::Address};

const SLOTS: u16 = 16_384;

pub(super) type Slots = RangeInclusive<u16>;

/// A record's key has the ID as its hash tag, so nothing else of the key counts.
pub(super) fn slot_of(id: SessionId) -> u16 {
    crc16::State::<crc16::XMODEM>::calculate(&id.hex_digits()) % SLOTS
}

/// The primaries in an answer to `CLUSTER SLOTS`, in the order of their slots.
pub(super) fn primaries_in(answer: &[Vec<Value>]) -> Vec<(Slots, Address)> {
    let mut ranges = Vec::from_iter(answer.iter().filter_map(|row| range_in(row)));
    ranges.sort_by_key(|(slots, _)| *slots.start());
    ranges
}

/// A row is the first slot, the last, the primary, and then its replicas.
fn range_in(row: &[Value]) -> Option<(Slots, Address)> {
    let [first, last, Value::Array(primary), ..] = row else {
        return None;
    };
    let [host, port, ..] = &primary[..] else {
        return None;
    };
    let host = String::from_redis_value_ref(host).ok()?;
    // These stand for an address that the node does not know, or does not tell.
    if matches!(&*host, "" | "?" | "0.0.0.0" | "::") {
        return None;
    }
    Some((number(first)?..=number(last)?, (host, number(port)?)))
}

/// In some versions, the client's own conversion wraps a number that is out of range.
fn number(value: &Value) -> Option<u16> {
    match value {
        Value::Int(number) => u16::try_from(*number).ok(),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use redis::{ToRedisArgs, cluster_routing::Slot};

    use super::*;
    use crate::store::redis::records::Key;

    #[test]
    fn a_records_slot_is_the_one_that_the_cluster_client_finds_for_its_key() {
        for step in 0..200_u128 {
            let id = format!("{:032x}", step.wrapping_mul(u128::MAX / 97));
            let id: SessionId = id.parse().unwrap();
            let key = Key("shop:", id).to_redis_args().concat();
            assert_eq!(Slot::new(slot_of(id)), Some(Slot::for_key(key)));
        }
    }

    #[test]
    fn ranges_are_sorted_and_name_no_replica_and_no_unknown_address() {
        let text = |text: &str| Value::BulkString(text.into());
        let node = |host, port| Value::Array(vec![host, Value::Int(port), text("id")]);
        let row = |first, last, host| {
            let (primary, replica) = (node(host, 7000), node(text("replica"), 7001));
            vec![Value::Int(first), Value::Int(last), primary, replica]
        };
        let answer = [
            row(100, 16_383, text("b.example")),
            row(0, 9, text("::1")),
            row(10, 19, text("")),
            row(20, 29, text("?")),
            row(30, 39, Value::Nil),
            row(40, -1, text("c.example")),
            vec![Value::Int(50)],
        ];
        let expected = [
            (0..=9, ("::1".into(), 7000)),
            (100..=16_383, ("b.example".into(), 7000)),
        ];
        assert_eq!(primaries_in(&answer), expected);
    }
}
