//! Connected components, by union and find.

pub(super) struct Components {
    parent: Vec<usize>,
}

impl Components {
    pub fn new(count: usize) -> Self {
        Self {
            parent: (0..count).collect(),
        }
    }

    /// The least member of the component of `i`.
    pub fn find(&mut self, mut i: usize) -> usize {
        while self.parent[i] != i {
            self.parent[i] = self.parent[self.parent[i]];
            i = self.parent[i];
        }
        i
    }

    pub fn join(&mut self, i: usize, j: usize) {
        let i = self.find(i);
        let j = self.find(j);
        self.parent[i.max(j)] = i.min(j);
    }
}
