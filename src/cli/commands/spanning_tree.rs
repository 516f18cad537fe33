//! `cgmgeo spanning-tree`

use crate::cli::driver::{Check, Context, Files, Input, Inputs, Job, Question};
use crate::io::picture::Layer;
use crate::io::{ColumnType, Field, GeometryType, Npy, Table, Wanted, row_geometry};
use crate::jobs::delaunay::{Pair, spanning_tree};
use crate::util::error::Result;
use crate::verify::{self, Passed, Trial};
use std::path::PathBuf;

const TABLE: Table = Table::new(&["a", "b", "length"], Some(Npy::Int(0..2)))
    .of(&[ColumnType::Int, ColumnType::Int, ColumnType::Float])
    .drawn_as(GeometryType::Line);

const EXAMPLES: &str = "\
Examples:
  cgmgeo spanning-tree cities.csv -o tree.geojson --plot tree.svg
  mpirun -n 4 cgmgeo spanning-tree galaxies.npy -o tree.npy";

/// Join points by the shortest tree
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// Points, or the vertices of any geometry
    points: PathBuf,
}

impl Job for Arguments {
    type Question = Self;

    fn files(&self) -> Files<'_> {
        Files::new(self.inputs(), TABLE)
    }

    fn run(&self, cx: &mut Context) -> Result<()> {
        let (comm, points) = (cx.comm, cx.inputs.points()?);
        let tree = spanning_tree(comm, &points)?;
        let ids = |edge: &Pair| [edge.a, edge.b];
        let fields = |edge: &Pair| {
            [Field::Int(edge.a as i64), Field::Int(edge.b as i64), Field::Float(edge.length)]
        };
        cx.write_rows("edges", &tree, ids, fields)?;
        cx.results.show(&points, Layer::EDGES, |emit| {
            row_geometry::of_ids(comm, &points, &tree, ids, |edge, ends| emit(&fields(edge), ends))
        })
    }
}

impl Question for Arguments {
    const CHECK: Check = Check::new(
        "That the rows are a spanning tree of the least length",
        &[("points", "The job's points")],
    )
    .sampled();

    fn inputs(&self) -> Vec<Input<'_>> {
        vec![Input::new(&self.points, Wanted::Points, 200..=480)]
    }

    fn check(&self, inputs: &mut Inputs, trial: &Trial) -> Result<Passed> {
        verify::points::spanning_tree::check(trial, &inputs.points()?)
    }
}
