//! `cgmgeo trapezoids`

use super::{WITHOUT_ENVELOPE, algorithm_parser};
use crate::cgm::Comm;
use crate::cli::memory::Memory;
use crate::cli::reading::Reading;
use crate::cli::results::Destination;
use crate::cli::{Job, Summary};
use crate::io::picture::{Layer, Symbol};
use crate::io::{ColumnType, Field, GeometryType, Npy, Output, Table, read_segments, row_geometry};
use crate::util::error::Result;
use crate::{Across, Algorithm, Neighbours, Trapezoid, TrapezoidOptions, trapezoids};
use std::path::{Path, PathBuf};

const TABLE: Table = Table::new(&["below", "above", "left", "right"], Some(Npy::Float(0..4)))
    .of(&[ColumnType::Int, ColumnType::Int, ColumnType::Float, ColumnType::Float])
    .drawn_as(GeometryType::Polygon);
const ADJACENCY: Table = Table::new(&["a", "b", "across"], Some(Npy::Int(0..2))).of(&[
    ColumnType::Int,
    ColumnType::Int,
    ColumnType::Text,
]);

const EXAMPLES: &str = "\
Examples:
  mpirun -n 4 cgmgeo trapezoids coast.wkt -o map.npy
  cgmgeo trapezoids roads.csv -o map.csv --adjacency graph.csv
  cgmgeo trapezoids roads.csv -o cells.fgb --box 0,0,500,300 --plot cells.png";

/// Cut the plane into trapezoids, with a wall from every endpoint and crossing
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// Segments, or the edges of lines and polygons
    segments: PathBuf,
    #[command(flatten)]
    destination: Destination,
    /// Also write the pairs of rows that are neighbours
    #[arg(long, value_name = "FILE")]
    adjacency: Option<PathBuf>,
    /// How to split the work; the answer is the same
    #[arg(long, default_value = "auto", value_parser = algorithm_parser(WITHOUT_ENVELOPE))]
    algorithm: Algorithm,
    #[command(flatten)]
    memory: Memory,
    #[command(flatten)]
    reading: Reading,
}

impl Job for Arguments {
    fn inputs(&self) -> Vec<&Path> {
        vec![&self.segments]
    }

    fn run(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        budget: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        let create = |path, table| Output::create(comm, path, table, &self.inputs());
        let mut results = self.destination.open(comm, TABLE, &self.inputs())?;
        let mut graph =
            self.adjacency.as_deref().map(|path| create(Some(path), ADJACENCY)).transpose()?;
        let spill = Some(self.memory.spill(comm, self.destination.path()));
        comm.step("read");
        let [segments_file] = self.reading.open(comm, [&self.segments])?;
        budget.weigh(comm, &[&segments_file])?;
        results.set_crs(segments_file.crs(), &mut None);
        results.spill.clone_from(&spill);
        let segments = read_segments(comm, &segments_file)?;
        summary.input("segments", segments.len());
        let options = TrapezoidOptions {
            algorithm: self.algorithm,
            adjacency: graph.is_some(),
            spill,
            rounds_up: false,
        };
        let map = trapezoids(comm, &segments, &options)?;
        let segments = results.needs_coordinates().then_some(segments);
        summary.algorithm(map.algorithm().name());
        let words =
            |t: &Trapezoid| [t.below as u64, t.above as u64, t.left.to_bits(), t.right.to_bits()];
        summary.answer_in_blocks(
            comm,
            "trapezoids",
            map.len(),
            |each| map.each_block(each),
            words,
        )?;

        comm.step("write");
        if let Some(output) = results.table() {
            output.expect_rows(map.len()).append_rows(
                comm,
                |each| map.each_block(each),
                |_, t| row_geometry::cell_row(t),
            )?;
        }
        if let Some((graph, pairs)) = graph.as_mut().zip(map.neighbours()) {
            summary.count("neighbours", pairs.len());
            let cells = |_, pair: &Neighbours| {
                let across = if pair.across == Across::Wall { "wall" } else { "segment" };
                [Field::Int(pair.a as i64), Field::Int(pair.b as i64), Field::Word(across)]
            };
            graph.append_rows(comm, |each| each(pairs), cells)?;
        }
        if let Some(segments) = &segments {
            let extent = results.frame(comm, &[bytemuck::cast_slice(segments)])?;
            let spill = options.spill.as_ref();
            results.figures(comm, |emit| {
                row_geometry::cells(comm, &map, segments, extent, spill, emit)
            })?;
            let bounded =
                Layer::new(Symbol::Area, |cells| cells[0].int().min(cells[1].int()).min(0));
            results.draw(comm, bounded, |emit| {
                row_geometry::approx_cells(comm, &map, segments, extent, emit)
            })?;
            results.draw_input(comm, segments)?;
        }
        results.publish(comm, graph)
    }
}
