//! `cgmgeo hull`

use super::delaunay::{TRIANGLES, write_triangles};
use super::in_file;
use crate::cli::driver::prelude::*;
use crate::jobs::hull::{hull, hull_in_space};

const CORNERS: Table = Table::new(&["point"], Some(Npy::Int(0..1))).drawn_as(GeometryType::Line);

/// Find the convex hull of points in the plane or in space
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cgmgeo hull cities.csv --plot hull.svg
  mpirun -n 4 cgmgeo hull scan.npy -o hull.ply")]
pub(super) struct Arguments {
    /// Points, or the vertices of any geometry
    points: PathBuf,
}

impl Job for Arguments {
    const CHECK: Check =
        Check::sampled("That the rows are the convex hull, in the plane or in space");

    fn files(&self) -> Files<'_> {
        Files::opened_by_job(vec![JobInput::new(&self.points, Wanted::PointsWithZ, 16..=250)])
    }

    fn run(&self, cx: &mut Context) -> Result<()> {
        cx.open_inputs()?;
        let (comm, rows) = (cx.comm, cx.inputs.points_with_z()?);
        let in_space = rows.width == 3;
        if in_space && cx.results.destination.format().is_gis() {
            let cause =
                "has points in space, and GIS formats are planar; write a mesh such as .ply";
            return Err(Error::usage(format!("{} {cause}", self.points.display())));
        }
        cx.open_outputs(if in_space { TRIANGLES } else { CORNERS })?;
        cx.results.set_crs(cx.inputs.crs.as_ref());
        if !in_space {
            return in_plane(cx, bytemuck::cast_slice(&rows.numbers));
        }
        let points: &[[f64; 3]] = bytemuck::cast_slice(&rows.numbers);
        let triangles = hull_in_space(comm, points).map_err(in_file(&self.points))?;
        let shown = if cx.results.needs_coordinates() { points } else { &[] };
        let (plan, heights): (Vec<_>, Vec<_>) =
            shown.iter().map(|&[x, y, z]| (Point::new(x, y), z)).unzip();
        write_triangles(cx, &triangles, &plan, &heights)?;
        cx.results.show(&plan, Layer::AREAS, |emit| {
            row_geometry::upper_facets(comm, &plan, &triangles, emit)
        })
    }

    fn check(inputs: &mut Inputs, verifier: &Verifier, _: &ArgMatches) -> Result<Coverage> {
        let rows = inputs.points_with_z()?;
        match rows.width {
            2 => verify::points::hull::check(verifier, bytemuck::cast_slice(&rows.numbers)),
            _ => verify::points::hull_in_space::check(verifier, rows.numbers.as_chunks().0),
        }
    }
}

fn in_plane(cx: &mut Context, points: &[Point]) -> Result<()> {
    let (comm, row) = (cx.comm, |id: u64| [Field::Int(id as i64)]);
    let corners = hull(comm, points)?;
    cx.write_array("corners", &corners, |_, &id| row(id))?;
    // A corner's geometry is the edge that leaves it.
    cx.results.show(points, Layer::EDGES, |emit| {
        let edges = Vec::from_iter(row_geometry::ring_edges(comm, &corners));
        row_geometry::of_ids(comm, points, &edges, |&ids| ids, |ids, ends| emit(&row(ids[0]), ends))
    })
}
