//! A map that is spread over the ranks, to which the points travel.

use super::balance::{Help, share_out};
use super::locations::{Locations, Place, Row};
use super::part::{Material, Part, Recipe};
use super::slabs::Slabs;
use crate::cgm::Comm;
use crate::geometry::Point;
use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Traveller {
    point: Point,
    /// Its place in its sender's batch.
    place: u32,
    slab: u32,
}

pub(super) struct Spread {
    slabs: Slabs,
    recipe: Recipe,
    own: Vec<Part>,
    guest: Option<Part>,
    /// The slab that each rank has a copy of.
    guests: Vec<Option<usize>>,
}

impl Spread {
    pub fn new(comm: &Comm, slabs: Slabs, mine: Material, recipe: Recipe) -> Self {
        comm.step("spread map");
        let dealt = slabs.deal(comm, mine);
        comm.step("index");
        let index = |(material, slab): (Material, usize)| {
            comm.count_items(material.chains.vertices.len());
            Part::new(material, slabs.walls(slab), recipe)
        };
        let own = dealt.into_iter().zip((comm.rank()..).step_by(comm.size())).map(index).collect();
        Self { slabs, recipe, own, guest: None, guests: vec![None; comm.size()] }
    }

    /// The most rows that a point can have in this rank's slabs.
    pub fn depth(&self) -> usize {
        self.own.iter().map(Part::depth).max().unwrap_or(1)
    }

    /// Appends the answers for one batch. Three rounds, and three more if slabs are copied.
    pub fn locate(&mut self, comm: &Comm, points: &[Point], out: &mut Locations) {
        comm.step("send points");
        let mut by_slab = vec![Vec::new(); self.slabs.count()];
        for (place, &point) in (0..).zip(points) {
            let slab = self.slabs.of(point.x);
            by_slab[slab].push(Traveller { point, place, slab: slab as u32 });
        }
        let counts: Vec<_> = by_slab.iter().map(|slab| slab.len() as u64).collect();
        let counts = comm.sum_lists(&counts);
        let helps = share_out(&counts, &self.guests);
        let arrived = comm.exchange(address(comm, by_slab, &counts, &helps));
        self.copy_slabs(comm, &helps);

        comm.step("locate");
        comm.count_items(arrived.items.len());
        let (mut replies, mut run) = (comm.buckets(), Vec::new());
        let mut found = Locations { first_only: out.first_only, ..Locations::default() };
        for (reply, sent) in replies.iter_mut().zip(arrived.by_sender()) {
            for travellers in sent.chunk_by(|a, b| a.slab == b.slab) {
                run.clear();
                run.extend(travellers.iter().map(|traveller| traveller.point));
                self.part(comm, travellers[0].slab as usize).locate(&run, &mut found);
                reply.extend(found.iter().filter(|row| row.place != Place::Outside).map(|row| {
                    Row {
                        point: travellers[row.point].place.into(),
                        feature: row.feature,
                        place: row.place as u64,
                    }
                }));
            }
        }
        drop(arrived);

        comm.step("answer");
        let (first, known) = (out.lowest.len(), out.others.len());
        out.lowest.resize(first + points.len(), -1);
        for row in comm.exchange(replies).items {
            out.add(first + row.point as usize, row.feature, Place::ALL[row.place as usize]);
        }
        out.others[known..].sort_by_key(|row| row.point);
    }

    fn part(&self, comm: &Comm, slab: usize) -> &Part {
        match slab % comm.size() == comm.rank() {
            true => &self.own[slab / comm.size()],
            false => self.guest.as_ref().expect("points follow the copies"),
        }
    }

    /// Gives each helper that lacks it the slab that it is to help with.
    fn copy_slabs(&mut self, comm: &Comm, helps: &[Help]) {
        let news = helps.iter().zip(&self.guests);
        let news: Vec<_> = news.map(|(h, &g)| h.map(|h| h.0).filter(|&h| Some(h) != g)).collect();
        if news.iter().all(Option::is_none) {
            return;
        }
        comm.step("copy slabs");
        self.guest.take_if(|_| news[comm.rank()].is_some());
        self.guests.iter_mut().zip(&news).for_each(|(guest, new)| *guest = new.or(*guest));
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
            let mut buckets: Vec<_> = (0..comm.size()).map(|_| Material::default()).collect();
            for &[_, to, slab] in turn.iter().filter(|[from, ..]| *from == comm.rank()) {
                let own = (slab % comm.size() == comm.rank()).then(|| self.part(comm, slab));
                let held = own.map(|part| &part.material).or(received.as_ref());
                buckets[to] = held.expect("a holder has its slab").clone();
            }
            let arrived = Material::exchange(comm, buckets);
            if turn.iter().any(|[_, to, _]| *to == comm.rank()) {
                received = Some(arrived);
            }
        }
        if let Some((material, slab)) = received.zip(news[comm.rank()]) {
            self.guest = Some(Part::new(material, self.slabs.walls(slab), self.recipe));
        }
    }
}

/// Each helper gets the same part of this rank's points in a slab as of all ranks' `counts`.
fn address(
    comm: &Comm,
    mut by_slab: Vec<Vec<Traveller>>,
    counts: &[u64],
    helps: &[Help],
) -> Vec<Vec<Traveller>> {
    let (mut buckets, mut left) = (comm.buckets(), counts.to_vec());
    for (bucket, help) in buckets.iter_mut().zip(helps) {
        if let Some((slab, taken)) = *help {
            let mine = &mut by_slab[slab];
            // Ranks round differently, so that their errors cancel.
            let nudge = u128::from(left[slab]) * comm.rank() as u128 / comm.size() as u128;
            let share = (mine.len() as u128 * u128::from(taken) + nudge) / u128::from(left[slab]);
            *bucket = mine.split_off(mine.len() - share as usize);
            left[slab] -= taken;
        }
    }
    for (slab, mine) in by_slab.into_iter().enumerate() {
        buckets[slab % comm.size()].extend(mine);
    }
    buckets
}
