//! Work that must not stop half way when its request is cancelled.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use futures_util::future::BoxFuture;
use tokio::runtime::Handle;
use tracing::Instrument;

/// Runs `work` in the caller's task, and moves it to a task of its own if the caller stops waiting.
///
/// Spawning at once would be simpler, but would take the request's task-local values away from the
/// store and the event callback in every call, not only in a cancelled one.
pub(crate) fn to_completion<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> impl Future<Output = T> {
    Completion {
        work: Some(Box::pin(work)),
        runtime: Handle::try_current().ok(),
    }
}

struct Completion<T: Send + 'static> {
    work: Option<BoxFuture<'static, T>>,
    runtime: Option<Handle>,
}

impl<T: Send + 'static> Future for Completion<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        // Taken out, so that work which panics is not resumed.
        let mut work = self
            .work
            .take()
            .expect("a future is not polled after it has completed");
        let poll = work.as_mut().poll(cx);
        self.work = poll.is_pending().then_some(work);
        poll
    }
}

impl<T: Send + 'static> Drop for Completion<T> {
    fn drop(&mut self) {
        if let (Some(work), Some(runtime)) = (self.work.take(), &self.runtime) {
            runtime.spawn(work.in_current_span());
        }
    }
}
