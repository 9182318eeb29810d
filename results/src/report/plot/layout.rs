//! Placing a graph's nodes. Cache hierarchies are nearly trees, so a spanning tree is laid out.

use std::f64::consts::TAU;

use super::axis::extent;
use super::canvas::Spot;

/// The most leaves that fit one below another with their names.
const ROWS: usize = 22;

pub struct Layout {
    /// Each node's position, with x and y from 0 to 1. Nodes beyond the limit have none.
    pub spots: Vec<Option<Spot>>,
    /// How many leaves stand one below another, or `None` if they stand in a circle.
    pub rows: Option<usize>,
}

/// A spanning tree: the nodes in the order that they were reached, and each one's parent and depth.
struct Tree {
    order: Vec<usize>,
    above: Vec<Option<(usize, usize)>>,
}

impl Tree {
    /// Grows a tree breadth first, until it has `limit` nodes. Disconnected parts are attached to
    /// the root.
    fn grow(neighbours: &[Vec<usize>], root: usize, limit: usize) -> Self {
        let mut tree = Self { order: vec![root], above: vec![None; neighbours.len()] };
        tree.above[root] = Some((root, 0));
        let (mut next, mut unseen) = (0, 0..neighbours.len());
        while tree.order.len() < limit.min(neighbours.len()) {
            let Some(&node) = tree.order.get(next) else {
                let stray = unseen.find(|&node| tree.above[node].is_none());
                tree.attach(stray.expect("not all nodes have been reached"), root);
                continue;
            };
            for &child in &neighbours[node] {
                if tree.above[child].is_none() && tree.order.len() < limit {
                    tree.attach(child, node);
                }
            }
            next += 1;
        }
        tree
    }

    fn attach(&mut self, node: usize, parent: usize) {
        self.above[node] = Some((parent, self.depth(parent) + 1));
        self.order.push(node);
    }

    fn parent(&self, node: usize) -> usize {
        self.above[node].map_or(node, |(parent, _)| parent)
    }

    fn depth(&self, node: usize) -> usize {
        self.above[node].map_or(0, |(_, depth)| depth)
    }

    /// How many leaves each node has at or below it.
    fn leaves(&self) -> Vec<usize> {
        let mut leaves = vec![0; self.above.len()];
        for &node in self.order[1..].iter().rev() {
            leaves[node] = leaves[node].max(1);
            leaves[self.parent(node)] += leaves[node];
        }
        leaves[self.order[0]] = leaves[self.order[0]].max(1);
        leaves
    }

    /// The node from which no branch has more than half of the leaves.
    fn centre(&self) -> usize {
        let leaves = self.leaves();
        let heavy = self.order.iter().rfind(|&&node| 2 * leaves[node] > leaves[self.order[0]]);
        *heavy.expect("the root has all the leaves")
    }
}

impl Layout {
    /// Places at most `limit` nodes. A small graph grows rightwards from `root`, and a large one
    /// outwards from its centre.
    pub fn new(neighbours: &[Vec<usize>], root: usize, limit: usize) -> Self {
        let mut tree = Tree::grow(neighbours, root, neighbours.len());
        let is_small = tree.leaves()[root] <= ROWS && neighbours.len() <= 3 * ROWS;
        if !is_small {
            tree = Tree::grow(neighbours, tree.centre(), limit);
        }
        let (leaves, root) = (tree.leaves(), tree.order[0]);
        let deepest = tree.order.iter().map(|&node| tree.depth(node)).fold(1, usize::max) as f64;
        // Each node owns a range of leaf positions. `free` is the first one that it has not yet
        // given to a child.
        let (mut free, mut spots) = (vec![0; leaves.len()], vec![None; leaves.len()]);
        for &node in &tree.order {
            if node != root {
                free[node] = free[tree.parent(node)];
                free[tree.parent(node)] += leaves[node];
            }
            let along = (free[node] as f64 + leaves[node] as f64 / 2.0) / leaves[root] as f64;
            let out = tree.depth(node) as f64 / deepest;
            let ((sin, cos), radius) = ((along * TAU).sin_cos(), out.powf(0.8) / 2.0);
            let circling = [0.5 + radius * cos, 0.5 + radius * sin];
            spots[node] = Some(if is_small { [out, along] } else { circling });
        }
        if !is_small {
            stretch(&mut spots);
        }
        Self { spots, rows: is_small.then_some(leaves[root]) }
    }
}

/// Stretches a circular layout to fill its square, since only the deepest branches reach the rim.
fn stretch(spots: &mut [Option<Spot>]) {
    for axis in [0, 1] {
        let Some([low, high]) = extent(spots.iter().flatten().map(|spot| &spot[axis])) else {
            return;
        };
        for spot in spots.iter_mut().flatten().filter(|_| high - low > 0.5) {
            spot[axis] = (spot[axis] - low) / (high - low);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_node_up_to_the_limit_gets_a_place_of_its_own() {
        let parents: [fn(usize) -> Option<usize>; 4] =
            [|_| Some(0), |n| Some(n - 1), |n| Some((n - 1) / 3), |n| (n % 7 > 0).then(|| n - 1)];
        for (parent, count) in parents.iter().flat_map(|p| [1, 2, 13, 300, 900].map(|n| (p, n))) {
            let mut neighbours = vec![Vec::new(); count];
            for (node, parent) in (1..count).filter_map(|node| Some((node, parent(node)?))) {
                neighbours[node].push(parent);
                neighbours[parent].push(node);
            }
            let spots = Layout::new(&neighbours, count - 1, 500).spots.into_iter().flatten();
            let mut spots: Vec<_> = spots.map(|spot| spot.map(|at| (at * 1e5) as i64)).collect();
            assert!(spots.as_flattened().iter().all(|at| (0..=100_000).contains(at)));
            spots.sort_unstable();
            spots.dedup();
            assert_eq!(spots.len(), count.min(500));
        }
    }
}
