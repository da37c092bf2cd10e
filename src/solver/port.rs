//! Where a run of minimizing stops for an answer.
//!
//! The run is a future that is polled by hand and waits for nothing but this port. So it is written
//! as a plain loop, and yet `minimize` and ask and tell can both drive it.

use std::future::poll_fn;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::Poll;

use crate::problem::Evaluation;

/// What the run wants to know.
pub(crate) enum Question<T> {
    /// The set's answer about the point and, if it accepts that, the objective's.
    Point(Evaluation<T>),
    /// The inequalities that the set lists, in the buffer for cuts.
    Rows(Evaluation<T>),
}

type Slots<T> = (Option<Question<T>>, Option<Evaluation<T>>);

pub(crate) struct Port<T>(Mutex<Slots<T>>);

impl<T> Port<T> {
    pub fn new() -> Self {
        Self(Mutex::new((None, None)))
    }

    /// Waits for the answer. There is none if the caller has ended the run.
    pub(crate) async fn ask(&self, question: Question<T>) -> Option<Evaluation<T>> {
        *self.lock() = (Some(question), None);
        let mut has_waited = false;
        poll_fn(|_| match std::mem::replace(&mut has_waited, true) {
            true => Poll::Ready(self.lock().1.take()),
            false => Poll::Pending,
        })
        .await
    }

    pub fn take_question(&self) -> Option<Question<T>> {
        self.lock().0.take()
    }

    pub fn answer(&self, answer: Evaluation<T>) {
        self.lock().1 = Some(answer);
    }

    fn lock(&self) -> MutexGuard<'_, Slots<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
