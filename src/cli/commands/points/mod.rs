//! The commands on sets of points, and on halfspaces.

mod delaunay;
mod halfspaces;
mod hull;
mod neighbours;
mod spanning_tree;
mod voronoi;

use crate::cgm::Comm;
use crate::cli::reading::Reading;
use crate::cli::results::{Destination, Results};
use crate::cli::{Job, Summary};
use crate::geometry::Point;
use crate::io::picture::{Layer, Symbol};
use crate::io::{Emit, Table, read_points};
use crate::util::error::Result;
use std::path::{Path, PathBuf};

#[derive(clap::Subcommand)]
pub(in crate::cli) enum Command {
    Hull(hull::Arguments),
    Halfspaces(halfspaces::Arguments),
    Delaunay(delaunay::Arguments),
    Voronoi(voronoi::Arguments),
    Neighbours(neighbours::Arguments),
    SpanningTree(spanning_tree::Arguments),
}

impl Command {
    pub fn job(&self) -> &dyn Job {
        match self {
            Self::Hull(job) => job,
            Self::Halfspaces(job) => job,
            Self::Delaunay(job) => job,
            Self::Voronoi(job) => job,
            Self::Neighbours(job) => job,
            Self::SpanningTree(job) => job,
        }
    }
}

// What every command on points takes.
#[derive(clap::Args)]
struct Files {
    /// Points, or the vertices of any geometry
    points: PathBuf,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    reading: Reading,
}

impl Files {
    fn inputs(&self) -> Vec<&Path> {
        vec![&self.points]
    }

    /// Opens the outputs for `table`, and reads this rank's points.
    fn open(
        &self,
        comm: &Comm,
        table: Table,
        summary: &mut Summary,
        budget: &crate::cli::Budget,
    ) -> Result<(Results<'_>, Vec<Point>)> {
        let mut results = self.destination.open(comm, table, &self.inputs())?;
        comm.step("read");
        let [file] = self.reading.open(comm, [&self.points])?;
        budget.weigh(comm, &[&file])?;
        results.set_crs(file.crs(), &mut None);
        let points = read_points(comm, &file)?;
        summary.input("points", points.len());
        summary.algorithm(ALGORITHM);
        Ok((results, points))
    }
}

/// What the report calls the one way in which these jobs are split.
const ALGORITHM: &str = "sample";

/// Hands `figures` to the GIS outputs and the pictures, draws the points on top, and publishes.
fn finish(
    comm: &Comm,
    mut results: Results,
    points: &[Point],
    layer: Layer,
    figures: impl Fn(Emit) -> Result<()>,
) -> Result<crate::io::Staged> {
    results.figures(comm, &figures)?;
    if results.has_pictures() {
        results.frame(comm, &[points])?;
        results.draw(comm, layer, &figures)?;
        let crowd = comm.sum(points.len() as u64);
        results.draw(comm, Layer { crowd, ..Layer::new(Symbol::Dot, |_| 3) }, |emit| {
            points.chunks(1).for_each(|point| emit(&[], point));
            Ok(())
        })?;
    }
    results.publish(comm, None)
}

const AREAS: Layer = Layer::new(Symbol::Area, |_| 0);
const EDGES: Layer = Layer::new(Symbol::Ray, |_| 0);
