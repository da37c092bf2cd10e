//! Ctrl-C while Rust works.
//!
//! Python acts on a signal only between bytecodes. So for the length of a run a handler of ours takes
//! SIGINT: it raises the solver's stop flag, and tells Python as its own handler would have.
#![allow(unsafe_code, reason = "signal handlers are set through the C API")]

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

const SIGINT: c_int = 2;

/// `SIG_DFL`, `SIG_IGN` and `SIG_ERR`, with which Python does not hear of the signal.
const NO_HANDLERS: [usize; 3] = [0, 1, usize::MAX];

pub static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

extern "C" fn handle(_: c_int) {
    FLAG.store(true, Ordering::Relaxed);
    // SAFETY: Python documents this as safe in a signal handler, and without the GIL.
    unsafe { ffi::PyErr_SetInterrupt() }
}

/// Sets the handler of SIGINT, and returns the one before. Handlers are addresses here, as one may
/// be null, which a Rust function pointer may not.
fn replace(handler: usize) -> usize {
    type SetSignal = unsafe extern "C" fn(c_int, usize) -> usize;
    // SAFETY: an address is passed as a function pointer is, and each handler is `handle` or one
    // that this call has returned.
    unsafe {
        std::mem::transmute::<*const (), SetSignal>(ffi::PyOS_setsig as *const ())(SIGINT, handler)
    }
}

/// A context in which Ctrl-C stops a run. It does nothing off the main thread, or within another.
#[pyclass(module = "insphere._core")]
pub struct Interruptible {
    on_main_thread: bool,
    earlier: Option<usize>,
}

#[pymethods]
impl Interruptible {
    #[new]
    fn new(on_main_thread: bool) -> Self {
        Self {
            on_main_thread,
            earlier: None,
        }
    }

    fn __enter__(&mut self) {
        if !self.on_main_thread {
            return;
        }
        // The handler must not be the one to allocate the flag.
        LazyLock::force(&FLAG);
        let ours = handle as *const () as usize;
        match replace(ours) {
            earlier if NO_HANDLERS.contains(&earlier) => {
                replace(earlier);
            }
            earlier => self.earlier = Some(earlier).filter(|&earlier| earlier != ours),
        }
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&mut self, _exception: &Bound<'_, PyTuple>) {
        if let Some(earlier) = self.earlier.take() {
            // A handler that the user's code has set meanwhile stays.
            let latest = replace(earlier);
            if latest != handle as *const () as usize {
                replace(latest);
            }
            FLAG.store(false, Ordering::Relaxed);
        }
    }
}
