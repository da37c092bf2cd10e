//! The matrix of a dense polyhedron, as the set lends it to the solver.

/// The rows `lower` ≤ Ax ≤ `upper` of a built-in set. They only guide the search: a point is still the
/// oracle's to accept, and a proof is still made of its cuts.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct DenseRows<'a, T> {
    /// Entry (i, j) of A is at i·`down` + j·`across`.
    entries: &'a [T],
    down: usize,
    across: usize,
    /// The lower and the upper sides. Each is empty if no row has it.
    sides: [&'a [T]; 2],
    /// One over each row's norm, in the set's units.
    weights: &'a [T],
}

impl<'a, T: Copy> DenseRows<'a, T> {
    pub(crate) fn new(
        (entries, down, across): (&'a [T], usize, usize),
        sides: [&'a [T]; 2],
        weights: &'a [T],
    ) -> Self {
        Self {
            entries,
            down,
            across,
            sides,
            weights,
        }
    }

    /// For a set whose few rows can wait until they are violated.
    pub(crate) fn none() -> Self {
        Self::new((&[], 0, 0), [&[], &[]], &[])
    }

    pub(crate) fn count(&self) -> usize {
        self.weights.len()
    }

    /// Column `j` from its first entry on, and the step to each next one.
    #[inline(always)]
    pub(crate) fn column(&self, j: usize) -> (&'a [T], usize) {
        (&self.entries[j * self.across..], self.down)
    }

    pub(crate) fn sides(&self) -> [&'a [T]; 2] {
        self.sides
    }

    #[inline(always)]
    pub(crate) fn weight(&self, i: usize) -> T {
        self.weights[i]
    }
}
