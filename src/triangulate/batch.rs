//! Triangulates one polygon on a group of ranks, or many on one rank.

use super::ears::{self, Ears};
use super::mountains::{Builder, Defect, GROUP_CROSSING, OWN_CROSSING, Tops};
use super::shares::{Cut, Polygon, Shares};
use super::{TriangulateOptions, ridges};
use crate::cells::{self, Algorithm, Appetite, Job, Part, Trail};
use crate::cgm::Comm;
use crate::error::Result;
use crate::geometry::sweep::Sweep;
use crate::geometry::{Frame, Segment};
use crate::spool::Spool;

/// A whole polygon with more edges than this could have a huge output, and is looked at first.
const MODEST: usize = 1 << 13;

/// A run of a rank's triangles. Crossings still go by provisional names.
#[derive(Debug)]
pub(super) struct Batch {
    pub rows: Spool<3>,
    /// The rounded crossings that this batch numbers, in order.
    pub crossings: Spool<2>,
    /// How many crossings of the same polygon lower ranks number.
    pub crossings_before: u64,
    /// Each feature, and the row at which it ends.
    pub features: Vec<[u64; 2]>,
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
    pub fn new(rows: Spool<3>, crossings: Spool<2>) -> Self {
        let (features, crossed) = Default::default();
        Self {
            rows,
            crossings,
            crossings_before: 0,
            features,
            crossed,
            defect: None,
            algorithm: None,
        }
    }

    fn end_feature(&mut self, feature: u64) {
        match self.features.last_mut() {
            Some([last, end]) if *last == feature => *end = self.rows.len(),
            _ => self.features.push([feature, self.rows.len()]),
        }
    }

    fn finish(&mut self) -> Result<()> {
        self.rows.finish().and(self.crossings.finish())
    }
}

pub(super) struct Solver<'a> {
    options: &'a TriangulateOptions,
    sweep: Sweep<Tops>,
}

impl<'a> Solver<'a> {
    pub fn new(options: &'a TriangulateOptions) -> Self {
        Self { options, sweep: Sweep::new() }
    }

    fn builder(&self, expected_rows: usize, fenced: bool) -> Builder {
        let spill = self.options.spill.as_ref().filter(|_| !fenced);
        let batch = Batch::new(Spool::new(spill, expected_rows), Spool::new(spill, 0));
        Builder::new(batch, fenced.then(Trail::default), self.options.strict)
    }

    fn lay_out<'e>(
        &self,
        comm: &Comm,
        edges: &'e [Segment],
        first_id: u64,
    ) -> Result<cells::Layout<'e>> {
        let job = Job {
            capacity: edges.len() as f64,
            needs_parity: true,
            // Two ends of edges make one event here, so all else is dearer.
            passing_cost: 1.8,
            crossing_cost: 14.0,
            ..Job::new(edges, first_id, self.options.algorithm)
        };
        let bytes_per_crossing = if self.options.strict { 0.0 } else { 24.0 };
        cells::lay_out(
            comm,
            &job,
            Appetite { bytes_per_crossing, needs_slabs_beyond: self.options.spill.as_ref() },
        )
    }

    fn sweep(&mut self, builder: &mut Builder, part: &Part, polygon: Polygon) {
        // It gives up at a crossing under `strict`, or when the disk fails. Both are reported later.
        let _ = self.sweep.run(&part.cell(Frame::UPRIGHT), &mut builder.visitor(part, polygon));
    }

    /// The polygons that lie whole on this rank, and then a small one that was cut, with the
    /// `rest` of its edges. No rounds.
    pub fn whole(
        &mut self,
        shares: &Shares,
        gathered: Option<(&Cut, Vec<Segment>)>,
        comm: &Comm,
    ) -> Result<Batch> {
        let mut builder = self.builder(shares.vertex_count() * 9 / 8, false);
        let mut ears = Ears::default();
        let mut solve = |edges: &[Segment], polygon: Polygon| {
            comm.count_items(edges.len());
            if edges.len() > MODEST {
                self.lay_out(&Comm::alone(), edges, polygon.first_id)?;
            }
            if ears::clip(edges, &mut ears) {
                for ear in &ears[..edges.len() - 2] {
                    builder.batch.rows.push(ear.map(|place| polygon.first_id + u64::from(place)));
                }
                builder.batch.end_feature(polygon.feature);
            } else if !builder.is_halted() {
                self.sweep(&mut builder, &Part::whole(edges, polygon.first_id, &[]), polygon);
                builder.batch.end_feature(polygon.feature);
            }
            Ok(())
        };
        shares.each_whole(&mut solve)?;
        if let Some((cut, rest)) = gathered {
            solve(&[shares.edges(cut.places.clone()), rest].concat(), cut.polygon)?;
        }
        builder.batch.finish().map(|()| builder.batch)
    }

    /// One polygon, whose edges the ranks of `comm` hold in order. Each gets work in proportion to
    /// its edges, because the rest of its share is other polygons. A constant number of rounds.
    pub fn spread(
        &mut self,
        comm: &Comm,
        edges: Vec<Segment>,
        first_id: u64,
        polygon: Polygon,
    ) -> Result<Batch> {
        let layout = self.lay_out(comm, &edges, first_id)?;
        layout.begin_sweep(comm);
        let mut builder = self.builder(edges.len() * 5 / 4, layout.fenced);
        builder.batch.algorithm = Some(layout.algorithm);
        layout.parts.into_iter().for_each(|part| self.sweep(&mut builder, &part, polygon));
        drop(edges);
        self.sweep = Sweep::new();
        comm.agree(builder.batch.finish())?;
        if comm.any(builder.is_halted()) {
            return Ok(builder.batch);
        }

        comm.step("join mountains");
        let (mut batch, mut loose, mut trail) = builder.into_parts();
        if let Some(trail) = &mut trail {
            let (numbers, share) = trail.number_crossings(comm);
            let names = batch.rows.window_mut().as_flattened_mut().iter_mut().chain(loose.names());
            names
                .filter(|name| **name & OWN_CROSSING != 0)
                .for_each(|name| *name = GROUP_CROSSING | numbers[(*name ^ OWN_CROSSING) as usize]);
            batch.crossings =
                share.iter().map(|spot| bytemuck::cast(spot.nearest())).collect::<Vec<_>>().into();
        }
        (batch.crossings_before, _) = comm.scan(batch.crossings.len());
        loose.names().filter(|name| **name & OWN_CROSSING != 0).for_each(|name| {
            *name = (*name ^ OWN_CROSSING ^ GROUP_CROSSING) + batch.crossings_before
        });
        for [word, name] in ridges::join(comm, loose) {
            batch.rows.set(word / 3, word as usize % 3, name);
        }
        if let Some(trail) = trail {
            comm.step("sort rows");
            batch.rows = trail.sort(comm, batch.rows.into_window().into_iter().map(Some)).into();
        }
        batch.end_feature(polygon.feature);
        batch.finish().map(|()| batch)
    }
}
