//! `cgmgeo voronoi`

use super::{EDGES, Files, finish};
use crate::cgm::Comm;
use crate::cli::{Job, Summary};
use crate::geometry::Point;
use crate::io::picture::{Layer, Symbol};
use crate::io::{ColumnType, EachBlock, Emit, Field, GeometryType, Npy, Table};
use crate::util::error::Result;
use crate::util::hash::mix;
use crate::workloads::polar;
use crate::{largest_empty_circle, voronoi};
use std::path::Path;

const CELLS: Table =
    Table::new(&["point", "wkt"], None).drawn_as(GeometryType::Polygon).with_wkt_column();
const CIRCLE: Table = Table::new(&["x", "y", "radius"], Some(Npy::Float(0..3)))
    .of(&[ColumnType::Float; 3])
    .drawn_as(GeometryType::Point);

const EXAMPLES: &str = "\
Examples:
  cgmgeo voronoi airports.csv --box -180,-90,180,90 -o cells.fgb --plot cells.png
  cgmgeo voronoi airports.csv --largest-empty-circle";

/// Cut a box into the cells that are nearest to each point
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    files: Files,
    /// Write x,y,radius of the largest circle that holds no point and has its centre in their hull
    #[arg(long)]
    largest_empty_circle: bool,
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
        if self.largest_empty_circle {
            self.circle(comm, summary, budget)
        } else {
            self.cells(comm, summary, budget)
        }
    }
}

impl Arguments {
    fn cells(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        budget: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        let (mut results, points) = self.files.open(comm, CELLS, summary, budget)?;
        let extent = results.frame(comm, &[&points])?;
        let diagram = voronoi(comm, &points, extent.low, extent.high)?;
        let digest = |&(id, corners): &(u64, &[Point])| {
            corners.iter().fold(id, |hash, p| mix(mix(hash ^ p.x.to_bits()) ^ p.y.to_bits()))
        };
        let blocks = |each: EachBlock<_>| diagram.cells().try_for_each(|cell| each(&[cell]));
        summary.answer_in_blocks(comm, "cells", diagram.cells().len(), blocks, digest)?;

        comm.step("write");
        let cells = |emit: Emit| {
            diagram.cells().for_each(|(id, corners)| emit(&[Field::Int(id as i64)], corners));
            Ok(())
        };
        if let Some(output) = results.table() {
            output.append_geometry(comm, None, cells)?;
        }
        finish(comm, results, &points, Layer::new(Symbol::Area, |cells| cells[0].int()), cells)
    }

    fn circle(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        budget: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        let (mut results, points) = self.files.open(comm, CIRCLE, summary, budget)?;
        let circle = largest_empty_circle(comm, &points)?.filter(|_| comm.rank() == 0);
        let rows =
            Vec::from_iter(circle.map(|circle| [circle.centre.x, circle.centre.y, circle.radius]));
        summary.answer(comm, "circles", &rows);
        comm.step("write");
        if let Some(output) = results.table() {
            output.append_array(comm, &rows, |_, row| row.map(Field::Float))?;
        }
        results.frame(comm, &[&points])?;
        results.draw(comm, EDGES, |emit| {
            for (circle, step) in
                circle.iter().flat_map(|circle| (0..360).map(move |step| (circle, step)))
            {
                emit(
                    &[],
                    &[step, step + 1]
                        .map(|step| polar(circle.centre, circle.radius, f64::from(step) / 360.0)),
                );
            }
            Ok(())
        })?;
        finish(comm, results, &points, Layer::new(Symbol::Dot, |_| 0), |emit| {
            rows.iter().for_each(|row| emit(&row.map(Field::Float), &[Point::new(row[0], row[1])]));
            Ok(())
        })
    }
}
