//! What a projection needs of a factorization of its tight normals.

use crate::sphere::GreatSphere;

/// The tight normals are the *members*, in the order in which they came. Each counts as a unit vector
/// in the metric, and so does the *loaded* normal, which is on its way in.
pub(super) trait Basis<T> {
    /// Takes up a normal, and returns its length in the metric.
    fn load(&mut self, sphere: &GreatSphere<T>) -> T;

    /// The length of the loaded normal's part outside the members' span.
    fn outside(&mut self) -> T;

    /// Writes the weights on the members that add up to its part inside.
    fn rates(&mut self, rates: &mut Vec<T>);

    /// Adds to `shift` the move along `step` times its part outside.
    fn advance(&mut self, step: T, shift: &mut [T]);

    /// Makes the loaded normal the last member.
    fn append(&mut self);

    /// [`advance`](Self::advance), and then [`append`](Self::append).
    fn advance_and_append(&mut self, step: T, shift: &mut [T]) {
        self.advance(step, shift);
        self.append();
    }

    fn remove(&mut self, position: usize);

    fn clear(&mut self);

    /// Writes the `step` that minimizes `pull`·s + ½‖s‖² and has the given products with the members,
    /// and replaces those by the multipliers. An empty pull is none. Returns the step's length.
    fn solve(&mut self, pull: &[T], products: &mut [T], step: &mut [T]) -> T;

    /// The weights on the members that come nearest to the normal `a`, with the lengths of that
    /// normal and of what is left of it.
    fn split(&mut self, a: &[T]) -> (Vec<T>, [T; 2]);
}
