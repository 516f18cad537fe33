//! `cgmgeo halfspaces`

use super::in_file;
use crate::cli::driver::prelude::*;
use crate::io::{Rows, read_hyperplanes};
use crate::jobs::hull::{Region, RegionKind, halfplanes, halfspaces};

const CORNERS: Table = Table::new(&["x", "y"], Some(Npy::Float(0..2)))
    .of(&[ColumnType::Float; 2])
    .drawn_as(GeometryType::Point);

/// Find the corners of an intersection of halfplanes or halfspaces
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cgmgeo halfspaces constraints.csv --report region.json
  mpirun -n 4 cgmgeo halfspaces planes.npy -o corners.npy")]
pub(super) struct Arguments {
    /// Rows a,b,c for ax + by ≤ c, or a1,a2,a3,c in space
    hyperplanes: PathBuf,
}

impl Job for Arguments {
    const CHECK: Check = Check {
        flags: &[("hyperplanes", "The job's half-planes or half-spaces")],
        ..Check::sampled("That the rows are all the corners of the region")
    };

    fn files(&self) -> Files<'_> {
        Files::opened_by_job(vec![JobInput::new(&self.hyperplanes, Wanted::Hyperplanes, 24..=1000)])
    }

    fn run(&self, cx: &mut Context) -> Result<()> {
        cx.open_inputs()?;
        let (comm, named) = (cx.comm, in_file(&self.hyperplanes));
        let Rows { width, numbers } = cx.inputs.read("halfspaces", read_hyperplanes, Rows::len)?;
        if !matches!(width, 3 | 4) {
            let usable = "`halfspaces` takes 3 (a,b,c) or 4 (a1,a2,a3,c)";
            return Err(named(Error::input(format!(
                "the rows have {width} columns, and {usable}"
            ))));
        }
        cx.open_outputs(if width == 3 { CORNERS } else { Table::POINTS_IN_SPACE })?;
        if width == 4 {
            if cx.results.has_pictures() {
                return Err(Error::usage("--plot draws only halfplanes, and these are in space"));
            }
            return self
                .write(cx, &halfspaces(comm, bytemuck::cast_slice(&numbers)).map_err(named)?);
        }
        let region = halfplanes(comm, bytemuck::cast_slice(&numbers)).map_err(named)?;
        self.write(cx, &region)?;

        let corners: &[Point] = bytemuck::cast_slice(&region.corners);
        cx.results.geometry(|emit| {
            corners.iter().for_each(|&at| emit(&[at.x, at.y].map(Field::Float), &[at]));
            Ok(())
        })?;
        if !cx.results.has_pictures() {
            return Ok(());
        }
        cx.results.frame(&[corners])?;
        if region.kind == RegionKind::Bounded {
            cx.results.draw(Layer::EDGES, |emit| {
                row_geometry::ring_edges(comm, corners).for_each(|ends| emit(&[], &ends));
                Ok(())
            })?;
        }
        cx.results.draw_points(corners)
    }

    fn check(inputs: &mut Inputs, verifier: &Verifier, flags: &ArgMatches) -> Result<Coverage> {
        match inputs.hyperplanes()? {
            rows @ Rows { width: 3 | 4, .. } => verify::halfspaces::check(verifier, &rows),
            Rows { width, .. } => Err(Error::input(format!(
                "{}: the rows have {width} columns, and half-spaces have 3 or 4",
                flags.get_one::<PathBuf>("hyperplanes").expect("it is required").display()
            ))),
        }
    }
}

impl Arguments {
    fn write<const D: usize>(&self, cx: &mut Context, region: &Region<D>) -> Result<()> {
        let kind = match region.kind {
            RegionKind::Empty => "empty",
            RegionKind::Bounded => "bounded",
            RegionKind::Unbounded => "unbounded",
        };
        if region.kind != RegionKind::Bounded && cx.comm.rank() == 0 {
            log::warn!("{}: the intersection is {kind}", self.hyperplanes.display());
        }
        cx.summary.fact("region", kind);
        cx.write_array("corners", &region.corners, |_, corner| corner.map(Field::Float))
    }
}
