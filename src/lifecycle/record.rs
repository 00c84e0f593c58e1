//! The stored form of a session. `docs/stores.md` describes the format.

use std::{borrow::Cow, fmt, mem::offset_of, net::IpAddr, sync::Arc};

use zerocopy::{
    FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned,
    little_endian::{U32, U64},
};

use super::{
    Data, DataBuf, EndReason, Extra, Family, Millis, OwnTimeouts, Policy, SessionId, Stamp, StoreError,
    StoreErrorKind, extras, frame,
    token::{Nonce, SecretHash},
};

const MAGIC: u8 = b'V';
const FORMAT_1: u8 = 1;
pub(super) const FORMAT: u8 = 2;

/// The token outlives the browser ("remember me").
pub(super) const PERSISTENT: u8 = 1;
/// The session has ended, and a response has withdrawn or replaced its token.
pub(super) const TOKEN_WITHDRAWN: u8 = 2;
/// No request has come with the token yet.
pub(super) const UNPRESENTED: u8 = 4;

/// One version of one session, as a [`SessionStore`](crate::store::SessionStore) keeps it.
///
/// A record is immutable, cheap to clone, and holds no token. A store saves
/// [`as_bytes`](Self::as_bytes), and uses the other accessors for its keys and indexes. Times are
/// milliseconds since the Unix epoch.
//
// The record stays in its encoded form, in one allocation: a load from memory decodes nothing, and
// a session costs little more than its bytes.
#[derive(Clone, PartialEq, Eq)]
pub struct Record(Arc<[u8]>);

/// The fixed part of a record.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct Head {
    magic: u8,
    pub(super) format: u8,
    version: U64,
    pub(super) id: [u8; 16],
    pub(super) end: u8,
    pub(super) flags: u8,
    pub(super) created: U64,
    pub(super) last_seen: U64,
    pub(super) last_active: U64,
    /// Zero for none.
    pub(super) idle_timeout: U64,
    /// The absolute deadline (`u64::MAX` for none); once ended, the time of the end.
    pub(super) deadline: U64,
    pub(super) reason_kept_for: U32,
    pub(super) login_order: U64,
    /// When the current generation was confirmed.
    pub(super) rotated: U64,
    pub(super) current: SecretHash,
    pub(super) nonce: Nonce,
}

/// The frames that follow the head, in order. An empty frame means "none". The data comes last.
#[derive(Clone, Copy)]
pub(super) enum Field {
    User,
    Extras,
    /// While open, the session that this one has yet to end. Once ended, the one that replaced it.
    Link,
    Ip,
    Name,
    Role,
    UserAgent,
    Path,
}

const FIELDS: usize = Field::Path as usize + 1;

/// The next version of a record, while it is being edited.
pub(crate) struct Draft<'a> {
    pub(super) head: Head,
    fields: [&'a [u8]; FIELDS],
    /// It takes the place of its entry in `fields`.
    pub(super) extras: Cow<'a, [u8]>,
    pub(crate) data: Data<'a>,
}

/// What is known of a session when it starts.
#[derive(Clone, Copy, Default)]
pub(crate) struct NewRecord<'a> {
    pub(crate) user: &'a str,
    pub(crate) name: &'a str,
    pub(crate) role: &'a str,
    pub(crate) user_agent: &'a str,
    pub(crate) path: &'a str,
    pub(crate) ip: Option<IpAddr>,
    pub(crate) login_order: u64,
    pub(crate) predecessor: Option<SessionId>,
    pub(crate) idle_timeout: Option<Millis>,
    pub(crate) absolute_timeout: Option<Millis>,
    pub(crate) reason_kept_for: u32,
    pub(crate) persistent: bool,
    pub(crate) proved_at: Option<Millis>,
    pub(crate) stamp: Option<&'a Stamp>,
    pub(crate) data: Data<'a>,
}

impl Record {
    /// The lowest and the highest two bytes that a later release's record can start with.
    #[cfg(any(feature = "sqlite", feature = "mysql", feature = "postgres"))]
    pub(crate) const NEWER_FORMATS: [[u8; 2]; 2] = [[MAGIC, FORMAT + 1], [MAGIC, u8::MAX]];

    /// The bytes at the start that hold the version and the times of activity.
    #[cfg(feature = "redis")]
    pub(crate) const ACTIVITY_LEN: usize = offset_of!(Head, idle_timeout);

    /// Reads what [`as_bytes`](Self::as_bytes) gave, in this release or an earlier one.
    ///
    /// # Errors
    ///
    /// [`StoreErrorKind::NewerFormat`] for a later release's record, and
    /// [`StoreErrorKind::Corrupt`] for anything else that is no record.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, StoreError> {
        let record = match *bytes {
            [MAGIC, format @ (FORMAT_1 | FORMAT), ..] if is_well_formed(bytes, format) => {
                Some(Self(bytes.into()))
            }
            [MAGIC, format, ..] if format > FORMAT => None,
            _ => return Err(StoreError::new(StoreErrorKind::Corrupt, "a session record does not decode")),
        };
        let advice = "a session record has a newer format; upgrade tower-vigil on this node";
        (record.filter(|record| extras::are_understood(record.extras())))
            .ok_or_else(|| StoreError::new(StoreErrorKind::NewerFormat, advice))
    }

    /// The encoded record. [`from_bytes`](Self::from_bytes) reads it back.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The key of the record.
    #[inline]
    pub fn id(&self) -> SessionId {
        SessionId::from_bytes(self.head().id)
    }

    /// Starts at 1, and grows by 1 with each replacement.
    #[inline]
    pub fn version(&self) -> u64 {
        self.head().version.get()
    }

    /// The signed-in user. Never empty, and the same in every version of a record.
    ///
    /// App passwords and other credentials are records too, under user IDs that no login can have.
    pub fn user_id(&self) -> Option<&str> {
        self.text(Field::User)
    }

    /// The client's address at the start. It stays the same until the record ends, and is then gone.
    pub fn ip(&self) -> Option<IpAddr> {
        ip_from_octets(self.field(Field::Ip))
    }

    /// Whether the record has been marked as ended. One that has not is called *open*, even if its
    /// time has run out. An ended record never opens again.
    #[inline]
    pub fn is_ended(&self) -> bool {
        self.head().end != 0
    }

    pub(crate) fn start(family: &Family, origin: NewRecord<'_>, now: Millis) -> Self {
        let head = Head {
            magic: MAGIC,
            format: FORMAT,
            id: *family.id.as_bytes(),
            flags: if origin.persistent { PERSISTENT } else { 0 },
            created: now.into(),
            last_seen: now.into(),
            last_active: now.into(),
            idle_timeout: origin.idle_timeout.unwrap_or(0).into(),
            deadline: origin.absolute_timeout.map_or(u64::MAX, |t| now.saturating_add(t)).into(),
            reason_kept_for: origin.reason_kept_for.into(),
            login_order: origin.login_order.into(),
            rotated: now.into(),
            current: family.secret,
            nonce: family.nonce,
            ..Head::new_zeroed()
        };
        let ip = origin.ip.map(ip_octets).unwrap_or_default();
        let mut draft = Draft { head, fields: [&[]; FIELDS], extras: Cow::default(), data: origin.data };
        draft.set_realm(family.realm, family.is_realm_named);
        if let Some(stamp) = origin.stamp {
            draft.set_stamp(stamp, false);
        }
        if let Some(time) = origin.proved_at {
            draft.set_extra(Extra::Confirmed, &time.to_le_bytes());
        }
        draft.set(Field::User, origin.user.as_bytes());
        draft.set(Field::Link, origin.predecessor.as_ref().map_or(&[], |id| id.as_bytes()));
        draft.set(Field::Ip, &ip);
        draft.set(Field::Name, origin.name.as_bytes());
        draft.set(Field::Role, origin.role.as_bytes());
        draft.set(Field::UserAgent, origin.user_agent.as_bytes());
        draft.set(Field::Path, origin.path.as_bytes());
        draft.finish()
    }

    /// The same session under a new family, as the first version of a new record.
    pub(crate) fn regenerated(&self, family: &Family, now: Millis, policy: &Policy) -> Self {
        let mut draft = self.edit();
        draft.leave_format_1();
        draft.head = Head {
            version: 0.into(),
            id: *family.id.as_bytes(),
            rotated: now.into(),
            current: family.secret,
            nonce: family.nonce,
            ..draft.head
        };
        draft.mark_unpresented(policy);
        for of_old_family in [Extra::Legacy, Extra::Rotation, Extra::Rises, Extra::Moves] {
            draft.set_extra(of_old_family, &[]);
        }
        draft.set_realm(family.realm, family.is_realm_named);
        draft.set(Field::Link, &self.head().id);
        draft.finish()
    }

    pub(crate) fn edit(&self) -> Draft<'_> {
        let mut rest = self.tail();
        let fields = std::array::from_fn(|_| frame::take(&mut rest).unwrap_or_default());
        Draft { head: *self.head(), fields, extras: fields[Field::Extras as usize].into(), data: Data(rest) }
    }

    /// The next version, with what `change` does to it.
    pub(crate) fn edited<'a>(&'a self, change: impl FnOnce(&mut Draft<'a>)) -> Self {
        let mut draft = self.edit();
        change(&mut draft);
        draft.finish()
    }

    /// The version after `after`, with the data that `fill` makes of the old. It copies less than a [`Draft`].
    pub(crate) fn with_data(
        &self,
        after: u64,
        growth: usize,
        fill: impl FnOnce(Data<'_>, &mut DataBuf),
    ) -> Self {
        let (old, mut out) = (self.data(), DataBuf::with_capacity(self.0.len() + growth));
        out.0.extend_from_slice(&self.0[..self.0.len() - old.0.len()]);
        let version = U64::new(after.wrapping_add(1));
        out.0[offset_of!(Head, version)..offset_of!(Head, id)].copy_from_slice(version.as_bytes());
        fill(old, &mut out);
        Self(out.0.into())
    }

    #[inline]
    pub(crate) fn data(&self) -> Data<'_> {
        Data(self.skip(FIELDS))
    }

    pub(crate) fn end_reason(&self) -> Option<EndReason> {
        EndReason::from_code(self.head().end)
    }

    pub(crate) fn is_persistent(&self) -> bool {
        self.head().flags & PERSISTENT != 0
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.text(Field::Name)
    }

    pub(crate) fn role(&self) -> Option<&str> {
        self.text(Field::Role)
    }

    pub(crate) fn user_agent(&self) -> Option<&str> {
        self.text(Field::UserAgent)
    }

    pub(crate) fn path(&self) -> Option<&str> {
        self.text(Field::Path)
    }

    #[inline]
    pub(crate) fn is_format_1(&self) -> bool {
        self.head().format == FORMAT_1
    }

    #[inline]
    pub(super) fn head(&self) -> &Head {
        Head::ref_from_prefix(&self.0).expect("every record is checked to have a head").0
    }

    #[inline]
    pub(super) fn field(&self, field: Field) -> &[u8] {
        frame::take(&mut self.skip(field as usize)).unwrap_or_default()
    }

    /// Empty where the record has no such part.
    #[inline(always)]
    pub(super) fn extra(&self, extra: Extra) -> &[u8] {
        self.extras().get(extra.key()).unwrap_or_default()
    }

    #[inline(always)]
    fn extras(&self) -> Data<'_> {
        Data(if self.is_format_1() { &[] } else { self.field(Field::Extras) })
    }

    fn text(&self, field: Field) -> Option<&str> {
        str::from_utf8(self.field(field)).ok().filter(|text| !text.is_empty())
    }

    #[inline]
    fn tail(&self) -> &[u8] {
        &self.0[size_of::<Head>()..]
    }

    #[inline]
    fn skip(&self, frames: usize) -> &[u8] {
        let mut rest = self.tail();
        for _ in 0..frames {
            frame::take(&mut rest);
        }
        rest
    }
}

impl<'a> NewRecord<'a> {
    pub(crate) fn anonymous(data: Data<'a>, own: OwnTimeouts, policy: &Policy) -> Self {
        let usual_idle = policy.anonymous_idle_timeout.unwrap_or(policy.idle_timeout);
        Self {
            idle_timeout: own.idle_timeout.unwrap_or(usual_idle.filter(|_| own.guest_lifetime.is_none())),
            absolute_timeout: own.guest_lifetime.or(policy.absolute_timeout),
            persistent: own.guest_lifetime.is_some(),
            data,
            ..Self::default()
        }
    }
}

impl<'a> Draft<'a> {
    pub(super) fn get(&self, field: Field) -> &[u8] {
        self.fields[field as usize]
    }

    pub(super) fn set(&mut self, field: Field, value: &'a [u8]) {
        self.fields[field as usize] = value;
    }

    /// An empty value removes the part. The draft must be of format 2.
    pub(super) fn set_extra(&mut self, extra: Extra, value: &[u8]) {
        self.extras =
            Data(&self.extras).with(extra.key(), Some(value).filter(|value| !value.is_empty())).0.into();
    }

    /// The caller sets the nonce and the current hash.
    pub(super) fn leave_format_1(&mut self) {
        if self.head.format != FORMAT {
            (self.head.format, self.extras) = (FORMAT, Cow::default());
        }
    }

    /// Makes this the next version of another record.
    pub(super) fn succeed(&mut self, other: &Record) {
        self.head.id = other.head().id;
        self.head.version = other.head().version;
    }

    /// For a record that has not been stored yet.
    pub(super) fn finish_as_first(mut self) -> Record {
        self.head.version = 0.into();
        self.finish()
    }

    pub(crate) fn finish(mut self) -> Record {
        self.head.version = self.head.version.get().wrapping_add(1).into();
        let mut fields = self.fields;
        fields[Field::Extras as usize] = &self.extras;
        let framed: usize = fields.iter().map(|field| field.len() + 2).sum();
        let mut bytes = Vec::with_capacity(size_of::<Head>() + framed + self.data.0.len());
        bytes.extend_from_slice(self.head.as_bytes());
        for field in fields {
            frame::put(&mut bytes, field);
        }
        bytes.extend_from_slice(self.data.0);
        Record(bytes.into())
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Record")
            .field("id", &self.id())
            .field("version", &self.version())
            .field("end_reason", &self.end_reason())
            .finish_non_exhaustive()
    }
}

pub(crate) fn ip_octets(ip: IpAddr) -> Vec<u8> {
    match ip {
        IpAddr::V4(ip) => ip.octets().to_vec(),
        IpAddr::V6(ip) => ip.octets().to_vec(),
    }
}

pub(super) fn ip_from_octets(octets: &[u8]) -> Option<IpAddr> {
    let v4 = <[u8; 4]>::try_from(octets).map(IpAddr::from);
    v4.or_else(|_| <[u8; 16]>::try_from(octets).map(IpAddr::from)).ok()
}

fn is_well_formed(bytes: &[u8], format: u8) -> bool {
    let Some(mut rest) = bytes.get(size_of::<Head>()..) else {
        return false;
    };
    let fields = [(); FIELDS].map(|()| frame::take(&mut rest));
    let [Some(user), Some(extras), Some(link), Some(ip), texts @ ..] = fields else {
        return false;
    };
    matches!((link.len(), ip.len()), (0 | 16 | 24, 0 | 4 | 16))
        && if format == FORMAT_1 { matches!(extras.len(), 0 | 32) } else { Data(extras).is_well_formed() }
        && str::from_utf8(user).is_ok()
        && texts.iter().all(|text| text.is_some_and(|text| str::from_utf8(text).is_ok()))
        && Data(rest).is_well_formed()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    fn sample(user: &str, text: &str, ip: Option<IpAddr>, map: &BTreeMap<String, Vec<u8>>) -> Record {
        let mut data = DataBuf::default();
        for (key, value) in map {
            data.push(key.as_bytes(), value);
        }
        let origin = NewRecord { user, user_agent: text, ip, data: data.as_data(), ..NewRecord::default() };
        Record::start(&Family::generate(&Policy::default(), None), origin, 5)
    }

    proptest! {
        #![proptest_config(crate::lifecycle::seeded())]

        #[test]
        fn a_record_survives_its_bytes(
            user in "(?s).{1,20}",
            agent in "(?s).{1,200}",
            ip: Option<IpAddr>,
            map in prop::collection::btree_map("(?s).{0,9}", prop::collection::vec(any::<u8>(), 0..300), 0..6),
        ) {
            let record = Record::from_bytes(sample(&user, &agent, ip, &map).as_bytes()).unwrap();
            prop_assert_eq!(record.user_id(), Some(&*user));
            prop_assert_eq!(record.user_agent(), Some(&*agent));
            prop_assert_eq!(record.ip(), ip);
            prop_assert_eq!(record.data().entries().count(), map.len());
            for (key, value) in &map {
                prop_assert_eq!(record.data().get(key), Some(&value[..]));
            }
        }

        #[test]
        fn damaged_bytes_are_refused_or_safe_to_use(at: prop::sample::Index, byte: u8, cut: bool) {
            let map = BTreeMap::from([("a".into(), b"1".to_vec()), ("b".into(), vec![7; 130])]);
            let mut bytes = sample("ann", "curl", None, &map).as_bytes().to_vec();
            let at = at.index(bytes.len());
            if cut { bytes.truncate(at) } else { bytes[at] = byte }
            if let Ok(record) = Record::from_bytes(&bytes) {
                prop_assert!(record.purge_at() >= record.expires_at());
                let next = Record::from_bytes(record.edit().finish().as_bytes()).unwrap();
                prop_assert!(next.data() == record.data());
            }
        }
    }

    #[test]
    fn a_later_releases_part_is_kept_unless_it_must_be_understood() {
        let with_part = |key| {
            let first = sample("ann", "curl", None, &BTreeMap::new());
            let mut draft = first.edit();
            draft.extras = Data::default().with(key, Some(b"later")).0.into();
            Record::from_bytes(draft.finish().as_bytes())
        };
        let next = with_part("x").unwrap().regenerated(
            &Family::generate(&Policy::default(), None),
            9,
            &Policy::default(),
        );
        assert_eq!(Data(next.field(Field::Extras)).get("x"), Some(&b"later"[..]));
        assert_eq!(with_part("X").unwrap_err().kind(), StoreErrorKind::NewerFormat);
    }

    #[test]
    fn a_newer_format_is_told_from_damage() {
        assert_eq!(Record::from_bytes(b"V\x03").unwrap_err().kind(), StoreErrorKind::NewerFormat);
        assert_eq!(Record::from_bytes(b"V\x02").unwrap_err().kind(), StoreErrorKind::Corrupt);
        assert_eq!(Record::from_bytes(b"V\x01").unwrap_err().kind(), StoreErrorKind::Corrupt);
        assert_eq!(Record::from_bytes(b"junk").unwrap_err().kind(), StoreErrorKind::Corrupt);
    }
}
