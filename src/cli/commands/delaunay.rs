//! `cgmgeo delaunay`

use crate::cli::driver::prelude::*;
use crate::io::MeshShare;
use crate::jobs::delaunay::triangles_or_span;
use crate::jobs::triangulate::Triangle;
use crate::partition::polytope::describe_span;

pub(super) const TRIANGLES: Table =
    Table::new(&["a", "b", "c"], Some(Npy::Int(0..3))).of_triangles();

/// Join points into the triangles whose circles are empty
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  mpirun -n 4 cgmgeo delaunay soundings.npy -o triangles.npy
  cgmgeo delaunay cities.csv -o mesh.vtu --plot mesh.png")]
pub(super) struct Arguments {
    /// Points, or the vertices of any geometry
    points: PathBuf,
}

impl Job for Arguments {
    const CHECK: Check =
        Check::full("That the triangles tile the hull and their circles are empty");

    fn files(&self) -> Files<'_> {
        Files::new(vec![JobInput::new(&self.points, Wanted::Points, 110..=240)], TRIANGLES)
    }

    fn run(&self, cx: &mut Context) -> Result<()> {
        let (comm, points) = (cx.comm, cx.inputs.points()?);
        let triangles = triangles_or_span(comm, &points)?.unwrap_or_else(|span| {
            if comm.rank() == 0 {
                let file = self.points.display();
                log::warn!("{file}: {}, so there are no triangles", describe_span(span));
            }
            Vec::new()
        });
        write_triangles(cx, &triangles, &points, &[])?;
        cx.results.show(&points, Layer::AREAS, |emit| {
            let take = |ids: &_, corners: &_| emit(&row(ids), corners);
            row_geometry::of_ids(comm, &points, &triangles, |&ids| ids, take)
        })
    }

    fn check(inputs: &mut Inputs, verifier: &Verifier, _: &ArgMatches) -> Result<Coverage> {
        verify::points::delaunay::check(verifier, &inputs.points()?)
    }
}

fn row(ids: &[u64; 3]) -> [Field; 3] {
    ids.map(|id| Field::Int(id as i64))
}

/// Writes the table and the meshes.
pub(super) fn write_triangles(
    cx: &mut Context,
    triangles: &[[u64; 3]],
    points: &[Point],
    heights: &[f64],
) -> Result<()> {
    cx.write_array("triangles", triangles, |_, ids| row(ids))?;
    let rows = &|each: EachBlock<_>| {
        let with_feature = |&corners: &[u64; 3]| Triangle { feature: 0, corners };
        triangles
            .chunks(1 << 12)
            .try_for_each(|block| each(&Vec::from_iter(block.iter().map(with_feature))))
    };
    let count = triangles.len() as u64;
    cx.results.mesh(&MeshShare { vertices: [points, &[]], heights, count, triangles: rows })
}
