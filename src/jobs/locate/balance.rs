//! Shares out the points of busy slabs. Each rank may keep a *replica*: a copy of one slab.

/// A rank may have this many times the mean before slabs are copied.
const TOLERANCE: f64 = 1.15;
/// So few points more are not worth a copy.
const SLACK: u64 = 16;

/// The slab of a rank's replica, and how many of that slab's points it takes.
pub(super) type Offload = Option<(usize, u64)>;

/// Each rank's offload, given the `points` in each slab and the `replicas` that ranks already have.
/// New replicas are only taken if the old ones will not do.
pub(super) fn balance_load(points: &[u64], replicas: &[Option<usize>]) -> Vec<Offload> {
    let mut work = Assignment::new(points, replicas.len());
    for (rank, slab) in replicas.iter().enumerate().filter_map(|(rank, s)| Some((rank, (*s)?))) {
        let excess = work.loads[slab % replicas.len()].saturating_sub(work.mean);
        work.offload(rank, slab, excess);
    }
    if work.overloaded().is_none() {
        return work.offloads;
    }
    work = Assignment::new(points, replicas.len());
    while let Some(busiest) = work.overloaded() {
        let slabs = (busiest..points.len()).step_by(replicas.len());
        let slab = slabs.max_by_key(|&slab| work.at_home[slab]).expect("a busy rank has a slab");
        let free = (0..replicas.len()).filter(|&rank| work.offloads[rank].is_none());
        // A rank that gives away more than its excess can then take a replica itself.
        match free.min_by_key(|&rank| work.loads[rank]) {
            Some(rank) if work.offload(rank, slab, u64::MAX) => {}
            _ => break,
        }
    }
    work.offloads
}

struct Assignment {
    /// The points of each slab that its owner keeps.
    at_home: Vec<u64>,
    loads: Vec<u64>,
    offloads: Vec<Offload>,
    mean: u64,
}

impl Assignment {
    fn new(points: &[u64], ranks: usize) -> Self {
        let load = |rank| points.iter().skip(rank).step_by(ranks).sum();
        Self {
            at_home: points.to_vec(),
            loads: (0..ranks).map(load).collect(),
            offloads: vec![None; ranks],
            mean: points.iter().sum::<u64>().div_ceil(ranks as u64),
        }
    }

    fn overloaded(&self) -> Option<usize> {
        let busiest = (0..self.loads.len()).max_by_key(|&rank| self.loads[rank]);
        busiest.filter(|&rank| self.loads[rank] > (TOLERANCE * self.mean as f64) as u64 + SLACK)
    }

    /// Moves up to `most` points of `slab` to `rank`, and tells whether there were any.
    fn offload(&mut self, rank: usize, slab: usize, most: u64) -> bool {
        let moved = self.mean.saturating_sub(self.loads[rank]).min(self.at_home[slab]).min(most);
        self.at_home[slab] -= moved;
        self.loads[slab % self.offloads.len()] -= moved;
        self.loads[rank] += moved;
        self.offloads[rank] = (moved > 0).then_some((slab, moved));
        moved > 0
    }
}
