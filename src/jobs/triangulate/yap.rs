//! Yap's steps for one polygon on a group of ranks, or for many on one rank.
//!
//! Within a cell, one sweep takes all three: the status gives each vertex the edges below and above
//! it (step 1), it joins their mountains (2), and their stacks give it its neighbours (3).

use super::constrained::{self, Numbering, SweepRecord};
use super::mesh::{GROUP_CROSSING, MeshPart, OWN_CROSSING, TriangleRun, add};
use super::mountains::{MountainBuilder, StackTops};
use super::outline::Outline;
use super::shares::{PolygonId, PolygonShare, SharedPolygon};
use super::{TriangulateOptions, nearest_smaller, smooth};
use crate::cgm::Comm;
use crate::geometry::sweep::Sweep;
use crate::geometry::{ExactPoint, Frame, Point, Segment};
use crate::partition::cells::{self, Cell, OutputSize, Problem};
use crate::util::error::Result;

/// A whole polygon with more edges than this could have a huge output, which is estimated first.
const MODEST: usize = 1 << 13;

pub(super) struct Triangulator<'a> {
    options: &'a TriangulateOptions,
    sweep: Sweep<StackTops>,
}

impl<'a> Triangulator<'a> {
    pub fn new(options: &'a TriangulateOptions) -> Self {
        Self { options, sweep: Sweep::new() }
    }

    /// The large polygons that this rank shares, at the start and at the end of its share.
    pub fn shared_polygons(&mut self, comm: &Comm, share: &PolygonShare) -> [Result<MeshPart>; 2] {
        let mut parts = [Ok(MeshPart::default()), Ok(MeshPart::default())];
        // A rank's two polygons follow each other, so their phases differ.
        for phase in 0..share.large_polygons.min(2) {
            let mine = share.shared_in(Some(phase));
            let first_rank = mine.iter().flatten().map(|mine| mine.first_rank).next();
            let split = (!share.is_one_group).then(|| comm.split(first_rank));
            let group = split.as_ref().map_or(Some(comm), Option::as_ref);
            for (part, shared) in parts.iter_mut().zip(mine) {
                if let (Some(group), Some(shared)) = (group, shared) {
                    *part = self.shared_polygon(group, share, shared);
                }
            }
        }
        parts
    }

    /// One polygon, whose edges the ranks of `comm` hold in order. Each gets work in proportion to
    /// its edges, because the rest of its share is other polygons. A constant number of rounds,
    /// and O(log n) more for Delaunay triangles.
    fn shared_polygon(
        &mut self,
        comm: &Comm,
        share: &PolygonShare,
        &SharedPolygon { ref indices, polygon, .. }: &SharedPolygon,
    ) -> Result<MeshPart> {
        // 1. Cut the plane into cells, and send each the edges that meet it.
        let edges = share.edges(indices.clone());
        let problem = self.problem(&edges, share.id(indices.start));
        let outline =
            self.options.delaunay.then(|| Outline::gather(comm, &edges, problem.first_id));
        let partition = cells::partition(comm, &problem, self.output_size())?;

        // 2. Yap's steps 1 to 3 within each cell. Vertices stay open where a mountain meets a wall.
        partition.begin_sweep(comm);
        let mut builder =
            MountainBuilder::new(self.options, comm.rank(), edges.len() * 5 / 4, partition.fenced);
        builder.part.algorithm = Some(partition.algorithm);
        builder.record = self.options.delaunay.then(|| SweepRecord::new(starts(&edges)));
        partition.cells.into_iter().for_each(|cell| self.sweep(&mut builder, &cell, polygon));
        drop(edges);
        self.sweep = Sweep::new();
        builder.free_stacks();
        let ([open, open_crossings], gave_up) = (builder.open.counts(), builder.has_given_up());
        let mine = [indices.len() as u64, builder.crossings, open, open_crossings, gave_up.into()];
        let [vertices, crossings, open_vertices, open_crossings, gave_up] =
            comm.agree_and_reduce(builder.part.finish().map(|()| mine), add)?;
        if gave_up > 0 {
            return Ok(builder.part);
        }

        // 3. Yap's steps 2 and 3 across cells: sort the open vertices, and find their neighbours.
        comm.step("join mountains");
        if crossings > 0 {
            name_crossings_for_group(comm, &mut builder);
        }
        let MountainBuilder { mut part, open, row_keys, record, .. } = builder;
        if open_vertices > 0 {
            let found = nearest_smaller::neighbours(comm, open, [open_vertices, open_crossings]);
            found
                .iter()
                .flatten()
                .for_each(|neighbour| part.set_corner(neighbour.slot, neighbour.name));
        }

        // 4. Make the triangles Delaunay, or sort them by x if fences have cut the slabs.
        if let Some(record) = record {
            let first_own = OWN_CROSSING - part.crossings_before;
            let numbering = Numbering { first_id: polygon.first_id, vertices, first_own };
            let (rows, is_scattered) = (part.rows.into_window(), row_keys.is_some());
            let points = (&record.points[..], share.id(indices.start));
            let retiled = match outline.flatten().filter(|_| crossings == 0) {
                Some(outline) => smooth::retile(comm, &outline, points, &rows)?,
                None => None,
            };
            part.rows = match retiled {
                Some(rows) => rows.into(),
                None => constrained::retile(comm, record, numbering, rows, is_scattered)?.into(),
            };
        } else if let Some(row_keys) = row_keys {
            comm.step("sort rows");
            let range = row_keys.deal(comm, part.rows.into_window().into_iter().map(Some));
            let mut rows = Vec::with_capacity(range.len());
            range.in_order(|row| rows.push(row));
            part.rows = rows.into();
        }
        part.runs.push(TriangleRun::Rows { feature: polygon.feature, count: part.rows.len() });
        part.finish().map(|()| part)
    }

    /// The polygons that lie whole on this rank, and then a small shared one that begins here,
    /// whose edges are gathered.
    pub fn whole_polygons(&mut self, comm: &Comm, share: &PolygonShare) -> Result<MeshPart> {
        let [head, tail] = share.shared_in(None);
        let sent = head.map(|head| share.edges(head.indices.clone())).unwrap_or_default();
        let to = head.map_or(comm.rank(), |head| head.first_rank);
        let rest = if share.has_small_polygons { comm.segmented_gather(sent, to) } else { sent };
        let expected_rows = share.unshared_vertices() * 9 / 8;
        let mut builder = MountainBuilder::new(self.options, comm.rank(), expected_rows, false);
        let (mut edges, clips) = (Vec::new(), !self.options.delaunay);
        share.each_whole(|whole| {
            comm.count_items(whole.vertices.len());
            if clips && whole.is_one_ring() && builder.part.clip(whole.vertices, whole.polygon) {
                return Ok(());
            }
            whole.edges(&mut edges);
            self.whole_polygon(&mut builder, &edges, whole.polygon)
        })?;
        if let Some(tail) = tail {
            let edges = [share.edges(tail.indices.clone()), rest].concat();
            comm.count_items(edges.len());
            let is_ring = edges.windows(2).all(|pair| pair[0].b == pair[1].a);
            if !(clips && is_ring && builder.part.clip(&starts(&edges), tail.polygon)) {
                self.whole_polygon(&mut builder, &edges, tail.polygon)?;
            }
        }
        builder.part.finish().map(|()| builder.part)
    }

    /// Yap's steps 1 to 3 in one cell, the whole plane, so that no vertex stays open.
    fn whole_polygon(
        &mut self,
        builder: &mut MountainBuilder,
        edges: &[Segment],
        polygon: PolygonId,
    ) -> Result<()> {
        if builder.has_given_up() {
            return Ok(());
        }
        if edges.len() > MODEST {
            cells::check_alone(&self.problem(edges, polygon.first_id), self.output_size())?;
        }
        let (before, crossings) = (builder.part.rows.len(), builder.part.crossings.len());
        builder.record = self.options.delaunay.then(|| SweepRecord::new(starts(edges)));
        self.sweep(builder, &Cell::whole(edges, polygon.first_id, &[]), polygon);
        if let Some(record) = builder.record.take().filter(|_| !builder.has_given_up()) {
            let (vertices, first_own) = (edges.len() as u64, OWN_CROSSING | crossings);
            let numbering = Numbering { first_id: polygon.first_id, vertices, first_own };
            let rows = &mut builder.part.rows.window_mut()[before as usize..];
            constrained::retile_alone(record, numbering, rows)?;
        }
        let count = builder.part.rows.len() - before;
        builder.part.runs.push(TriangleRun::Rows { feature: polygon.feature, count });
        Ok(())
    }

    fn problem<'e>(&self, edges: &'e [Segment], first_id: u64) -> Problem<'e> {
        Problem {
            capacity: edges.len() as f64,
            needs_parity: true,
            // Two ends of edges make one event here, so all else is dearer.
            passing_cost: 1.8,
            crossing_cost: 14.0,
            ..Problem::new(edges, first_id, self.options.algorithm)
        }
    }

    fn output_size(&self) -> OutputSize<'a> {
        let bytes_per_crossing = if self.options.strict { 0.0 } else { 24.0 };
        OutputSize { bytes_per_crossing, prefers_slabs_beyond: self.options.spill() }
    }

    fn sweep(&mut self, builder: &mut MountainBuilder, cell: &Cell, polygon: PolygonId) {
        // It gives up at a crossing under `strict`, or if the disk fails. Both are reported later.
        let _ =
            self.sweep.run(&cell.subproblem(Frame::UPRIGHT), &mut builder.visitor(cell, polygon));
    }
}

fn starts(edges: &[Segment]) -> Vec<Point> {
    edges.iter().map(|edge| edge.a).collect()
}

/// Names a shared polygon's crossings by their order in the sweep, wherever a name may leave this
/// rank. Slabs find them in that order, unless fences cut them.
fn name_crossings_for_group(comm: &Comm, builder: &mut MountainBuilder) {
    let MountainBuilder { part, open, row_keys, record, .. } = builder;
    if let Some(row_keys) = row_keys {
        let (numbers, share) = row_keys.number_crossings(comm);
        let new = |name: u64| match name & OWN_CROSSING {
            0 => name,
            _ => GROUP_CROSSING | numbers[(name ^ OWN_CROSSING) as usize],
        };
        part.rows.window_mut().as_flattened_mut().iter_mut().for_each(|name| *name = new(*name));
        open.rename(new);
        part.crossings = Vec::from_iter(share.iter().map(ExactPoint::nearest)).into();
        if let Some(record) = record {
            record.slit_ends.iter_mut().for_each(|end| end.name = new(end.name));
            record.crossings = share;
        }
    }
    part.crossings_before = comm.sum_before(part.crossings.len());
    if row_keys.is_none() {
        open.rename(|name| (name ^ OWN_CROSSING ^ GROUP_CROSSING) + part.crossings_before);
    }
}
