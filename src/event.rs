//! Lifecycle events, for audit logs and metrics.

use std::net::IpAddr;

use tracing::{Level, field};

use crate::{
    EndReason, SessionId,
    lifecycle::Kind,
    store::{Record, StoreError},
};

/// Something that happened to a session. It holds no token and no session data.
///
/// Each event goes to `tracing`, under the target `tower_vigil`, and to the callback given to
/// [`on_event`](crate::SessionLayerBuilder::on_event), on the node that caused it.
#[derive(Clone, Copy, Debug)]
pub struct Event<'a> {
    kind: EventKind,
    session_id: Option<SessionId>,
    user_id: Option<&'a str>,
    ip: Option<IpAddr>,
    user_agent: Option<&'a str>,
    end_reason: Option<EndReason>,
    error: Option<&'a StoreError>,
    advice: Option<&'static str>,
}

/// The kinds of [`Event`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EventKind {
    /// A session began, with a first write or with a login from a browser that had none.
    Created,
    /// A user signed in.
    Login,
    /// A session moved to a new ID. The event names the new one.
    Regenerated,
    /// The browser presented its next token, which is now current.
    Rotated,
    /// A session ended. A timeout is reported by the next request or sweep.
    Ended,
    /// A request came with a stale token, so two parties hold the session.
    TokenReused,
    /// A request came from an address that the session is not bound to.
    ClientChanged,
    /// A request's buffered writes were dropped.
    WriteDiscarded,
    /// A store call failed or timed out, or a record did not decode.
    StoreFailure,
    /// A token is more than one rotation ahead of its record, so the store has lost writes.
    StoreRollback,
    /// A large request with a stale token was refused. The session goes on.
    LateUpload,
    /// A session has gone on for ten ID lifetimes without taking up a new token. It is raised once,
    /// and again only after the session has rotated.
    OffersIgnored,
    /// A user confirmed the login. The event names the new ID.
    LoginConfirmed,
    /// A live session was given another role.
    RoleChanged,
    /// An app password was made. The event's ID is that of the app password.
    AppPasswordCreated,
    /// An app password was revoked or has expired.
    AppPasswordEnded,
    /// A browser that the user has not trusted has given the right password, and waits for approval.
    /// This is the moment for an e-mail. The event's ID is that of the request.
    LoginRequested,
    /// A waiting login was approved, by the user or by the app.
    LoginApproved,
    /// A waiting login was denied, got three wrong codes, or was cancelled by a revocation.
    LoginDenied,
    /// A waiting login was not finished in time. It is reported by the next request or sweep.
    LoginExpired,
    /// A browser was trusted. The event's ID is that of the trust.
    BrowserTrusted,
    /// A browser's trust was revoked or renewed, or has expired.
    TrustEnded,
    /// A browser has registered its key for a session.
    DeviceBound,
    /// A request for a bound session was refused for want of a proof: the cookie has been copied, or the
    /// browser could not sign just then. The session goes on.
    ProofMissing,
    /// A proof for a bound session was not signed by its key.
    ProofRefused,
    /// A session has gone on without the pass from its registration, whose response may have been lost.
    /// It is unbound until a pass is shown.
    BindingUnconfirmed,
}

impl<'a> Event<'a> {
    /// What happened.
    pub fn kind(&self) -> EventKind {
        self.kind
    }

    /// The session, where one is known.
    pub fn session_id(&self) -> Option<SessionId> {
        self.session_id
    }

    /// The session's user, if it has one.
    pub fn user_id(&self) -> Option<&'a str> {
        self.user_id
    }

    /// The address of the refused request for [`EventKind::TokenReused`], [`EventKind::LateUpload`],
    /// [`EventKind::ClientChanged`], [`EventKind::ProofMissing`] and [`EventKind::ProofRefused`];
    /// otherwise the address that the session started from.
    pub fn ip(&self) -> Option<IpAddr> {
        self.ip
    }

    /// The `User-Agent` that the session or the login request started with. It comes from outside.
    pub fn user_agent(&self) -> Option<&'a str> {
        self.user_agent
    }

    /// The reason for [`EventKind::Ended`], and for a write discarded because its session ended.
    pub fn end_reason(&self) -> Option<EndReason> {
        self.end_reason
    }

    /// The cause of [`EventKind::StoreFailure`].
    pub fn error(&self) -> Option<&'a StoreError> {
        self.error
    }

    /// What an operator can do about it, for the kinds that point to a fault in the set-up.
    pub fn advice(&self) -> Option<&'static str> {
        self.advice
    }

    pub(crate) fn new(kind: EventKind, record: Option<&'a Record>) -> Self {
        Self {
            kind,
            session_id: record.map(Record::id),
            user_id: record.and_then(Record::owner),
            ip: record.and_then(Record::address),
            user_agent: record.and_then(Record::user_agent),
            end_reason: record.and_then(Record::end_reason),
            error: None,
            advice: kind.advice(),
        }
    }

    /// For the write that has made `ended` of `open`.
    pub(crate) fn end(open: &'a Record, ended: &'a Record) -> Option<Self> {
        let kind = match ended.kind() {
            None => EventKind::Ended,
            Some(Kind::AppPassword) => EventKind::AppPasswordEnded,
            Some(Kind::TrustedBrowser) => EventKind::TrustEnded,
            Some(Kind::LoginRequest) => match ended.end_reason()? {
                EndReason::Revoked => EventKind::LoginDenied,
                EndReason::AbsoluteTimeout => EventKind::LoginExpired,
                // It was used, or its browser has moved on.
                _ => return None,
            },
        };
        Some(Self { end_reason: ended.end_reason(), ..Self::new(kind, Some(open)) })
    }

    pub(crate) fn failure(session_id: Option<SessionId>, error: &'a StoreError) -> Self {
        Self { session_id, error: Some(error), ..Self::new(EventKind::StoreFailure, None) }
    }

    pub(crate) fn with_ip(self, ip: Option<IpAddr>) -> Self {
        Self { ip, ..self }
    }

    pub(crate) fn trace(&self) {
        // Text from outside is recorded through `Debug`, which escapes line breaks.
        macro_rules! trace_at {
            ($level:expr) => {
                tracing::event!(
                    target: "tower_vigil",
                    $level,
                    session = self.session_id.map(field::display),
                    user = self.user_id.map(field::debug),
                    ip = self.ip.map(field::display),
                    reason = self.end_reason.map(EndReason::as_str),
                    error = self.error.map(|error| field::debug(error.to_string())),
                    advice = self.advice,
                    "{}",
                    self.kind.as_str(),
                )
            };
        }
        match self.kind {
            EventKind::Created | EventKind::Rotated => trace_at!(Level::DEBUG),
            EventKind::Login
            | EventKind::Regenerated
            | EventKind::Ended
            | EventKind::LoginConfirmed
            | EventKind::AppPasswordCreated
            | EventKind::AppPasswordEnded
            | EventKind::LoginRequested
            | EventKind::LoginApproved
            | EventKind::LoginExpired
            | EventKind::BrowserTrusted
            | EventKind::TrustEnded
            | EventKind::DeviceBound
            | EventKind::RoleChanged => trace_at!(Level::INFO),
            EventKind::TokenReused
            | EventKind::ClientChanged
            | EventKind::LoginDenied
            | EventKind::WriteDiscarded
            | EventKind::StoreRollback
            | EventKind::LateUpload
            | EventKind::ProofMissing
            | EventKind::ProofRefused
            | EventKind::BindingUnconfirmed
            | EventKind::OffersIgnored => {
                trace_at!(Level::WARN);
            }
            EventKind::StoreFailure => trace_at!(Level::ERROR),
        }
    }
}

impl EventKind {
    /// The name in `snake_case`, fit for a metric's label.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Created => "created",
            Self::Login => "login",
            Self::Regenerated => "regenerated",
            Self::Rotated => "rotated",
            Self::Ended => "ended",
            Self::TokenReused => "token_reused",
            Self::ClientChanged => "client_changed",
            Self::WriteDiscarded => "write_discarded",
            Self::StoreFailure => "store_failure",
            Self::StoreRollback => "store_rollback",
            Self::LateUpload => "late_upload",
            Self::OffersIgnored => "offers_ignored",
            Self::LoginConfirmed => "login_confirmed",
            Self::RoleChanged => "role_changed",
            Self::AppPasswordCreated => "app_password_created",
            Self::AppPasswordEnded => "app_password_ended",
            Self::LoginRequested => "login_requested",
            Self::LoginApproved => "login_approved",
            Self::LoginDenied => "login_denied",
            Self::LoginExpired => "login_expired",
            Self::BrowserTrusted => "browser_trusted",
            Self::TrustEnded => "trust_ended",
            Self::DeviceBound => "device_bound",
            Self::ProofMissing => "proof_missing",
            Self::ProofRefused => "proof_refused",
            Self::BindingUnconfirmed => "binding_unconfirmed",
        }
    }

    fn advice(self) -> Option<&'static str> {
        Some(match self {
            Self::StoreRollback => {
                "the store has lost writes, perhaps logouts too; repeat recent revocations"
            }
            Self::LateUpload => "a proxy may have held this upload back; name its route in `upload_grace`",
            Self::OffersIgnored => {
                "this session does not rotate; make its client, or a server in between, pass `Set-Cookie` on"
            }
            _ => return None,
        })
    }
}
