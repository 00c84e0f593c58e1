//! A session that is bound to a device opens only together with a *pass*: a random secret that lasts
//! minutes, and that only a signature of the device's key earns. The record has the hashes of the last few.
//!
//! The response that tells a browser of its registration can be lost, and such a browser will never sign.
//! So the binding holds at once only when the browser has shown a pass. If it goes on without one in the
//! first pass's lifetime, from the address of its login, the binding rests. Otherwise it holds from then on.

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned, little_endian::U64};

use super::{Arrival, Draft, Extra, Millis, Policy, Record, first_half};

/// For how long after a registration requests may arrive that were sent before it.
pub(super) const IN_FLIGHT: Millis = 10_000;

/// The browser's key follows it.
#[derive(Clone, Copy, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct Binding {
    /// The ID that the session had when it was bound. The browser knows it by that.
    pub(super) first_id: [u8; 16],
    pub(super) registered: U64,
    /// `u64::MAX` while the binding rests.
    pub(super) holds_from: U64,
    pub(super) is_confirmed: u8,
    /// Each challenge is made for this number, and so is good once.
    pub(super) proofs: U64,
    /// The newest first. The browser may have missed a response, and still hold an earlier one.
    pub(super) passes: [Pass; 3],
}

#[derive(Clone, Copy, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct Pass {
    pub(super) hash: [u8; 16],
    pub(super) until: U64,
}

impl Binding {
    /// Each binding has a name of its own, since a browser goes on renewing one whose token it has lost.
    pub(super) fn pass_name(&self) -> String {
        format!("bound-{:08x}", self.tag())
    }

    pub(super) fn confirmed(self) -> Self {
        Self { is_confirmed: 1, holds_from: self.registered.get().saturating_add(IN_FLIGHT).into(), ..self }
    }

    pub(super) fn presented<'a>(&self, arrival: &Arrival<'a>) -> impl Iterator<Item = &'a str> {
        let tag = self.tag();
        let is_ours = move |name: &str| {
            name.strip_prefix("bound-")
                .is_some_and(|hex| hex.len() == 8 && u32::from_str_radix(hex, 16) == Ok(tag))
        };
        arrival.side_cookies.iter().filter(move |(name, _)| is_ours(name)).map(|(_, value)| &**value)
    }

    /// Whether the request has a pass that was good at that time.
    fn has_pass(&self, arrival: &Arrival<'_>, at: Millis) -> bool {
        self.presented(arrival).map(hash).any(|hash| {
            self.passes.iter().any(|pass| at < pass.until.get() && bool::from(pass.hash.ct_eq(&hash)))
        })
    }

    fn tag(&self) -> u32 {
        u32::from_be_bytes(std::array::from_fn(|at| self.first_id[at]))
    }
}

impl Record {
    pub(crate) fn is_device_bound(&self) -> bool {
        self.binding().is_some_and(|binding| binding.holds_from.get() != Millis::MAX)
    }

    pub(crate) fn has_pass(&self, arrival: &Arrival<'_>) -> bool {
        self.binding().is_some_and(|binding| binding.has_pass(arrival, arrival.now))
    }

    /// The name of this session's pass, if the request has one under it, good or not.
    #[cfg_attr(not(feature = "device-binding"), expect(dead_code))]
    pub(crate) fn presented_pass(&self, arrival: &Arrival<'_>) -> Option<String> {
        self.binding().filter(|binding| binding.presented(arrival).next().is_some()).map(Binding::pass_name)
    }

    pub(super) fn lacks_pass(&self, arrival: &Arrival<'_>, policy: &Policy) -> bool {
        let held_back = policy.upload_grace.filter(|_| arrival.upload.is_expected).unwrap_or(0);
        let sent = arrival.now.saturating_sub(held_back);
        self.binding().is_some_and(|binding| {
            arrival.now >= binding.holds_from.get() && !binding.has_pass(arrival, sent)
        })
    }

    /// The binding, if an accepted request shows whether its browser knows of it.
    pub(super) fn settled_binding(&self, arrival: &Arrival<'_>) -> Option<Binding> {
        let binding = *self.binding().filter(|binding| binding.is_confirmed == 0)?;
        if binding.has_pass(arrival, arrival.now) {
            return Some(binding.confirmed());
        }
        let is_telling =
            arrival.now >= binding.registered.get().saturating_add(IN_FLIGHT) && arrival.ip == self.ip();
        (is_telling && self.is_device_bound())
            .then_some(Binding { holds_from: Millis::MAX.into(), ..binding })
    }

    pub(super) fn binding(&self) -> Option<&Binding> {
        Some(Binding::ref_from_prefix(self.extra(Extra::Binding)).ok()?.0)
    }

    pub(crate) fn device_key(&self) -> &[u8] {
        self.extra(Extra::Binding).get(size_of::<Binding>()..).unwrap_or_default()
    }
}

impl Draft<'_> {
    pub(super) fn set_binding(&mut self, binding: &Binding, key: &[u8]) {
        self.set_extra(Extra::Binding, &[binding.as_bytes(), key].concat());
    }
}

pub(super) fn hash(pass: &str) -> [u8; 16] {
    first_half(Sha256::new_with_prefix("vigil pass").chain_update(pass).finalize().into())
}
