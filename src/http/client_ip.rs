//! The client's address, as the peer or trusted proxies give it.

use std::net::{IpAddr, SocketAddr};

use http::{Extensions, HeaderMap, header};

use crate::config::proxies::Proxies;

/// The nearest hop that is no trusted proxy. Each proxy appends, so only the right end of the
/// header is its word; the left end is whatever the client sent.
///
/// A proxy that names nobody is itself the client, unless `is_bound`: all its users would then
/// share one address, and the binding would protect nothing.
#[inline]
pub(crate) fn client_ip(
    proxies: &Proxies,
    headers: &HeaderMap,
    extensions: &Extensions,
    is_bound: bool,
) -> Option<IpAddr> {
    let is_trusted = |ip: &IpAddr| proxies.trusted.iter().any(|network| network.contains(ip));
    let mut client = peer(extensions).map(|peer| peer.ip().to_canonical());
    if !client.as_ref().map_or(proxies.trusts_unix, is_trusted) {
        return client;
    }
    let fields = headers.get_all(&proxies.header).into_iter().rev();
    let hops = fields.flat_map(|field| field.as_bytes().rsplit(|b| *b == b','));
    let mut hops = hops.filter(|hop| !hop.trim_ascii().is_empty()).peekable();
    if is_bound && hops.peek().is_none() {
        return None;
    }
    for hop in hops {
        let hop = str::from_utf8(hop).ok()?;
        let named = parse_hop(if proxies.header == header::FORWARDED {
            forwarded_for(hop)?
        } else {
            hop
        })?;
        client = Some(named);
        if !is_trusted(&named) {
            break;
        }
    }
    client
}

#[inline]
fn peer(extensions: &Extensions) -> Option<SocketAddr> {
    #[cfg(feature = "axum")]
    if let Some(info) = extensions.get::<axum::extract::ConnectInfo<SocketAddr>>() {
        return Some(info.0);
    }
    extensions.get().copied()
}

fn forwarded_for(element: &str) -> Option<&str> {
    let pairs = element.split(';').filter_map(|pair| pair.split_once('='));
    let mut values = pairs.filter(|(key, _)| key.trim().eq_ignore_ascii_case("for"));
    // A second one can only have come in through a value that the proxy did not escape.
    values
        .next()
        .filter(|_| values.next().is_none())
        .map(|(_, value)| value)
}

/// `1.2.3.4`, `1.2.3.4:80`, `::1`, `[::1]` or `[::1]:80`, quoted or not.
fn parse_hop(hop: &str) -> Option<IpAddr> {
    let hop = hop.trim().trim_matches('"');
    let without_port = || match hop.strip_prefix('[') {
        Some(rest) => rest.split_once(']').map(|(address, _)| address),
        None => hop.split_once(':').map(|(address, _)| address),
    };
    let address: IpAddr = hop.parse().ok().or_else(|| without_port()?.parse().ok())?;
    Some(address.to_canonical())
}
