//! Triangulates one polygon on a group of ranks, or many on one rank.

use super::constrained::{Numbering, SweepRecord};
use super::ears::{self, Ear};
use super::mountains::{Defect, GROUP_CROSSING, MountainBuilder, OWN_CROSSING, StackTops};
use super::shares::{PolygonId, PolygonShare, SharedPolygon};
use super::{TriangulateOptions, nearest_smaller};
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
pub(super) enum TriangleRun {
    /// The next `count` of a batch's rows.
    Rows { feature: u64, count: u64 },
    /// The next `count` of its ears, which are those of one ring.
    Ears { ring: PolygonId, count: u8 },
}

/// A stretch of a rank's triangles. Crossings still go by provisional names.
#[derive(Debug)]
pub(super) struct MeshPart {
    pub runs: Vec<TriangleRun>,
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

impl Default for MeshPart {
    fn default() -> Self {
        Self::new(Vec::new().into(), Vec::new().into())
    }
}

impl MeshPart {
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
    fn clip(&mut self, vertices: &[Point], ring: PolygonId) -> bool {
        let clipped = ears::clip(vertices, &mut self.ears);
        if clipped {
            self.runs.push(TriangleRun::Ears { ring, count: vertices.len() as u8 - 2 });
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

pub(super) struct Triangulator<'a> {
    options: &'a TriangulateOptions,
    sweep: Sweep<StackTops>,
    alone: Comm,
}

impl<'a> Triangulator<'a> {
    pub fn new(options: &'a TriangulateOptions) -> Self {
        Self { options, sweep: Sweep::new(), alone: Comm::alone() }
    }

    fn builder(&self, comm: &Comm, expected_rows: usize, fenced: bool) -> MountainBuilder {
        let spill = self.options.spill.as_ref().filter(|_| !fenced && !self.options.delaunay);
        let part = MeshPart::new(SpillVec::new(spill, expected_rows), SpillVec::new(spill, 0));
        MountainBuilder::new(
            part,
            nearest_smaller::OpenVertices::new(comm.rank()),
            fenced.then(RowKeys::default),
            self.options.strict,
        )
    }

    fn problem<'e>(&self, edges: &'e [Segment], first_id: u64) -> (Problem<'e>, OutputSize<'a>) {
        let problem = Problem {
            capacity: edges.len() as f64,
            needs_parity: true,
            // Two ends of edges make one event here, so all else is dearer.
            passing_cost: 1.8,
            crossing_cost: 14.0,
            ..Problem::new(edges, first_id, self.options.algorithm)
        };
        let bytes_per_crossing = if self.options.strict { 0.0 } else { 24.0 };
        (
            problem,
            OutputSize { bytes_per_crossing, needs_slabs_beyond: self.options.spill.as_ref() },
        )
    }

    fn sweep(&mut self, builder: &mut MountainBuilder, cell: &Cell, polygon: PolygonId) {
        // It gives up at a crossing under `strict`, or when the disk fails. Both are reported later.
        let _ =
            self.sweep.run(&cell.subproblem(Frame::UPRIGHT), &mut builder.visitor(cell, polygon));
    }

    fn sweep_whole(
        &mut self,
        builder: &mut MountainBuilder,
        edges: &[Segment],
        polygon: PolygonId,
    ) -> Result<()> {
        if builder.has_given_up() {
            return Ok(());
        }
        if edges.len() > MODEST {
            let (problem, output_size) = self.problem(edges, polygon.first_id);
            cells::size_up_alone(&problem, output_size)?;
        }
        let (before, first_own) =
            (builder.part.rows.len(), OWN_CROSSING | builder.part.crossings.len());
        builder.record = self.options.delaunay.then(SweepRecord::default);
        self.sweep(builder, &Cell::whole(edges, polygon.first_id, &[]), polygon);
        if let Some(record) = builder.record.take().filter(|_| !builder.has_given_up()) {
            let names =
                Numbering { first_id: polygon.first_id, vertices: edges.len() as u64, first_own };
            let rows = &mut builder.part.rows.window_mut()[before as usize..];
            record.retile_whole(&self.alone, names, &starts(edges), rows)?;
        }
        let count = builder.part.rows.len() - before;
        builder.part.runs.push(TriangleRun::Rows { feature: polygon.feature, count });
        Ok(())
    }

    /// The polygons that lie whole on this rank, and then a small one that was cut, with the
    /// `rest` of its edges. No rounds.
    pub fn whole(
        &mut self,
        share: &PolygonShare,
        gathered: Option<(&SharedPolygon, Vec<Segment>)>,
        comm: &Comm,
    ) -> Result<MeshPart> {
        let mut builder = self.builder(comm, share.vertex_count() * 9 / 8, false);
        let (mut edges, clips) = (Vec::new(), !self.options.delaunay);
        share.each_whole(|whole| {
            comm.count_items(whole.vertices.len());
            if clips && whole.is_one_ring() && builder.part.clip(whole.vertices, whole.polygon) {
                return Ok(());
            }
            whole.edges(&mut edges);
            self.sweep_whole(&mut builder, &edges, whole.polygon)
        })?;
        if let Some((shared, rest)) = gathered {
            let edges = [share.edges(shared.indices.clone()), rest].concat();
            comm.count_items(edges.len());
            let is_ring = edges.windows(2).all(|pair| pair[0].b == pair[1].a);
            if !(clips && is_ring && builder.part.clip(&starts(&edges), shared.polygon)) {
                self.sweep_whole(&mut builder, &edges, shared.polygon)?;
            }
        }
        builder.part.finish().map(|()| builder.part)
    }

    /// One polygon, whose edges the ranks of `comm` hold in order. Each gets work in proportion to
    /// its edges, because the rest of its share is other polygons. A constant number of rounds,
    /// and O(log p) more for Delaunay triangles.
    pub fn spread(
        &mut self,
        comm: &Comm,
        edges: Vec<Segment>,
        first_id: u64,
        polygon: PolygonId,
    ) -> Result<MeshPart> {
        let (problem, output_size) = self.problem(&edges, first_id);
        let layout = cells::lay_out(comm, &problem, output_size)?;
        layout.begin_sweep(comm);
        let mut builder = self.builder(comm, edges.len() * 5 / 4, layout.fenced);
        builder.part.algorithm = Some(layout.algorithm);
        builder.record = self.options.delaunay.then(SweepRecord::default);
        let points = if self.options.delaunay { starts(&edges) } else { Vec::new() };
        layout.parts.into_iter().for_each(|cell| self.sweep(&mut builder, &cell, polygon));
        drop(edges);
        self.sweep = Sweep::new();
        comm.agree(builder.part.finish())?;
        if comm.any(builder.has_given_up()) {
            return Ok(builder.part);
        }

        comm.step("join mountains");
        let mut record = builder.record.take();
        let (mut part, mut open, mut row_keys) = builder.into_parts();
        if let Some(row_keys) = &mut row_keys {
            let (numbers, share) = row_keys.number_crossings(comm);
            let number = |name: u64| GROUP_CROSSING | numbers[(name ^ OWN_CROSSING) as usize];
            let names = part.rows.window_mut().as_flattened_mut().iter_mut();
            names.filter(|name| **name & OWN_CROSSING != 0).for_each(|name| *name = number(*name));
            open.rename(number);
            part.crossings = share
                .iter()
                .map(|point| bytemuck::cast(point.nearest()))
                .collect::<Vec<_>>()
                .into();
            if let Some(record) = &mut record {
                let names = record.slit_ends.iter_mut().map(|end| &mut end.name);
                names
                    .filter(|name| **name & OWN_CROSSING != 0)
                    .for_each(|name| *name = number(*name));
                record.crossings = share;
            }
        }
        (part.crossings_before, _) = comm.prefix_sum(part.crossings.len());
        if row_keys.is_none() {
            open.rename(|name| (name ^ OWN_CROSSING ^ GROUP_CROSSING) + part.crossings_before);
        }
        for [word, name] in nearest_smaller::join(comm, open) {
            part.rows.set_field(word / 3, 8 * (word as usize % 3), name);
        }
        if let Some(record) = record {
            let (vertices, first_own) =
                (comm.sum(points.len() as u64), OWN_CROSSING - part.crossings_before);
            let (names, rows) = (
                Numbering { first_id: polygon.first_id, vertices, first_own },
                part.rows.into_window(),
            );
            part.rows =
                record.retile_spread(comm, names, &points, rows, row_keys.is_some())?.into();
        } else if let Some(row_keys) = row_keys {
            comm.step("sort rows");
            part.rows = row_keys.sort(comm, part.rows.into_window().into_iter().map(Some)).into();
        }
        part.runs.push(TriangleRun::Rows { feature: polygon.feature, count: part.rows.len() });
        part.finish().map(|()| part)
    }
}
