//! A travelling-salesman instance, and the oracle for its subtour polytope.

use insphere::nalgebra::DMatrix;
use insphere::{Cuts, OracleError, SeparationOracle};

/// The weights x ≥ 0 on the edges that put 2 at each city, and at least 2 across every split of
/// the cities into two groups. There are 2ⁿ⁻¹ − 1 splits, and a minimum cut finds the worst.
pub struct Subtour {
    pub cities: usize,
    /// The two ends of each edge. There is one variable an edge.
    pub edges: Vec<(usize, usize)>,
    /// The length of each edge, which is the objective.
    pub lengths: Vec<f64>,
}

impl Subtour {
    /// This many cities, scattered over a square of side 100.
    pub fn new(cities: usize) -> Self {
        let mut state = 7u64;
        let mut coordinate = || {
            state = state * 48_271 % 2_147_483_647;
            (state % 10_000) as f64 / 100.0
        };
        let places: Vec<_> = (0..cities).map(|_| (coordinate(), coordinate())).collect();
        let edges: Vec<_> = (0..cities)
            .flat_map(|i| (0..i).map(move |j| (i, j)))
            .collect();
        let lengths = edges
            .iter()
            .map(|&(i, j)| (places[i].0 - places[j].0).hypot(places[i].1 - places[j].1))
            .collect();
        Self {
            cities,
            edges,
            lengths,
        }
    }

    /// The symmetric matrix that holds one value an edge.
    pub fn matrix(&self, values: &[f64]) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.cities, self.cities);
        for (&(i, j), &value) in self.edges.iter().zip(values) {
            (matrix[(i, j)], matrix[(j, i)]) = (value, value);
        }
        matrix
    }

    /// The coefficients that sum the edges with one end in `group`.
    fn leaving(&self, group: &[usize]) -> impl Iterator<Item = (usize, f64)> {
        let mut inside = vec![false; self.cities];
        for &city in group {
            inside[city] = true;
        }
        let edges = self.edges.iter().enumerate();
        edges.filter_map(move |(edge, &(i, j))| (inside[i] != inside[j]).then_some((edge, 1.0)))
    }
}

impl SeparationOracle for Subtour {
    fn dimension(&self) -> usize {
        self.edges.len()
    }

    fn equalities(&mut self, equalities: &mut Cuts) -> Result<(), OracleError> {
        for city in 0..self.cities {
            equalities
                .push_sparse(self.leaving(&[city]), 2.0)
                .with_label(format!("visit city {city}"));
        }
        Ok(())
    }

    /// The solver then keeps to these without asking.
    fn declare_bounds(&mut self, bounds: &mut Cuts) -> Result<(), OracleError> {
        for edge in 0..self.edges.len() {
            bounds.push_sparse([(edge, 1.0)], 0.0).with_label(edge);
        }
        Ok(())
    }

    fn separate(&mut self, x: &[f64], cuts: &mut Cuts) -> Result<(), OracleError> {
        // The cheap test comes first, and a minimum cut needs weights that pass it.
        for (edge, &weight) in x.iter().enumerate() {
            if weight < -cuts.tolerance() {
                cuts.push_sparse([(edge, 1.0)], 0.0).with_label(edge);
            }
        }
        if cuts.is_empty() {
            for (group, weight) in stoer_wagner(self.matrix(x)) {
                if weight < 2.0 - cuts.tolerance() {
                    cuts.push_sparse(self.leaving(&group), 2.0)
                        .with_label(format!("leave {group:?}"));
                }
            }
        }
        Ok(())
    }
}

/// The cut of each phase of Stoer and Wagner's algorithm, with its weight. One is a minimum cut.
fn stoer_wagner(mut weights: DMatrix<f64>) -> Vec<(Vec<usize>, f64)> {
    let n = weights.nrows();
    let mut groups: Vec<Vec<usize>> = (0..n).map(|city| vec![city]).collect();
    let mut phases = Vec::new();
    for _ in 1..n {
        // Take the groups in turn, always the one most tightly attached to those already taken.
        let mut waiting: Vec<usize> = (0..n).filter(|&g| !groups[g].is_empty()).collect();
        let mut attachment = vec![0.0f64; n];
        let (mut previous, mut last) = (0, 0);
        while let Some(&next) = waiting
            .iter()
            .max_by(|&&g, &&h| attachment[g].total_cmp(&attachment[h]))
        {
            waiting.retain(|&g| g != next);
            for &g in &waiting {
                attachment[g] += weights[(g, next)];
            }
            (previous, last) = (last, next);
        }
        let group = std::mem::take(&mut groups[last]);
        groups[previous].extend(&group);
        for g in 0..n {
            weights[(g, previous)] += weights[(g, last)];
            weights[(previous, g)] = weights[(g, previous)];
        }
        phases.push((group, attachment[last]));
    }
    phases
}
