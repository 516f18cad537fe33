//! Triangulation of any polygons, by Yap's reduction to monotone mountains.
//!
//! Each vertex joins the *mountain* of the edge that it sees straight below it through the
//! interior, and of the one straight above. In a mountain a vertex makes one triangle, with the
//! nearest vertices on each side that are nearer to the base. Nothing walks round a ring, so one
//! polygon spreads over any number of ranks, and the triangles depend only on the polygon.

mod constrained;
mod ears;
mod mesh;
mod mountains;
mod nearest_smaller;
mod shares;
mod sides;
mod yap;

pub use mesh::{Mesh, Triangle};

use crate::cgm::Comm;
use crate::geometry::Polygons;
use crate::partition::cells::Algorithm;
use crate::partition::input::check_input;
use crate::util::error::{Error, Result};
use crate::util::spill::Spill;
use shares::{PolygonShare, SharedPolygon};
use yap::{MeshPart, Triangulator};

/// The choices of [`triangulate`]. Start from `default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TriangulateOptions {
    /// Whether to refuse a polygon whose edges cross.
    pub strict: bool,
    /// Whether to give the constrained Delaunay triangulation. It takes O(log p) more rounds for a
    /// polygon that ranks share, and each polygon's triangles are then sorted by their ids.
    pub delaunay: bool,
    /// How to split a large polygon: anything but [`Algorithm::Envelope`].
    pub algorithm: Algorithm,
    pub(crate) spill: Option<Spill>,
}

/// Tiles the even-odd interior of each polygon with triangles. Collective.
///
/// - **Input:** any rings, cut anywhere between the ranks.
/// - **Result:** counter-clockwise triangles of positive area that meet edge to edge, by feature,
///   through the ranks in order.
/// - **Ties:** vertices of one polygon that coincide go by their lowest id. Where edges cross, the
///   crossing is a new vertex.
/// - **Rounds:** a constant number.
/// - **Cost:** O(((n + k)/p) log n) time and O((n + k)/p) memory on a rank, with k crossings.
///
/// ```
/// use cgmgeo::{Comm, Point, Polygons, TriangulateOptions, triangulate};
///
/// let mut square = Polygons::new();
/// square.begin_feature();
/// square.extend([(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)].map(|(x, y)| Point::new(x, y)));
/// let mesh = triangulate(&Comm::alone(), &square, &TriangulateOptions::default())?;
/// assert_eq!(mesh.triangles().map(|t| t.corners).collect::<Vec<_>>(), [[0, 1, 2], [2, 3, 0]]);
/// # Ok::<(), cgmgeo::Error>(())
/// ```
///
/// # Errors
/// A coordinate that is not finite, a vertex before the first feature, [`Algorithm::Envelope`], or
/// edges that cross when the option `strict` is set.
pub fn triangulate(comm: &Comm, polygons: &Polygons, options: &TriangulateOptions) -> Result<Mesh> {
    comm.step("check input");
    options.algorithm.refuse_envelope()?;
    let (_, vertices) = check_input(comm, &polygons.vertices, "vertex", &())?;
    let evened = shares::even_out(comm, polygons);
    let polygons = evened.as_ref().unwrap_or(polygons);
    let share = PolygonShare::new(comm, polygons)?;
    let mut triangulator = Triangulator::new(options);

    // A rank has at most two cut polygons, and two that follow each other take different turns.
    let mut shared_parts = [Ok(MeshPart::default()), Ok(MeshPart::default())];
    for phase in 0..2 {
        let shared = share.shared.iter().enumerate().find_map(|(end, shared)| {
            Some((end, shared.as_ref().filter(|shared| shared.phase == Some(phase))?))
        });
        if let (Some(group), Some((end, shared))) =
            (comm.split(shared.map(|(_, shared)| shared.first_rank)), shared)
        {
            shared_parts[end] = triangulator.spread(
                &group,
                share.edges(shared.indices.clone()),
                share.id(shared.indices.start),
                shared.polygon,
            );
        }
    }

    comm.step("whole polygons");
    let [head, tail] = share
        .shared
        .each_ref()
        .map(|shared| shared.as_ref().filter(|shared| shared.phase.is_none()));
    let edges_of = |shared: Option<&SharedPolygon>| {
        shared.map(|shared| share.edges(shared.indices.clone())).unwrap_or_default()
    };
    let rest =
        comm.segmented_gather(edges_of(head), head.map_or(comm.rank(), |shared| shared.first_rank));
    let whole = triangulator.whole(&share, tail.map(|shared| (shared, rest)), comm);

    comm.step("number crossings");
    let [head, tail] = shared_parts;
    let parts = comm.agree([head, whole, tail].into_iter().collect::<Result<Vec<_>>>())?;
    let mesh = Mesh::new(comm, parts, vertices, options.algorithm);
    match mesh.first_defect.filter(|_| options.strict) {
        Some(defect) => Err(Error::input(defect)),
        None => Ok(mesh),
    }
}
