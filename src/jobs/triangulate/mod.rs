//! Triangulation of any polygons, by Yap's reduction to monotone mountains.
//!
//! Each vertex joins the *mountain* of the edge that it sees straight below it through the
//! interior, and of the one straight above. In a mountain a vertex makes one triangle, with the
//! nearest vertices on each side that are nearer to the base. Nothing walks round a ring, so one
//! polygon spreads over any number of ranks, and the triangles depend only on the polygon.

mod batch;
mod constrained;
mod delaunay;
mod ears;
mod mesh;
mod mountains;
mod ridges;
mod shares;
mod sides;

pub use mesh::{Mesh, Triangle};

use crate::cgm::Comm;
use crate::geometry::Polygons;
use crate::partition::cells::Algorithm;
use crate::partition::input::check_input;
use crate::util::error::{Error, Result};
use crate::util::spill::Spill;
use batch::{Batch, Solver};
use shares::{Cut, Shares};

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
    let shares = Shares::new(comm, polygons)?;
    let mut solver = Solver::new(options);

    // A rank has at most two cut polygons, and two that follow each other take different turns.
    let mut cut_batches = [Ok(Batch::default()), Ok(Batch::default())];
    for turn in 0..2 {
        let cut =
            shares.cuts.iter().enumerate().find_map(|(end, cut)| {
                Some((end, cut.as_ref().filter(|cut| cut.turn == Some(turn))?))
            });
        if let (Some(group), Some((end, cut))) = (comm.split(cut.map(|(_, cut)| cut.opener)), cut) {
            cut_batches[end] = solver.spread(
                &group,
                shares.edges(cut.places.clone()),
                shares.id(cut.places.start),
                cut.polygon,
            );
        }
    }

    comm.step("whole polygons");
    let [head, tail] =
        shares.cuts.each_ref().map(|cut| cut.as_ref().filter(|cut| cut.turn.is_none()));
    let edges_of =
        |cut: Option<&Cut>| cut.map(|cut| shares.edges(cut.places.clone())).unwrap_or_default();
    let rest = comm.segmented_gather(edges_of(head), head.map_or(comm.rank(), |cut| cut.opener));
    let whole = solver.whole(&shares, tail.map(|cut| (cut, rest)), comm);

    comm.step("number crossings");
    let [head, tail] = cut_batches;
    let batches = comm.agree([head, whole, tail].into_iter().collect::<Result<Vec<_>>>())?;
    let mesh = Mesh::new(comm, batches, vertices, options.algorithm);
    match mesh.first_defect.filter(|_| options.strict) {
        Some(defect) => Err(Error::input(defect)),
        None => Ok(mesh),
    }
}
