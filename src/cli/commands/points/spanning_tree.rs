//! `cgmgeo spanning-tree`

use super::{EDGES, Files, finish};
use crate::cgm::Comm;
use crate::cli::{Job, Summary};
use crate::io::{ColumnType, EachBlock, Field, GeometryType, Npy, Table, row_geometry};
use crate::util::error::Result;
use crate::{Pair, spanning_tree};
use std::path::Path;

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
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    files: Files,
}

impl Job for Arguments {
    fn inputs(&self) -> Vec<&Path> {
        self.files.inputs()
    }

    fn run(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        budget: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        let (mut results, points) = self.files.open(comm, TABLE, summary, budget)?;
        let tree = spanning_tree(comm, &points)?;
        let (rows, ids) = (|each: EachBlock<Pair>| each(&tree), |edge: &Pair| [edge.a, edge.b]);
        summary.answer_in_blocks(comm, "edges", tree.len(), rows, ids)?;

        comm.step("write");
        let cells = |edge: &Pair| {
            [Field::Int(edge.a as i64), Field::Int(edge.b as i64), Field::Float(edge.length)]
        };
        if let Some(output) = results.table() {
            output.expect_rows(tree.len()).append_rows(comm, rows, |_, edge| cells(edge))?;
        }
        finish(comm, results, &points, EDGES, |emit| {
            row_geometry::of_ids(comm, &points, &tree, ids, |edge, ends| emit(&cells(edge), ends))
        })
    }
}
