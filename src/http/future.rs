//! The response future: load, handler, commit. The first and the last are skipped when they can be.

use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll, ready},
};

use futures_util::future::BoxFuture;
use http::{Request, Response};
use pin_project_lite::pin_project;
use tower_service::Service;

use super::response::{Exchange, error_response, leaving};
use crate::{Error, lifecycle::token::Tokens, session::commit::Outcome};

pin_project! {
    /// The future of a [`SessionService`](crate::SessionService).
    pub struct ResponseFuture<S, B>
    where
        S: Service<Request<B>>,
    {
        #[pin]
        stage: Stage<S, B>,
        exchange: Option<Exchange>,
    }
}

pin_project! {
    // Routers move this future several times, so the stages that most requests skip are boxed.
    #[project = Projection]
    enum Stage<S, B>
    where
        S: Service<Request<B>>,
    {
        Rejected { error: Error },
        Loading { load: BoxFuture<'static, ()>, next: Option<Box<(S, Request<B>)>> },
        Handling { #[pin] handler: S::Future },
        Committing {
            commit: BoxFuture<'static, (Outcome, Option<Error>)>,
            result: Option<Box<Result<S::Response, S::Error>>>,
        },
    }
}

impl<S: Service<Request<B>>, B> ResponseFuture<S, B> {
    pub(super) fn rejected(error: Error) -> Self {
        Self { stage: Stage::Rejected { error }, exchange: None }
    }

    pub(super) fn loading(exchange: Exchange, tokens: Tokens, inner: S, request: Request<B>) -> Self {
        let shared = exchange.shared.clone();
        let load =
            async move { shared.admit(shared.engine.admit(tokens.as_slice(), shared.visit.arrival()).await) };
        Self {
            stage: Stage::Loading { load: Box::pin(load), next: Some(Box::new((inner, request))) },
            exchange: Some(exchange),
        }
    }

    pub(super) fn handling(exchange: Exchange, handler: S::Future) -> Self {
        Self { stage: Stage::Handling { handler }, exchange: Some(exchange) }
    }
}

impl<S, B, ResBody> Future for ResponseFuture<S, B>
where
    S: Service<Request<B>, Response = Response<ResBody>>,
    ResBody: Default + 'static,
{
    type Output = Result<S::Response, S::Error>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        const DONE: &str = "a future is not polled after it has completed";
        let mut this = self.project();
        loop {
            match this.stage.as_mut().project() {
                Projection::Rejected { error } => return Poll::Ready(Ok(error_response(error.clone()))),
                Projection::Loading { load, next } => {
                    ready!(load.as_mut().poll(cx));
                    let (mut inner, request) = *next.take().expect(DONE);
                    this.stage.set(Stage::Handling { handler: inner.call(request) });
                }
                Projection::Handling { handler } => {
                    let mut result = ready!(handler.poll(cx));
                    let exchange = this.exchange.as_mut().expect(DONE);
                    if let Some(outcome) = exchange.shared.close(&|| leaving(result.as_ref().ok())) {
                        exchange.finish(outcome, result.as_mut().ok());
                        return Poll::Ready(result);
                    }
                    let (shared, leaving) = (exchange.shared.clone(), leaving(result.as_ref().ok()));
                    let commit = Box::pin(async move { shared.commit(leaving).await });
                    this.stage.set(Stage::Committing { commit, result: Some(Box::new(result)) });
                }
                Projection::Committing { commit, result } => {
                    let (outcome, failure) = ready!(commit.as_mut().poll(cx));
                    let mut result = failure
                        .map(|error| Ok(error_response(error)))
                        .or(result.take().map(|result| *result))
                        .expect(DONE);
                    this.exchange.as_mut().expect(DONE).finish(outcome, result.as_mut().ok());
                    return Poll::Ready(result);
                }
            }
        }
    }
}

impl<S: Service<Request<B>>, B> fmt::Debug for ResponseFuture<S, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
