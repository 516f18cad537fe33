//! Shares out the points of busy slabs. Each rank may take a copy of one slab, as its guest.

/// A rank may have this many times the mean before slabs are copied.
const TOLERANCE: f64 = 1.15;
/// So few points more are not worth a copy.
const SLACK: u64 = 16;

/// A rank's guest, and how many of that slab's points it takes.
pub(super) type Help = Option<(usize, u64)>;

/// Each rank's help, given the `points` in each slab and the `guests` that ranks already have.
/// New guests are only taken if the old ones will not do.
pub(super) fn share_out(points: &[u64], guests: &[Option<usize>]) -> Vec<Help> {
    let mut plan = Plan::new(points, guests.len());
    for (rank, slab) in guests.iter().enumerate().filter_map(|(rank, g)| Some((rank, (*g)?))) {
        let excess = plan.loads[slab % guests.len()].saturating_sub(plan.mean);
        plan.help(rank, slab, excess);
    }
    if plan.overloaded().is_none() {
        return plan.helps;
    }
    plan = Plan::new(points, guests.len());
    while let Some(busiest) = plan.overloaded() {
        let slabs = (busiest..points.len()).step_by(guests.len());
        let slab = slabs.max_by_key(|&slab| plan.at_home[slab]).expect("a busy rank has a slab");
        let free = (0..guests.len()).filter(|&rank| plan.helps[rank].is_none());
        // A rank that gives away more than its excess can then take a guest itself.
        match free.min_by_key(|&rank| plan.loads[rank]) {
            Some(rank) if plan.help(rank, slab, u64::MAX) => {}
            _ => break,
        }
    }
    plan.helps
}

struct Plan {
    at_home: Vec<u64>,
    loads: Vec<u64>,
    helps: Vec<Help>,
    mean: u64,
}

impl Plan {
    fn new(points: &[u64], ranks: usize) -> Self {
        let load = |rank| points.iter().skip(rank).step_by(ranks).sum();
        Self {
            at_home: points.to_vec(),
            loads: (0..ranks).map(load).collect(),
            helps: vec![None; ranks],
            mean: points.iter().sum::<u64>().div_ceil(ranks as u64),
        }
    }

    fn overloaded(&self) -> Option<usize> {
        let busiest = (0..self.loads.len()).max_by_key(|&rank| self.loads[rank]);
        busiest.filter(|&rank| self.loads[rank] > (TOLERANCE * self.mean as f64) as u64 + SLACK)
    }

    /// Moves up to `most` points of `slab` to `rank`, and tells whether there were any.
    fn help(&mut self, rank: usize, slab: usize, most: u64) -> bool {
        let moved = self.mean.saturating_sub(self.loads[rank]).min(self.at_home[slab]).min(most);
        self.at_home[slab] -= moved;
        self.loads[slab % self.helps.len()] -= moved;
        self.loads[rank] += moved;
        self.helps[rank] = (moved > 0).then_some((slab, moved));
        moved > 0
    }
}
