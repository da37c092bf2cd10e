//! The matrix of a dense polyhedron, as the set lends it to the solver.

/// The rows `lower` ≤ Ax ≤ `upper` of a built-in set. They only guide the search: a point is still the
/// oracle's to accept, and a proof is still made of its cuts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DenseRows<'a, T> {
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
    pub fn new(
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
    pub fn none() -> Self {
        Self::new((&[], 0, 0), [&[], &[]], &[])
    }

    pub fn count(&self) -> usize {
        self.weights.len()
    }

    /// Column `j` from its first entry on, and the step to each next one.
    #[inline(always)]
    pub fn column(&self, j: usize) -> (&'a [T], usize) {
        (&self.entries[j * self.across..], self.down)
    }

    pub fn sides(&self) -> [&'a [T]; 2] {
        self.sides
    }

    #[inline(always)]
    pub fn weight(&self, i: usize) -> T {
        self.weights[i]
    }
}
