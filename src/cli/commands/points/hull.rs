//! `cgmgeo hull`

use super::delaunay::{TRIANGLES, cells, write_triangles};
use super::{ALGORITHM, AREAS, EDGES, Files, finish};
use crate::cgm::Comm;
use crate::cli::commands::in_file;
use crate::cli::results::Results;
use crate::cli::{Job, Summary};
use crate::geometry::{Point, cross};
use crate::io::{Field, GeometryType, Npy, Table, read_points_with_z, row_geometry};
use crate::util::error::{Error, Result};
use crate::{hull, hull_in_space};
use std::path::Path;

const CORNERS: Table = Table::new(&["point"], Some(Npy::Int(0..1))).drawn_as(GeometryType::Line);

const EXAMPLES: &str = "\
Examples:
  cgmgeo hull cities.csv --plot hull.svg
  mpirun -n 4 cgmgeo hull scan.npy -o hull.ply";

/// Find the convex hull of points in the plane or in space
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
        let Files { points: path, destination, reading } = &self.files;
        comm.step("read");
        let [file] = reading.open(comm, [path])?;
        budget.weigh(comm, &[&file])?;
        let rows = read_points_with_z(comm, &file)?;
        summary.input("points", rows.len());
        summary.algorithm(ALGORITHM);
        let in_space = rows.width == 3;
        if in_space && destination.format().is_gis() {
            let cause =
                "has points in space, and GIS formats are planar; write a mesh such as .ply";
            return Err(Error::usage(format!("{} {cause}", path.display())));
        }
        let table = if in_space { TRIANGLES } else { CORNERS };
        let mut results = destination.open(comm, table, &self.inputs())?;
        results.set_crs(file.crs(), &mut None);
        if in_space {
            self.in_space(comm, results, summary, bytemuck::cast_slice(&rows.numbers))
        } else {
            in_plane(comm, results, summary, bytemuck::cast_slice(&rows.numbers))
        }
    }
}

fn in_plane(
    comm: &Comm,
    mut results: Results,
    summary: &mut Summary,
    points: &[Point],
) -> Result<crate::io::Staged> {
    let corners = hull(comm, points)?;
    summary.answer(comm, "corners", &corners);
    comm.step("write");
    if let Some(output) = results.table() {
        output.append_array(comm, &corners, |_, &id| [Field::Int(id as i64)])?;
    }
    // A corner's geometry is the edge that leaves it.
    finish(comm, results, points, EDGES, |emit| {
        let firsts = comm.all_gather_lists(&corners[..corners.len().min(1)]).items;
        let after = comm.first_after(&corners).or(firsts.first().copied());
        let next = corners.iter().skip(1).copied().chain(after);
        let edges = Vec::from_iter(corners.iter().zip(next).map(|(&from, to)| [from, to]));
        row_geometry::of_ids(
            comm,
            points,
            &edges,
            |&ids| ids,
            |ids, ends| emit(&[Field::Int(ids[0] as i64)], ends),
        )
    })
}

impl Arguments {
    fn in_space(
        &self,
        comm: &Comm,
        mut results: Results,
        summary: &mut Summary,
        points: &[[f64; 3]],
    ) -> Result<crate::io::Staged> {
        let triangles = hull_in_space(comm, points).map_err(in_file(&self.files.points))?;
        let shown = if results.needs_coordinates() { points } else { &[] };
        let (plan, heights): (Vec<_>, Vec<_>) =
            shown.iter().map(|&[x, y, z]| (Point::new(x, y), z)).unzip();
        write_triangles(comm, &mut results, summary, &triangles, &plan, &heights)?;
        // A picture shows the hull from above.
        finish(comm, results, &plan, AREAS, |emit| {
            row_geometry::of_ids(
                comm,
                &plan,
                &triangles,
                |&ids| ids,
                |ids, corners| {
                    if cross(corners[0], corners[1], corners[0], corners[2]).is_gt() {
                        emit(&cells(ids), corners);
                    }
                },
            )
        })
    }
}
