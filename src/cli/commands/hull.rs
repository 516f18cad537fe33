//! `cgmgeo hull`

use super::delaunay::{TRIANGLES, write_triangles};
use super::in_file;
use super::point_input::{PointInput, Points, SKIPPED};
use crate::cli::driver::prelude::*;
use crate::io::Heights;
use crate::jobs::hull::{hull, hull_in_space};

const CORNERS: Table = Table::new(&["point"], Some(Npy::Int(0..1))).drawn_as(GeometryType::Line);

/// Find the convex hull of points in the plane or in space
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cgmgeo hull cities.csv --plot hull.svg
  mpirun -n 4 cgmgeo hull scan.npy -o hull.ply")]
pub(super) struct Arguments {
    #[command(flatten)]
    input: PointInput,
}

impl Job for Arguments {
    const CHECK: Check = Check {
        flags: &[SKIPPED],
        ..Check::sampled("That the rows are the convex hull, in the plane or in space")
    };

    fn files(&self) -> Files<'_> {
        Files::opened_by_job(self.input.weighed(Wanted::PointsWithZ, 16..=280))
    }

    fn run(&self, cx: &mut Context) -> Result<()> {
        cx.open_inputs()?;
        let Points { points, heights, columns } = self.input.read(cx, Some(Heights::InColumns))?;
        let (comm, in_space) = (cx.comm, heights.is_some());
        if in_space && cx.results.destination.format().is_gis() && !cx.results.is_in_memory() {
            let cause =
                "has points in space, and GIS formats are planar; write a mesh such as .ply";
            return Err(Error::usage(format!("{} {cause}", self.input.points.display())));
        }
        let table = if in_space { TRIANGLES } else { CORNERS };
        cx.open_outputs(table.clone())?;
        cx.results.set_crs(cx.inputs.crs.as_ref());
        cx.results.join(&[(&columns, table.columns())]);
        let Some(heights) = heights else { return in_plane(cx, &points) };
        let points = with_heights(points, heights);
        let triangles = hull_in_space(comm, &points).map_err(in_file(&self.input.points))?;
        let shown = if cx.results.needs_coordinates() { &points[..] } else { &[] };
        let (plan, heights): (Vec<_>, Vec<_>) =
            shown.iter().map(|&[x, y, z]| (Point::new(x, y), z)).unzip();
        write_triangles(cx, &triangles, &plan, Some(&heights))?;
        cx.results.draw_on_points(&plan, Layer::AREAS, |emit| {
            row_geometry::upper_facets(comm, &plan, &triangles, emit)
        })
    }

    fn check(inputs: &mut Inputs, verifier: &Verifier, _: &ArgMatches) -> Result<Coverage> {
        let (share, heights) = inputs.points_with(&[], Some(Heights::InColumns))?;
        match (share.shapes, heights) {
            (points, None) => verify::points::hull::check(verifier, &points),
            (points, Some(z)) => {
                verify::points::hull_in_space::check(verifier, &with_heights(points, z))
            }
        }
    }
}

/// Reuses the memory of `points`, since a copy would be the job's peak. It fills from the back, so that
/// no point is overwritten before it is read.
fn with_heights(points: Vec<Point>, heights: Vec<f64>) -> Vec<[f64; 3]> {
    let mut numbers: Vec<f64> = bytemuck::cast_vec(points);
    numbers.reserve_exact(heights.len());
    numbers.resize(3 * heights.len(), 0.0);
    for (point, z) in heights.into_iter().enumerate().rev() {
        let (x, y) = (numbers[2 * point], numbers[2 * point + 1]);
        numbers[3 * point..][..3].copy_from_slice(&[x, y, z]);
    }
    bytemuck::cast_slice_box::<f64, _>(numbers.into()).into()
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

#[cfg(test)]
mod tests {
    use super::{Point, with_heights};

    #[test]
    fn each_point_gets_its_height_whatever_room_is_spare() {
        for (count, room) in [(0, 0), (0, 4), (1, 1), (2, 2), (5, 5), (5, 7), (5, 100)] {
            let rows = Vec::from_iter(
                (0..count).map(|nth| [1, 2, 3].map(|axis| f64::from(10 * nth + axis))),
            );
            let mut points = Vec::with_capacity(room);
            points.extend(rows.iter().map(|row| Point::new(row[0], row[1])));
            assert_eq!(with_heights(points, rows.iter().map(|row| row[2]).collect()), rows);
        }
    }
}
