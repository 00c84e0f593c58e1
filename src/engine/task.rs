//! A background task that runs at most once at a time, and stops with its owner.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;
use tokio::{runtime::Handle, task::AbortHandle};

#[derive(Default)]
pub(super) struct TaskSlot {
    is_running: AtomicBool,
    task: Mutex<Option<AbortHandle>>,
}

impl TaskSlot {
    /// Starts what `make` returns, unless a task runs already or there is no runtime yet.
    pub(super) fn start_if_idle<F: Future<Output = ()> + Send + 'static>(
        &self,
        make: impl FnOnce() -> F,
    ) {
        if self.is_running.load(Relaxed) {
            return;
        }
        let Ok(runtime) = Handle::try_current() else {
            return;
        };
        if self.is_running.swap(true, Relaxed) {
            return;
        }
        let task = runtime.spawn(make());
        *self.task.lock() = Some(task.abort_handle());
    }

    pub(super) fn note_stopped(&self) {
        self.is_running.store(false, Relaxed);
    }
}

impl Drop for TaskSlot {
    fn drop(&mut self) {
        if let Some(task) = self.task.get_mut() {
            task.abort();
        }
    }
}
