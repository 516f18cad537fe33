//! Cuts a solved patch into parts of equal weight, along few of its diagonals.

use super::patch::Patch;

impl Patch {
    /// The edges round each of `count` parts, each with the part on its left, and whether another
    /// is on its right. `weight` is that of an edge of the boundary.
    ///
    /// The parts are runs of a depth-first order of the faces. The lighter subtree comes first, so a
    /// run leaves only a logarithmic number of subtrees unfinished.
    pub fn borders_of_parts(
        &self,
        count: usize,
        weight: impl Fn([u64; 2]) -> u64,
    ) -> Vec<([u64; 2], usize, bool)> {
        let faces = self.tiling.faces.len();
        let edges = |face: usize| (0..3).map(move |slot| 4 * face as u32 + slot);
        let behind = |edge: u32| self.tiling.twin(edge).map(|twin| twin as usize >> 2);
        let own_weight = |face| {
            let outer = edges(face).filter(|&edge| behind(edge).is_none());
            outer.map(|edge| weight(self.ids(edge))).sum::<u64>()
        };

        // A spanning forest by breadth, with one more node as the parent of its roots.
        let (mut parents, mut order) = (vec![None; faces], Vec::with_capacity(faces));
        for root in 0..faces {
            let mut visited = order.len();
            if parents[root].is_none() {
                parents[root] = Some(faces);
                order.push(root);
            }
            while let Some(&face) = order.get(visited) {
                for child in edges(face).filter_map(behind) {
                    if parents[child].is_none() {
                        parents[child] = Some(face);
                        order.push(child);
                    }
                }
                visited += 1;
            }
        }
        let parents = Vec::from_iter(parents.into_iter().flatten());
        let mut subtrees = Vec::from_iter((0..faces).map(own_weight).chain([0]));
        order.iter().rev().for_each(|&face| subtrees[parents[face]] += subtrees[face]);

        // The weight that comes before each face.
        let (mut before, mut all_before) = (vec![0; faces], 0);
        for face in order {
            if parents[face] == faces {
                before[face] = all_before;
                all_before += subtrees[face];
            }
            let children = edges(face).filter_map(behind).filter(|&child| parents[child] == face);
            let (mut children, mut next) =
                (Vec::from_iter(children), before[face] + own_weight(face));
            children.sort_by_key(|&child| subtrees[child]);
            for child in children {
                before[child] = next;
                next += subtrees[child];
            }
        }

        let part = |face: usize| {
            (u128::from(before[face]) * count as u128 / (u128::from(all_before) + 1)) as usize
        };
        let border = |edge: u32| {
            let (left, right) = (part(edge as usize >> 2), behind(edge).map(part));
            (right != Some(left)).then(|| (self.ids(edge), left, right.is_some()))
        };
        (0..faces).flat_map(edges).filter_map(border).collect()
    }
}
