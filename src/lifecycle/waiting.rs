//! Which login requests make way for a new one: a double click's first, and those of a flood.

use std::{collections::HashMap, net::IpAddr};

use ipnet::IpNet;

use super::{Extra, Record, SessionId, unheld};

/// The most requests that wait for one user. One password could otherwise fill the store.
pub(crate) const MOST_WAITING: usize = 100;

const WAITER: Extra = Extra::new("t");
const VERDICT: Extra = Extra::new("v");

/// A login request.
impl Record {
    /// The session that waits for it. Release 0.1.1 does not say.
    pub(crate) fn waiter(&self) -> Option<SessionId> {
        self.extra(WAITER).try_into().ok().map(SessionId::from_bytes)
    }

    /// For a request that has not been stored yet.
    pub(crate) fn with_waiter(&self, session: SessionId) -> Self {
        let mut draft = self.edit();
        draft.set_extra(WAITER, session.as_bytes());
        draft.finish_as_first()
    }

    /// Whether `other` asks for the same user from the same client.
    pub(crate) fn is_repeated_by(&self, other: &Self) -> bool {
        self.owner() == other.owner() && unheld::are_of_same_client(self, other)
    }

    /// The request with all that the `second` click asks for, under its own ID, which the app has been told.
    ///
    /// The code is new. Whoever saw the first one must not approve another browser by typing it.
    pub(crate) fn taken_over_by(&self, second: &Self) -> Self {
        let mut draft = second.edit();
        draft.take_place_of(self);
        draft.set_extra(VERDICT, self.extra(VERDICT));
        draft.finish()
    }
}

/// The requests of which one makes room for another, oldest first: those from the network that has the
/// most, and there from the user agent that has the most.
///
/// Ending the oldest of all would let whoever has the password keep the owner from the app's other factor.
pub(crate) fn most_crowded(requests: &[Record]) -> Vec<&Record> {
    let mut by_network = HashMap::<_, usize>::new();
    let mut by_agent = HashMap::<_, usize>::new();
    for request in requests {
        *by_network.entry(network(request)).or_default() += 1;
        *by_agent.entry((network(request), request.user_agent())).or_default() += 1;
    }
    let crowd = |request: &Record| {
        let network = network(request);
        (by_network[&network], by_agent[&(network, request.user_agent())])
    };
    let largest = requests.iter().map(crowd).max();
    let mut found: Vec<_> = requests.iter().filter(|request| Some(crowd(request)) == largest).collect();
    found.sort_by_key(|request| request.created());
    found
}

/// One IPv6 client can use every address of its /64.
fn network(request: &Record) -> Option<IpAddr> {
    let address = request.address()?;
    let bits = if address.is_ipv4() { 32 } else { 64 };
    Some(IpNet::new(address, bits).ok()?.network())
}
