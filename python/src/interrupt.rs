//! Ctrl-C while Rust works.
//!
//! Python notes a signal at once, but runs its handler only between bytecodes. So a run has it do that now and then.

use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// Each look takes the GIL, which can mean a wait of 5 ms while another thread runs.
const MILLISECONDS_BETWEEN_LOOKS: u64 = 100;

/// Says whether the run is to stop. The `control` has `is_interrupted`, and takes what a handler raises as `error`.
pub fn poll(control: Py<PyAny>) -> impl Fn() -> bool + Send + Sync + std::panic::RefUnwindSafe {
    let control = AssertUnwindSafe(control);
    let started = Instant::now();
    let next_look = AtomicU64::new(MILLISECONDS_BETWEEN_LOOKS);
    let is_stopped = AtomicBool::new(false);
    move || {
        let control = &control;
        let now = started.elapsed().as_millis() as u64;
        if now >= next_look.load(Ordering::Relaxed) {
            next_look.store(now + MILLISECONDS_BETWEEN_LOOKS, Ordering::Relaxed);
            let stops = Python::try_attach(|py| look(control.bind(py))).unwrap_or(true);
            is_stopped.fetch_or(stops, Ordering::Relaxed);
        }
        is_stopped.load(Ordering::Relaxed)
    }
}

/// The limits on making a set: Ctrl-C, and the time that is left of its run's.
#[pyclass(frozen, module = "insphere._core")]
pub struct Limits {
    deadline: Option<Instant>,
    is_stopped: Box<dyn Fn() -> bool + Send + Sync>,
}

#[pymethods]
impl Limits {
    /// There is a `control` on the main thread.
    #[new]
    fn new(control: Option<Py<PyAny>>, seconds: Option<f64>) -> Self {
        let left = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let poll = control.map(poll);
        Self {
            deadline: left.and_then(|left| Instant::now().checked_add(left)),
            is_stopped: Box::new(move || poll.as_ref().is_some_and(|poll| poll())),
        }
    }
}

impl Limits {
    pub fn go_on(&self) -> bool {
        !(self.is_stopped)()
            && self
                .deadline
                .is_none_or(|deadline| Instant::now() < deadline)
    }
}

fn look(control: &Bound<'_, PyAny>) -> bool {
    let is_interrupted = control
        .py()
        .check_signals()
        .and_then(|()| control.getattr("is_interrupted")?.is_truthy());
    is_interrupted.unwrap_or_else(|error| {
        keep(control, error);
        true
    })
}

/// Leaves an exception with the `control`, to be raised once the run has stopped.
pub fn keep(control: &Bound<'_, PyAny>, error: PyErr) {
    // The run stops whether or not the error can be kept.
    let _ = control.setattr("error", error.into_value(control.py()));
}
