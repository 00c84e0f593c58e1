//! Gives each request a `Session` of tower-sessions, whose store is a view of ours.

use std::{
    mem,
    sync::{Arc, Weak},
    task::{Context, Poll},
    time::Duration,
};

use futures_util::future::BoxFuture;
use http::{Extensions, Request, Response};
use tower_layer::Layer;
use tower_service::Service;

use super::theirs::{
    self, Expiry,
    session::{Id, Record},
    session_store,
};
use crate::{
    Error, SessionLayer, SessionService,
    bridge::view::{Logins, Map, View},
    http::{error_response::error_response, nesting::session_in},
};

/// Takes the place of tower-sessions' `SessionManagerLayer`.
///
/// Handlers get that crate's `Session`, and [ours](crate::Session) too. What they change is merged
/// by key when they return. `cycle_id` is a [`regenerate`](crate::Session::regenerate), and `flush`
/// a [`logout`](crate::Session::logout).
#[derive(Clone, Debug)]
pub struct BridgeLayer(SessionLayer);

/// The middleware that a [`BridgeLayer`] puts inside the session's.
#[derive(Clone, Debug)]
pub struct BridgeService<S> {
    pub(in crate::bridge) inner: S,
    pub(in crate::bridge) logins: Option<Arc<dyn Logins>>,
}

#[derive(Debug)]
struct Store {
    view: Arc<View>,
    /// The session that this is the store of, until the response leaves.
    owner: Weak<theirs::Session>,
}

impl BridgeLayer {
    /// The cookie, the timeouts and the store are those of `sessions`.
    pub fn new(sessions: SessionLayer) -> Self {
        Self(sessions)
    }
}

impl<S> Layer<S> for BridgeLayer {
    type Service = SessionService<BridgeService<S>>;

    fn layer(&self, inner: S) -> Self::Service {
        self.0.layer(BridgeService {
            inner,
            logins: None,
        })
    }
}

impl<S, ReqBody, ResBody> Service<Request<ReqBody>> for BridgeService<S>
where
    S: Service<Request<ReqBody>, Response = Response<ResBody>, Future: Send>
        + Clone
        + Send
        + 'static,
    ReqBody: Send + 'static,
    ResBody: Default + Send + 'static,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<S::Response, S::Error>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, mut request: Request<ReqBody>) -> Self::Future {
        let logins = self.logins.clone();
        // The future takes the service that was found ready.
        let clone = self.inner.clone();
        let mut inner = mem::replace(&mut self.inner, clone);
        Box::pin(async move {
            let view = match view_of(request.extensions(), logins.clone()).await {
                Ok(view) => view,
                Err(error) => return Ok(error_response(error)),
            };
            // In an outage there has to be an ID, or the session would pass for empty without a
            // load.
            let is_outage = view.session.check().is_err();
            let id = id_of(&view).or_else(|| is_outage.then(Id::default));
            let session = Arc::new_cyclic(|owner| {
                let store = Store {
                    view: view.clone(),
                    owner: owner.clone(),
                };
                theirs::Session::new(id, Arc::new(store), None)
            });
            request
                .extensions_mut()
                .insert(theirs::Session::clone(&session));
            if logins.is_some() {
                request.extensions_mut().insert(view.clone());
            }
            let response = inner.call(request).await?;
            if response.status().is_server_error() || !session.is_modified() || view.is_abandoned()
            {
                return Ok(response);
            }
            match write_back(&session, &view).await {
                Ok(()) => Ok(response),
                Err(error) => Ok(error_response(error)),
            }
        })
    }
}

async fn view_of(
    request: &Extensions,
    logins: Option<Arc<dyn Logins>>,
) -> Result<Arc<View>, Error> {
    let ours = session_in(request)?.clone();
    let view = match logins {
        Some(logins) => logins.view_of(ours).await?,
        None => View::new(ours, None),
    };
    Ok(Arc::new(view))
}

async fn write_back(session: &theirs::Session, view: &View) -> Result<(), Error> {
    let mut expiry = session.expiry();
    // A poll must not put the end off, whatever a middleware sets on every request.
    if view.session.is_poll() {
        expiry = None;
    }
    let time_left: Option<Duration> = match expiry {
        None | Some(Expiry::OnSessionEnd) => None,
        Some(Expiry::OnInactivity(time)) => Some(time.try_into().unwrap_or_default()),
        Some(Expiry::AtDateTime(_)) => Some(session.expiry_age().unsigned_abs()),
    };
    let is_over = time_left == Some(Duration::ZERO);
    let is_empty = session.is_empty().await;
    let has_session = view.session.peek_id().is_some();
    if !has_session && (is_empty || is_over) {
        return Ok(());
    }
    if is_over || (is_empty && view.is_of_live_session()) {
        return view.end(Map::new()).await;
    }
    view.session.check()?;
    let map = view.intercept(session.save()).await;
    view.write_back(map).await?;
    if let Some(time) = time_left {
        let slides = matches!(expiry, Some(Expiry::OnInactivity(_)));
        view.session.last_for(time, slides)?;
    }
    Ok(())
}

#[async_trait::async_trait]
impl theirs::SessionStore for Store {
    async fn create(&self, record: &mut Record) -> session_store::Result<()> {
        self.save(record).await?;
        record.id = id_of(&self.view).unwrap_or(record.id);
        Ok(())
    }

    async fn save(&self, record: &Record) -> session_store::Result<()> {
        self.view.save(&record.data).await.map_err(backend)
    }

    async fn load(&self, id: &Id) -> session_store::Result<Option<Record>> {
        // Their session never reads it.
        let expiry_date = std::time::UNIX_EPOCH.into();
        let data = self.view.load().await.map_err(backend)?;
        Ok(data.map(|data| Record {
            id: *id,
            data,
            expiry_date,
        }))
    }

    async fn delete(&self, _: &Id) -> session_store::Result<()> {
        let left = match self.owner.upgrade() {
            // `cycle_id` drops its ID before this call, and `flush` after it.
            Some(session) if session.id().is_none() => {
                self.view.want_new_id();
                return Ok(());
            }
            // `flush` has cleared the data by now, and `delete` has not.
            Some(session) => self.view.intercept(session.save()).await,
            None => Map::new(),
        };
        self.view.end(left).await.map_err(backend)
    }
}

fn id_of(view: &View) -> Option<Id> {
    view.session
        .peek_id()
        .map(|id| Id(i128::from_le_bytes(*id.as_bytes())))
}

fn backend(error: Error) -> session_store::Error {
    session_store::Error::Backend(error.to_string())
}
