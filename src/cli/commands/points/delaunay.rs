//! `cgmgeo delaunay`

use super::{AREAS, Files, finish};
use crate::cgm::Comm;
use crate::cli::results::Results;
use crate::cli::{Job, Summary};
use crate::geometry::Point;
use crate::io::{EachBlock, Field, MeshShare, Npy, Table, row_geometry};
use crate::jobs::delaunay::triangles_or_span;
use crate::partition::polytope::describe_span;
use crate::util::error::Result;
use std::path::Path;

pub(super) const TRIANGLES: Table =
    Table::new(&["a", "b", "c"], Some(Npy::Int(0..3))).of_triangles();

const EXAMPLES: &str = "\
Examples:
  mpirun -n 4 cgmgeo delaunay soundings.npy -o triangles.npy
  cgmgeo delaunay cities.csv -o mesh.vtu --plot mesh.png";

/// Join points into the triangles whose circles are empty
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
        let (mut results, points) = self.files.open(comm, TRIANGLES, summary, budget)?;
        let triangles = triangles_or_span(comm, &points)?.unwrap_or_else(|span| {
            if comm.rank() == 0 {
                let file = self.files.points.display();
                log::warn!("{file}: {}, so there are no triangles", describe_span(span));
            }
            Vec::new()
        });
        write_triangles(comm, &mut results, summary, &triangles, &points, &[])?;
        finish(comm, results, &points, AREAS, |emit| {
            row_geometry::of_ids(
                comm,
                &points,
                &triangles,
                |&ids| ids,
                |ids, corners| emit(&cells(ids), corners),
            )
        })
    }
}

pub(super) fn cells(ids: &[u64; 3]) -> [Field; 3] {
    ids.map(|id| Field::Int(id as i64))
}

/// Writes the table and the meshes.
pub(super) fn write_triangles(
    comm: &Comm,
    results: &mut Results,
    summary: &mut Summary,
    triangles: &[[u64; 3]],
    points: &[Point],
    heights: &[f64],
) -> Result<()> {
    summary.answer(comm, "triangles", triangles);
    comm.step("write");
    if let Some(output) = results.table() {
        output.append_array(comm, triangles, |_, ids| cells(ids))?;
    }
    let rows = &|each: EachBlock<_>| {
        let with_feature = |&[a, b, c]: &[u64; 3]| [0, a, b, c];
        triangles
            .chunks(1 << 12)
            .try_for_each(|block| each(&Vec::from_iter(block.iter().map(with_feature))))
    };
    let count = triangles.len() as u64;
    results.mesh(comm, &MeshShare { vertices: [points, &[]], heights, count, triangles: rows })
}
