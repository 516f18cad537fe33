//! Triangulation of any polygons, by Yap's reduction to monotone mountains.
//!
//! A *monotone mountain* is a polygon of one edge, its *base*, and a chain over it that is monotone
//! in x. Its triangles need no search. Yap's steps are:
//!
//! 1. **Decompose into trapezoids.** Each vertex finds the edges that it sees straight below and
//!    straight above it through the interior.
//! 2. **Form the mountains.** The vertices that see one edge, in the order of x, are its chain.
//! 3. **Triangulate the mountains.** A vertex makes one triangle, with its nearest *neighbour* on
//!    each side that is nearer to the base: the problem of all nearest smaller values.
//!
//! Nothing walks round a ring, so one polygon spreads over any number of ranks, and the triangles
//! depend only on the polygon. [`yap`] has the supersteps for one polygon.

mod constrained;
mod ears;
mod mesh;
mod mountains;
mod nearest_smaller;
mod outline;
mod shares;
mod sides;
mod smooth;
mod yap;

pub use mesh::{Mesh, Triangle};

use crate::cgm::Comm;
use crate::geometry::Polygons;
use crate::partition::cells::Algorithm;
use crate::partition::input::check_input;
use crate::util::error::{Error, Result};
use crate::util::spill::Spill;
use shares::PolygonShare;
use yap::Triangulator;

/// The choices of [`triangulate`]. Start from `default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TriangulateOptions {
    /// Whether to refuse a polygon whose edges cross.
    pub strict: bool,
    /// Whether to give the constrained Delaunay triangulation. For a polygon that ranks share it
    /// takes O(log n) more rounds, and at worst one rank holds most of it. Each polygon's triangles
    /// are then sorted by their ids.
    pub delaunay: bool,
    /// How to split a large polygon: anything but [`Algorithm::Envelope`].
    pub algorithm: Algorithm,
    pub(crate) spill: Option<Spill>,
}

impl TriangulateOptions {
    /// Triangles must be in memory to be made Delaunay.
    fn spill(&self) -> Option<&Spill> {
        self.spill.as_ref().filter(|_| !self.delaunay)
    }
}

/// Tiles the even-odd interior of each polygon with triangles, by Yap's reduction to monotone
/// mountains. Collective.
///
/// - **Input:** any rings, cut anywhere between the ranks, and the same options on all.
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
/// A coordinate that is not finite, a vertex before the first feature, options that differ between
/// ranks, [`Algorithm::Envelope`], or edges that cross when the option `strict` is set.
pub fn triangulate(comm: &Comm, polygons: &Polygons, options: &TriangulateOptions) -> Result<Mesh> {
    // 1. Balance the vertices, and learn which polygons lie on several ranks.
    comm.step("check input");
    let &TriangulateOptions { strict, delaunay, algorithm, spill: _ } = options;
    let common = format_args!("strict: {strict}, delaunay: {delaunay}, algorithm: {algorithm:?}");
    let (_, vertices) = check_input(comm, polygons.vertices(), "vertex", &common)?;
    algorithm.refuse_envelope()?;
    let share = PolygonShare::new(comm, polygons, algorithm)?;

    // 2. The ranks that share a large polygon take Yap's steps together: they decompose it into
    // trapezoids, form the monotone mountains, and triangulate those.
    let mut triangulator = Triangulator::new(options);
    let [head, tail] = triangulator.shared_polygons(comm, &share);

    // 3. Each rank takes them alone for its other polygons, but clips ears off small simple rings.
    comm.step("whole polygons");
    let whole = triangulator.whole_polygons(comm, &share);

    // 4. Give the crossings ids, which go on from those of the vertices.
    comm.step("number crossings");
    let mesh = Mesh::new(comm, [head, whole, tail].into_iter().collect(), vertices, algorithm)?;
    match mesh.first_defect.filter(|_| strict) {
        Some(defect) => Err(Error::input(defect)),
        None => Ok(mesh),
    }
}
