//! The progress line on a terminal, and Ctrl-C.

use std::io::{IsTerminal, stderr};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use insphere::Progress;

use crate::tell;

/// Runs shorter than this show no progress.
const QUIET: Duration = Duration::from_millis(700);

/// The line is written again this often, which is slow enough to read.
const REFRESH: Duration = Duration::from_millis(200);

/// The shell's status for a program that Ctrl-C ended.
const KILLED: i32 = 130;

/// From now on the first Ctrl-C sets this flag, and a second ends the program at once.
pub fn catch_interrupt() -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    let shared = Arc::clone(&flag);
    // Without a handler, Ctrl-C still ends the program.
    let _ = ctrlc::set_handler(move || {
        if shared.swap(true, Ordering::Relaxed) {
            std::process::exit(KILLED);
        }
    });
    flag
}

/// Shows the figures of a long run, and clears them when dropped.
pub struct Meter {
    started: Instant,
    /// When to draw next.
    due: Duration,
    /// −1 if the model maximizes.
    sense: f64,
}

impl Meter {
    /// There is none unless standard error is a terminal.
    pub fn new(sense: f64) -> Option<Self> {
        stderr().is_terminal().then(|| Self {
            started: Instant::now(),
            due: QUIET,
            sense,
        })
    }

    pub fn observe(&mut self, progress: &Progress) -> ControlFlow<()> {
        if self.started.elapsed() >= self.due {
            let now = self.started.elapsed();
            let stats = progress.stats;
            self.due = now + REFRESH;
            let mut line = format!(
                "{:.1} s, {} steps, {} calls",
                now.as_secs_f64(),
                stats.steps,
                stats.oracle_calls
            );
            for (name, value) in [("best", progress.value), ("bound", progress.bound)] {
                if let Some(value) = value {
                    line += &format!(", {name} {:.6e}", self.sense * value);
                }
            }
            tell(format_args!("\r{line:<79.79}"));
        }
        ControlFlow::Continue(())
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        if self.due > QUIET {
            tell(format_args!("\r{:79}\r", ""));
        }
    }
}
