//! Triangulates one polygon on a group of ranks, or many on one rank.

use super::delaunay::{Names, Notes};
use super::ears::{self, Ear};
use super::mountains::{Builder, Defect, GROUP_CROSSING, OWN_CROSSING, Tops};
use super::shares::{Cut, Polygon, Shares};
use super::{TriangulateOptions, ridges};
use crate::cgm::Comm;
use crate::geometry::sweep::Sweep;
use crate::geometry::{Frame, Point, Segment};
use crate::partition::cells::{self, Algorithm, Cell, OutputSize, Problem, RowKeys};
use crate::util::error::Result;
use crate::util::spill::SpillVec;

/// A whole polygon with more edges than this could have a huge output, and is looked at first.
const MODEST: usize = 1 << 13;

/// Triangles of one feature that follow each other.
#[derive(Clone, Copy, Debug)]
pub(super) enum Run {
    /// The next `count` of a batch's rows.
    Rows { feature: u64, count: u64 },
    /// The next `count` of its ears, which are those of one ring.
    Ears { ring: Polygon, count: u8 },
}

/// A stretch of a rank's triangles. Crossings still go by provisional names.
#[derive(Debug)]
pub(super) struct Batch {
    pub runs: Vec<Run>,
    pub rows: SpillVec<[u64; 3]>,
    /// They take an eighth of their vertices' room, so they need not spill.
    pub ears: Vec<Ear>,
    /// The rounded crossings that this batch numbers, in order.
    pub crossings: SpillVec<[u64; 2]>,
    /// How many crossings of the same polygon lower ranks number.
    pub crossings_before: u64,
    /// The features whose edges cross, and the first place where they do.
    pub crossed: Vec<u64>,
    pub defect: Option<Defect>,
    pub algorithm: Option<Algorithm>,
}

impl Default for Batch {
    fn default() -> Self {
        Self::new(Vec::new().into(), Vec::new().into())
    }
}

impl Batch {
    pub fn new(rows: SpillVec<[u64; 3]>, crossings: SpillVec<[u64; 2]>) -> Self {
        let (runs, ears, crossed) = Default::default();
        Self {
            runs,
            rows,
            ears,
            crossings,
            crossings_before: 0,
            crossed,
            defect: None,
            algorithm: None,
        }
    }

    /// Adds the ears of a ring, if it is one that [`ears::clip`] takes.
    fn clip(&mut self, vertices: &[Point], ring: Polygon) -> bool {
        let clipped = ears::clip(vertices, &mut self.ears);
        if clipped {
            self.runs.push(Run::Ears { ring, count: vertices.len() as u8 - 2 });
        }
        clipped
    }

    fn finish(&mut self) -> Result<()> {
        self.rows.finish().and(self.crossings.finish())
    }
}

fn starts(edges: &[Segment]) -> Vec<Point> {
    edges.iter().map(|edge| edge.a).collect()
}

pub(super) struct Solver<'a> {
    options: &'a TriangulateOptions,
    sweep: Sweep<Tops>,
    alone: Comm,
}

impl<'a> Solver<'a> {
    pub fn new(options: &'a TriangulateOptions) -> Self {
        Self { options, sweep: Sweep::new(), alone: Comm::alone() }
    }

    fn builder(&self, comm: &Comm, expected_rows: usize, fenced: bool) -> Builder {
        let spill = self.options.spill.as_ref().filter(|_| !fenced && !self.options.delaunay);
        let batch = Batch::new(SpillVec::new(spill, expected_rows), SpillVec::new(spill, 0));
        Builder::new(
            batch,
            ridges::Loose::new(comm.rank()),
            fenced.then(RowKeys::default),
            self.options.strict,
        )
    }

    fn job<'e>(&self, edges: &'e [Segment], first_id: u64) -> (Problem<'e>, OutputSize<'a>) {
        let job = Problem {
            capacity: edges.len() as f64,
            needs_parity: true,
            // Two ends of edges make one event here, so all else is dearer.
            passing_cost: 1.8,
            crossing_cost: 14.0,
            ..Problem::new(edges, first_id, self.options.algorithm)
        };
        let bytes_per_crossing = if self.options.strict { 0.0 } else { 24.0 };
        (job, OutputSize { bytes_per_crossing, needs_slabs_beyond: self.options.spill.as_ref() })
    }

    fn sweep(&mut self, builder: &mut Builder, part: &Cell, polygon: Polygon) {
        // It gives up at a crossing under `strict`, or when the disk fails. Both are reported later.
        let _ =
            self.sweep.run(&part.subproblem(Frame::UPRIGHT), &mut builder.visitor(part, polygon));
    }

    fn sweep_whole(
        &mut self,
        builder: &mut Builder,
        edges: &[Segment],
        polygon: Polygon,
    ) -> Result<()> {
        if builder.is_halted() {
            return Ok(());
        }
        if edges.len() > MODEST {
            let (job, appetite) = self.job(edges, polygon.first_id);
            cells::size_up_alone(&job, appetite)?;
        }
        let (before, first_own) =
            (builder.batch.rows.len(), OWN_CROSSING | builder.batch.crossings.len());
        builder.notes = self.options.delaunay.then(Notes::default);
        self.sweep(builder, &Cell::whole(edges, polygon.first_id, &[]), polygon);
        if let Some(notes) = builder.notes.take().filter(|_| !builder.is_halted()) {
            let names =
                Names { first_id: polygon.first_id, vertices: edges.len() as u64, first_own };
            let rows = &mut builder.batch.rows.window_mut()[before as usize..];
            notes.retile_whole(&self.alone, names, &starts(edges), rows)?;
        }
        let count = builder.batch.rows.len() - before;
        builder.batch.runs.push(Run::Rows { feature: polygon.feature, count });
        Ok(())
    }

    /// The polygons that lie whole on this rank, and then a small one that was cut, with the
    /// `rest` of its edges. No rounds.
    pub fn whole(
        &mut self,
        shares: &Shares,
        gathered: Option<(&Cut, Vec<Segment>)>,
        comm: &Comm,
    ) -> Result<Batch> {
        let mut builder = self.builder(comm, shares.vertex_count() * 9 / 8, false);
        let (mut edges, clips) = (Vec::new(), !self.options.delaunay);
        shares.each_whole(|whole| {
            comm.count_items(whole.vertices.len());
            if clips && whole.is_one_ring() && builder.batch.clip(whole.vertices, whole.polygon) {
                return Ok(());
            }
            whole.edges(&mut edges);
            self.sweep_whole(&mut builder, &edges, whole.polygon)
        })?;
        if let Some((cut, rest)) = gathered {
            let edges = [shares.edges(cut.places.clone()), rest].concat();
            comm.count_items(edges.len());
            let is_ring = edges.windows(2).all(|pair| pair[0].b == pair[1].a);
            if !(clips && is_ring && builder.batch.clip(&starts(&edges), cut.polygon)) {
                self.sweep_whole(&mut builder, &edges, cut.polygon)?;
            }
        }
        builder.batch.finish().map(|()| builder.batch)
    }

    /// One polygon, whose edges the ranks of `comm` hold in order. Each gets work in proportion to
    /// its edges, because the rest of its share is other polygons. A constant number of rounds,
    /// and O(log p) more for Delaunay triangles.
    pub fn spread(
        &mut self,
        comm: &Comm,
        edges: Vec<Segment>,
        first_id: u64,
        polygon: Polygon,
    ) -> Result<Batch> {
        let (job, appetite) = self.job(&edges, first_id);
        let layout = cells::lay_out(comm, &job, appetite)?;
        layout.begin_sweep(comm);
        let mut builder = self.builder(comm, edges.len() * 5 / 4, layout.fenced);
        builder.batch.algorithm = Some(layout.algorithm);
        builder.notes = self.options.delaunay.then(Notes::default);
        let points = if self.options.delaunay { starts(&edges) } else { Vec::new() };
        layout.parts.into_iter().for_each(|part| self.sweep(&mut builder, &part, polygon));
        drop(edges);
        self.sweep = Sweep::new();
        comm.agree(builder.batch.finish())?;
        if comm.any(builder.is_halted()) {
            return Ok(builder.batch);
        }

        comm.step("join mountains");
        let mut notes = builder.notes.take();
        let (mut batch, mut loose, mut trail) = builder.into_parts();
        if let Some(trail) = &mut trail {
            let (numbers, share) = trail.number_crossings(comm);
            let number = |name: u64| GROUP_CROSSING | numbers[(name ^ OWN_CROSSING) as usize];
            let names = batch.rows.window_mut().as_flattened_mut().iter_mut();
            names.filter(|name| **name & OWN_CROSSING != 0).for_each(|name| *name = number(*name));
            loose.rename(number);
            batch.crossings =
                share.iter().map(|spot| bytemuck::cast(spot.nearest())).collect::<Vec<_>>().into();
            if let Some(notes) = &mut notes {
                let names = notes.stops.iter_mut().map(|stop| &mut stop.name);
                names
                    .filter(|name| **name & OWN_CROSSING != 0)
                    .for_each(|name| *name = number(*name));
                notes.crossings = share;
            }
        }
        (batch.crossings_before, _) = comm.prefix_sum(batch.crossings.len());
        if trail.is_none() {
            loose.rename(|name| (name ^ OWN_CROSSING ^ GROUP_CROSSING) + batch.crossings_before);
        }
        for [word, name] in ridges::join(comm, loose) {
            batch.rows.set_field(word / 3, 8 * (word as usize % 3), name);
        }
        if let Some(notes) = notes {
            let (vertices, first_own) =
                (comm.sum(points.len() as u64), OWN_CROSSING - batch.crossings_before);
            let (names, rows) = (
                Names { first_id: polygon.first_id, vertices, first_own },
                batch.rows.into_window(),
            );
            batch.rows = notes.retile_spread(comm, names, &points, rows, trail.is_some())?.into();
        } else if let Some(trail) = trail {
            comm.step("sort rows");
            batch.rows = trail.sort(comm, batch.rows.into_window().into_iter().map(Some)).into();
        }
        batch.runs.push(Run::Rows { feature: polygon.feature, count: batch.rows.len() });
        batch.finish().map(|()| batch)
    }
}
