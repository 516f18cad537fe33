//! `cgmgeo halfspaces`

use super::{ALGORITHM, EDGES, finish};
use crate::cgm::Comm;
use crate::cli::commands::in_file;
use crate::cli::reading::Reading;
use crate::cli::results::Destination;
use crate::cli::{Job, Summary};
use crate::geometry::Point;
use crate::io::picture::{Layer, Symbol};
use crate::io::{ColumnType, Field, GeometryType, Npy, Table, read_hyperplanes};
use crate::util::error::{Error, Result};
use crate::{Region, RegionKind, halfplanes, halfspaces};
use std::path::{Path, PathBuf};

const CORNERS: Table = Table::new(&["x", "y"], Some(Npy::Float(0..2)))
    .of(&[ColumnType::Float; 2])
    .drawn_as(GeometryType::Point);

const EXAMPLES: &str = "\
Examples:
  cgmgeo halfspaces constraints.csv --report region.json
  mpirun -n 4 cgmgeo halfspaces planes.npy -o corners.npy";

/// Find the corners of an intersection of halfplanes or halfspaces
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// Rows a,b,c for ax + by ≤ c, or a1,a2,a3,c in space
    hyperplanes: PathBuf,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    reading: Reading,
}

impl Job for Arguments {
    fn inputs(&self) -> Vec<&Path> {
        vec![&self.hyperplanes]
    }

    fn run(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        budget: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        comm.step("read");
        let [file] = self.reading.open(comm, [&self.hyperplanes])?;
        budget.weigh(comm, &[&file])?;
        let (rows, named) = (read_hyperplanes(comm, &file)?, in_file(&self.hyperplanes));
        summary.input("halfspaces", rows.len());
        summary.algorithm(ALGORITHM);
        let table = match rows.width {
            3 => CORNERS,
            4 => Table::POINTS_IN_SPACE,
            width => {
                let usable = "`halfspaces` takes 3 (a,b,c) or 4 (a1,a2,a3,c)";
                return Err(named(Error::input(format!(
                    "the rows have {width} columns, and {usable}"
                ))));
            }
        };
        let mut results = self.destination.open(comm, table, &self.inputs())?;
        if rows.width == 4 {
            if results.has_pictures() {
                return Err(Error::usage("--plot draws only halfplanes, and these are in space"));
            }
            let region = halfspaces(comm, bytemuck::cast_slice(&rows.numbers)).map_err(named)?;
            self.write(comm, &region, results.table(), summary)?;
            return results.publish(comm, None);
        }
        let region = halfplanes(comm, bytemuck::cast_slice(&rows.numbers)).map_err(named)?;
        self.write(comm, &region, results.table(), summary)?;
        let corners: &[Point] = bytemuck::cast_slice(&region.corners);
        if region.kind == RegionKind::Bounded && results.has_pictures() {
            let firsts = comm.all_gather_lists(&corners[..corners.len().min(1)]).items;
            let after = comm.first_after(corners).or(firsts.first().copied());
            results.frame(comm, &[corners])?;
            results.draw(comm, EDGES, |emit| {
                let next = corners.iter().skip(1).copied().chain(after);
                corners.iter().zip(next).for_each(|(&from, to)| emit(&[], &[from, to]));
                Ok(())
            })?;
        }
        let crowd = comm.sum(corners.len() as u64);
        finish(comm, results, corners, Layer { crowd, ..Layer::new(Symbol::Dot, |_| 3) }, |emit| {
            corners
                .iter()
                .for_each(|&corner| emit(&[corner.x, corner.y].map(Field::Float), &[corner]));
            Ok(())
        })
    }
}

impl Arguments {
    fn write<const D: usize>(
        &self,
        comm: &Comm,
        region: &Region<D>,
        table: Option<&mut crate::io::Output>,
        summary: &mut Summary,
    ) -> Result<()> {
        let kind = match region.kind {
            RegionKind::Empty => "empty",
            RegionKind::Bounded => "bounded",
            RegionKind::Unbounded => "unbounded",
        };
        if region.kind != RegionKind::Bounded && comm.rank() == 0 {
            log::warn!("{}: the intersection is {kind}", self.hyperplanes.display());
        }
        summary.fact("region", kind);
        summary.answer(comm, "corners", &region.corners);
        comm.step("write");
        table.map_or(Ok(()), |output| {
            output.append_array(comm, &region.corners, |_, corner| corner.map(Field::Float))
        })
    }
}
