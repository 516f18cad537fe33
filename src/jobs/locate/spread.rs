//! A map that is spread over the ranks, to which the points travel.

use super::balance::{Offload, balance_load};
use super::locations::{Location, LocationRow, Locations, Place};
use super::slabs::Slabs;
use super::submap::{MapGeometry, Submap, SubmapOptions};
use crate::cgm::{Comm, Received};
use crate::geometry::Point;
use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct SlabQuery {
    point: Point,
    /// Its index in its sender's batch.
    index: u32,
    slab: u32,
}

/// The rows for each rank.
type Replies = Vec<Vec<LocationRow>>;

pub(super) struct SpreadMap {
    slabs: Slabs,
    options: SubmapOptions,
    own: Vec<Submap>,
    replica: Option<Submap>,
    /// The slab of which each rank has a replica.
    replicas: Vec<Option<usize>>,
}

impl SpreadMap {
    pub fn new(comm: &Comm, slabs: Slabs, mine: MapGeometry, options: SubmapOptions) -> Self {
        comm.step("spread map");
        let dealt = slabs.deal(comm, mine);
        comm.step("index");
        let index = |(geometry, slab): (MapGeometry, usize)| {
            comm.count_items(geometry.chains.vertices.len());
            Submap::new(geometry, slabs.walls(slab), options)
        };
        let own = dealt.into_iter().zip((comm.rank()..).step_by(comm.size())).map(index).collect();
        Self { slabs, options, own, replica: None, replicas: vec![None; comm.size()] }
    }

    /// The most rows that a point can have. One round.
    pub fn most_rows(&self, comm: &Comm) -> usize {
        let mine = self.own.iter().map(|submap| submap.index.most_rows).max();
        comm.all_reduce(mine.unwrap_or(1), usize::max)
    }

    /// Appends the answers for one batch. Three rounds, and three more if slabs are copied.
    pub fn locate(&mut self, comm: &Comm, points: &[Point], out: &mut Locations) {
        comm.step("send points");
        let mut by_slab = vec![Vec::new(); self.slabs.count()];
        for (index, &point) in (0..).zip(points) {
            let slab = self.slabs.of(point.x);
            by_slab[slab].push(SlabQuery { point, index, slab: slab as u32 });
        }
        let counts: Vec<_> = by_slab.iter().map(|slab| slab.len() as u64).collect();
        let counts = comm.sum_lists(&counts);
        let offloads = balance_load(&counts, &self.replicas);
        let arrived = comm.exchange(address(comm, by_slab, &counts, &offloads));
        self.copy_slabs(comm, &offloads);

        comm.step("locate");
        comm.count_items(arrived.items.len());
        let replies = self.answer(comm, arrived, out.first_only);

        comm.step("answer");
        let (first, known) = (out.lowest.len(), out.others.len());
        out.lowest.resize(first + points.len(), -1);
        for row in comm.exchange(replies).items {
            out.add(first + row.point as usize, row.feature, Place::ALL[row.place as usize]);
        }
        out.others[known..].sort_by_key(|row| row.point);
    }

    /// The rows of the queries that lie in any feature. Not collective.
    fn answer(&self, comm: &Comm, arrived: Received<SlabQuery>, first_only: bool) -> Replies {
        let (mut replies, mut run) = (comm.buckets(), Vec::new());
        let mut found = Locations { first_only, ..Locations::default() };
        for (reply, sent) in replies.iter_mut().zip(arrived.by_sender()) {
            for queries in sent.chunk_by(|a, b| a.slab == b.slab) {
                run.clear();
                run.extend(queries.iter().map(|query| query.point));
                self.submap(comm, queries[0].slab as usize).locate(&run, &mut found);
                let rows = found.iter().filter(|row| row.place != Place::Outside);
                reply.extend(rows.map(|Location { point, feature, place }| LocationRow {
                    point: queries[point].index.into(),
                    feature,
                    place: place as u64,
                }));
            }
        }
        replies
    }

    fn submap(&self, comm: &Comm, slab: usize) -> &Submap {
        match slab % comm.size() == comm.rank() {
            true => &self.own[slab / comm.size()],
            false => self.replica.as_ref().expect("points follow the replicas"),
        }
    }

    /// Gives each rank that lacks it a replica of the slab whose points it takes.
    fn copy_slabs(&mut self, comm: &Comm, offloads: &[Offload]) {
        let new = |rank: usize| Some(offloads[rank]?.0).filter(|&s| Some(s) != self.replicas[rank]);
        let news: Vec<_> = (0..comm.size()).map(new).collect();
        if news.iter().all(Option::is_none) {
            return;
        }
        comm.step("copy slabs");
        self.replica.take_if(|_| news[comm.rank()].is_some());
        self.replicas.iter_mut().zip(&news).for_each(|(replica, new)| *replica = new.or(*replica));
        // The holders of a slab double in each turn, so that none sends more than one copy at once.
        let mut holders = vec![Vec::new(); self.slabs.count()];
        let mut turns = Vec::<Vec<[usize; 3]>>::new();
        for (rank, slab) in news.iter().enumerate().filter_map(|(rank, new)| Some((rank, (*new)?)))
        {
            let holders = &mut holders[slab];
            holders.extend(holders.is_empty().then_some(slab % comm.size()));
            let turn = holders.len().ilog2() as usize;
            turns.resize(turns.len().max(turn + 1), Vec::new());
            turns[turn].push([holders[holders.len() - (1 << turn)], rank, slab]);
            holders.push(rank);
        }
        let mut received = None;
        for turn in turns {
            let mut buckets = vec![MapGeometry::default(); comm.size()];
            for &[_, to, slab] in turn.iter().filter(|[from, ..]| *from == comm.rank()) {
                let own = (slab % comm.size() == comm.rank()).then(|| self.submap(comm, slab));
                let geometry = own.map(|submap| &submap.geometry).or(received.as_ref());
                buckets[to] = geometry.expect("a holder has its slab").clone();
            }
            let arrived = MapGeometry::exchange(comm, buckets);
            if turn.iter().any(|[_, to, _]| *to == comm.rank()) {
                received = Some(arrived);
            }
        }
        if let Some((geometry, slab)) = received.zip(news[comm.rank()]) {
            self.replica = Some(Submap::new(geometry, self.slabs.walls(slab), self.options));
        }
    }
}

/// Each replica gets the same part of this rank's points in a slab as of all ranks' `counts`.
fn address(
    comm: &Comm,
    mut by_slab: Vec<Vec<SlabQuery>>,
    counts: &[u64],
    offloads: &[Offload],
) -> Vec<Vec<SlabQuery>> {
    let (mut buckets, mut left) = (comm.buckets(), counts.to_vec());
    for (bucket, offload) in buckets.iter_mut().zip(offloads) {
        if let Some((slab, taken)) = *offload {
            let mine = &mut by_slab[slab];
            // Ranks round differently, so that their errors cancel.
            let dither = u128::from(left[slab]) * comm.rank() as u128 / comm.size() as u128;
            let share = (mine.len() as u128 * u128::from(taken) + dither) / u128::from(left[slab]);
            *bucket = mine.split_off(mine.len() - share as usize);
            left[slab] -= taken;
        }
    }
    for (slab, mine) in by_slab.into_iter().enumerate() {
        buckets[slab % comm.size()].extend(mine);
    }
    buckets
}
