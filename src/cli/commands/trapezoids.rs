//! `cgmgeo trapezoids`

use super::{WITHOUT_ENVELOPE, algorithm_parser};
use crate::cgm::Comm;
use crate::cli::memory::Memory;
use crate::cli::{Job, Summary};
use crate::error::Result;
use crate::formats::{Cell, Npy, Output, Reading, Table, read_segments};
use crate::{Across, Algorithm, Neighbours, Trapezoid, TrapezoidOptions, trapezoids};
use std::path::{Path, PathBuf};

const TABLE: Table = Table::new(&["below", "above", "left", "right"], Some(Npy::Float(0..4)));
const ADJACENCY: Table = Table::new(&["a", "b", "across"], Some(Npy::Int(0..2)));

const EXAMPLES: &str = "\
Examples:
  mpirun -n 4 cgmgeo trapezoids coast.wkt -o map.npy
  cgmgeo trapezoids roads.csv -o map.csv --adjacency graph.csv";

/// Cut the plane into trapezoids, with a wall from every endpoint and crossing
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// Segments, or the edges of lines and polygons
    segments: PathBuf,
    /// The .csv or .npy file to write [default: CSV on standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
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

    fn run(&self, comm: &Comm, summary: &mut Summary) -> Result<()> {
        let create = |path, table| Output::create(comm, path, table, &self.inputs());
        let mut output = create(self.output.as_deref(), TABLE)?;
        let mut graph =
            self.adjacency.as_deref().map(|path| create(Some(path), ADJACENCY)).transpose()?;
        let spill = Some(self.memory.spill(comm, self.output.as_deref()));
        comm.step("read");
        let [segments_file] = self.reading.open(comm, [&self.segments])?;
        let segments = read_segments(comm, &segments_file)?;
        summary.input("segments", segments.len());
        let options = TrapezoidOptions {
            algorithm: self.algorithm,
            adjacency: graph.is_some(),
            spill,
            rounds_up: false,
        };
        let map = trapezoids(comm, &segments, &options)?;
        drop(segments);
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
        let cells = |_, t: &Trapezoid| {
            [Cell::Int(t.below), Cell::Int(t.above), Cell::Float(t.left), Cell::Float(t.right)]
        };
        output.append_rows(comm, |each| map.each_block(each), cells)?;
        if let Some((graph, pairs)) = graph.as_mut().zip(map.neighbours()) {
            summary.count("neighbours", pairs.len());
            let cells = |_, pair: &Neighbours| {
                let across = if pair.across == Across::Wall { "wall" } else { "segment" };
                [Cell::Int(pair.a as i64), Cell::Int(pair.b as i64), Cell::Word(across)]
            };
            graph.append_rows(comm, |each| each(pairs), cells)?;
        }
        Output::publish(comm, [output].into_iter().chain(graph))
    }
}
