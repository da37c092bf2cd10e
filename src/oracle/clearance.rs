//! What has been shown of a point that a set accepts.

use crate::kernel::rounded_up;
use crate::scalar::Scalar;

/// How a point stands with the constraints other than rows. Those are left to the repair.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Clearance<T> {
    /// No constraint is violated by more, in its own units.
    violation: T,
    /// The same for the constraints that are held to the tolerance.
    unexcused: T,
    /// Whether the point is outside by more than rounding, so that a tighter tolerance would reject it.
    is_marginal: bool,
    /// Whether some point within its rounding may be outside.
    is_on_edge: bool,
    /// Whether all this is of the nearest point within the declared bounds, which the point itself misses.
    is_of_clipped_point: bool,
}

impl<T: Scalar> Clearance<T> {
    /// Inside, with every point within its rounding.
    pub fn inside() -> Self {
        Self {
            violation: T::zero(),
            unexcused: T::zero(),
            is_marginal: false,
            is_on_edge: false,
            is_of_clipped_point: false,
        }
    }

    /// For a constraint that is exceeded by `excess`, give or take the `error`. The rounding of the point
    /// is worth `blur` more.
    pub fn of(excess: T, error: T, blur: T) -> Self {
        let most = rounded_up(excess, error);
        let violation = if most.is_nan() {
            T::infinity()
        } else {
            most.max(T::zero())
        };
        Self {
            violation,
            unexcused: violation,
            is_on_edge: violation > T::zero() || most + blur > T::zero(),
            ..Self::inside()
        }
    }

    /// For a `violation` that the user has chosen to allow.
    pub fn allowed(violation: T) -> Self {
        Self {
            violation,
            ..Self::inside()
        }
    }

    /// For a point that is not shown to be clear of a constraint, and has at most this `violation`.
    pub fn on_edge(violation: T) -> Self {
        Self::of(violation, T::zero(), T::infinity())
    }

    /// For a point that has been moved into the declared bounds before it was judged.
    pub fn clipped() -> Self {
        Self {
            is_of_clipped_point: true,
            ..Self::inside()
        }
    }

    /// The same, where this much of the violation is the set's own inaccuracy.
    pub fn excusing(self, amount: T) -> Self {
        Self {
            unexcused: (self.unexcused - amount).max(T::zero()),
            ..self
        }
    }

    /// The same for a violation that no tolerance excuses, if it `is_inexcusable`.
    pub fn inexcusable_if(self, is_inexcusable: bool) -> Self {
        if !is_inexcusable || self.violation == T::zero() {
            return self;
        }
        Self {
            unexcused: T::max_value(),
            ..self
        }
    }

    /// The same, and outside by more than rounding if it `is_marginal`.
    pub fn marginal_if(self, is_marginal: bool) -> Self {
        Self {
            is_marginal: is_marginal && self.violation > T::zero(),
            ..self
        }
    }

    /// With the `other` constraints too.
    pub fn and(self, other: Self) -> Self {
        Self {
            violation: self.violation.max(other.violation),
            unexcused: self.unexcused.max(other.unexcused),
            is_marginal: self.is_marginal || other.is_marginal,
            is_on_edge: self.is_on_edge || other.is_on_edge,
            is_of_clipped_point: self.is_of_clipped_point || other.is_of_clipped_point,
        }
    }

    /// The violation and its unexcused part, and whether it is marginal, on edge, and of a clipped point.
    pub fn into_fields(self) -> ([T; 2], [bool; 3]) {
        (
            [self.violation, self.unexcused],
            [self.is_marginal, self.is_on_edge, self.is_of_clipped_point],
        )
    }

    pub fn from_fields(
        [violation, unexcused]: [T; 2],
        [is_marginal, is_on_edge, is_of_clipped_point]: [bool; 3],
    ) -> Self {
        Self {
            violation,
            unexcused,
            is_marginal,
            is_on_edge,
            is_of_clipped_point,
        }
    }

    pub fn violation(self) -> T {
        self.violation
    }

    pub fn unexcused(self) -> T {
        self.unexcused
    }

    pub fn is_marginal(self) -> bool {
        self.is_marginal
    }

    pub fn is_on_edge(self) -> bool {
        self.is_on_edge
    }

    pub fn is_of_clipped_point(self) -> bool {
        self.is_of_clipped_point
    }
}
