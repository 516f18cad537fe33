//! Point location: the features or the face that hold each point.

mod balance;
mod build;
mod chains;
pub(crate) mod counts;
mod faces;
mod grid;
mod index;
mod locations;
mod raster;
mod resolution;
mod slabs;
mod spread;
mod submap;

pub use locations::{Location, Locations, Place};

use crate::cgm::{Comm, Stamp};
use crate::geometry::{BoundingBox, Point, Polygons, Segment};
use crate::partition::input::check_input;
use crate::util::error::{Error, Result};
use bytemuck::{Pod, Zeroable};
use chains::Chains;
use slabs::Slabs;
use spread::SpreadMap;
use std::borrow::Cow;
use std::ops::Range;
use submap::{MapGeometry, MapSize, Submap, SubmapOptions};

/// The least memory for a batch of points, and the most that is of use.
const BATCH_BYTES: [u64; 2] = [1 << 20, 1 << 29];
/// Few enough to stay in the cache, and enough to outweigh a batch's rounds.
const BATCH_POINTS: u64 = 1 << 17;

/// Where the map is kept. It changes the cost, never the answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias("algorithm", "distribution"))]
pub enum Plan {
    /// Replicated if that fits in [`LocateOptions::memory`], and else spread.
    #[default]
    Auto,
    /// Every rank holds the whole map, and points stay where they are.
    Replicated,
    /// Every rank holds a few vertical slabs of the map, and points travel to them.
    Spread,
}

impl Plan {
    /// Its name on the command line and in the report.
    pub fn name(self) -> &'static str {
        ["auto", "replicated", "spread"][self as usize]
    }
}

/// The choices of a [`MapIndex`], the same on all ranks. Start from `default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LocateOptions {
    /// Where the map is kept.
    pub plan: Plan,
    /// The bytes that the index and its batches may take on this rank. `None` sets no limit. It
    /// alone may differ between ranks, and then the least decides the plan.
    pub memory: Option<u64>,
    /// Whether to keep only each point's first row.
    pub first: bool,
    /// Whether a point that is not finite is [`Place::Invalid`], and no error.
    pub skip_invalid: bool,
    /// What the caller keeps for each feature: on all ranks, or on one if the map is spread.
    pub(crate) bytes_per_feature: u64,
}

/// One rank's view of an indexed map, for any number of calls of [`MapIndex::locate`].
///
/// ```
/// use cgmgeo::{Comm, LocateOptions, MapIndex, Place, Point, Polygons};
///
/// let mut map = Polygons::new();
/// map.begin_feature();
/// map.extend([(0.0, 0.0), (4.0, 0.0), (0.0, 4.0)].map(|(x, y)| Point::new(x, y)));
/// let comm = Comm::alone();
/// let mut index = MapIndex::new(&comm, &map, &LocateOptions::default())?;
/// let found = index.locate(&comm, &[1.0, 2.0, 3.0].map(|x| Point::new(x, x)))?;
/// assert_eq!(found.lowest(), [0, 0, -1]);
/// let places: Vec<_> = found.iter().map(|row| row.place).collect();
/// assert_eq!(places, [Place::Inside, Place::Boundary, Place::Outside]);
/// # Ok::<(), cgmgeo::Error>(())
/// ```
#[doc(alias("point in polygon", "point location", "spatial join"))]
pub struct MapIndex {
    storage: Storage,
    options: LocateOptions,
    /// The features that began on this rank, or an even share of the faces.
    features: Range<u64>,
    bounds: BoundingBox,
    batch: usize,
}

enum Storage {
    Replicated(Submap),
    Spread(SpreadMap, Stamp),
}

/// A map that is ready to be indexed, and needs its input no longer.
pub(crate) struct Map {
    geometry: MapGeometry,
    features: Range<u64>,
    has_faces: bool,
}

impl Map {
    pub fn of_polygons(comm: &Comm, share: &Polygons) -> Result<Self> {
        comm.step("check input");
        check_input(comm, &share.vertices, "vertex", &())?;
        let (chains, features) = Chains::of_polygons(comm, share);
        Ok(Self { geometry: MapGeometry { chains, roofs: Vec::new() }, features, has_faces: false })
    }

    pub fn of_faces(comm: &Comm, segments: &[Segment]) -> Result<Self> {
        let (roofs, features) = faces::roofs(comm, segments)?;
        let geometry = MapGeometry { chains: Chains::of_segments(segments), roofs };
        Ok(Self { geometry, features, has_faces: true })
    }

    pub fn index(self, comm: &Comm, options: &LocateOptions) -> Result<MapIndex> {
        let Self { geometry, features, has_faces } = self;
        comm.step("plan");
        let LocateOptions { plan, first, skip_invalid, .. } = options;
        let alike = format_args!("plan: {plan:?}, first: {first}, skip_invalid: {skip_invalid}");
        comm.agree_on(&alike, Ok(()))?;
        let ranks = comm.all_gather(RankSummary {
            bounds: BoundingBox::EMPTY.with(&geometry.chains.vertices),
            feature_bytes: (features.end - features.start) * options.bytes_per_feature,
            memory: options.memory.unwrap_or(u64::MAX - 1),
        });
        let ChosenPlan { slabs, need, batch } = choose_plan(comm, &geometry, &ranks, *plan)?;
        let spare = ranks[comm.rank()].memory - need;

        let (most_rows, storage) = match slabs {
            None => {
                comm.step("index");
                let each = SubmapOptions { has_faces, spare_bytes: spare / 2 };
                let everywhere = [f64::NEG_INFINITY, f64::INFINITY];
                let whole = Submap::new(geometry.replicate(comm), everywhere, each);
                comm.count_items(whole.geometry.chains.vertices.len());
                (whole.index.most_rows, Storage::Replicated(whole))
            }
            Some(slabs) => {
                let submaps = slabs.count().div_ceil(comm.size()) as u64 + 1;
                let each = SubmapOptions { has_faces, spare_bytes: spare / 2 / submaps };
                let spread = SpreadMap::new(comm, slabs, geometry, each);
                (spread.most_rows(comm), Storage::Spread(spread, comm.stamp()))
            }
        };
        let rows = if *first { 1 } else { most_rows as u64 };
        let bytes = (BATCH_BYTES[0] + spare / 2).min(BATCH_BYTES[1]);
        let batch = (bytes / (256 + 96 * rows)).clamp(1, batch) as usize;
        // Of 0 and −0 the first vertex's is kept, however many ranks there are.
        let bounds = ranks.iter().fold(BoundingBox::EMPTY, |all, rank| rank.bounds.join(all));
        Ok(MapIndex { storage, options: options.clone(), features, bounds, batch })
    }
}

/// What a rank tells the others before the plan is chosen.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RankSummary {
    bounds: BoundingBox,
    /// What the caller keeps for this rank's features.
    feature_bytes: u64,
    memory: u64,
}

struct ChosenPlan {
    /// None to replicate.
    slabs: Option<Slabs>,
    /// The least memory in which it works.
    need: u64,
    /// The most points that a batch should have.
    batch: u64,
}

/// Takes the first plan that is allowed and fits on every rank.
fn choose_plan(
    comm: &Comm,
    mine: &MapGeometry,
    ranks: &[RankSummary],
    plan: Plan,
) -> Result<ChosenPlan> {
    let memory = ranks.iter().map(|rank| rank.memory).fold(u64::MAX, u64::min);
    let add = u64::saturating_add;
    let mut need = u64::MAX;
    if plan != Plan::Spread {
        let whole = MapSize::sum(comm, &[mine.size()])[0].bytes();
        need = ranks.iter().map(|rank| rank.feature_bytes).chain([whole]).fold(BATCH_BYTES[0], add);
        if need <= memory {
            return Ok(ChosenPlan { slabs: None, need, batch: BATCH_POINTS });
        }
    }
    if plan != Plan::Replicated {
        let slabs = Slabs::new(comm, mine);
        let sizes = slabs.sizes(comm, mine);
        let replica = sizes.iter().map(|size| size.bytes()).max().filter(|_| comm.size() > 1);
        let on_rank = |rank: usize| {
            let own = sizes.iter().skip(rank).step_by(comm.size()).map(|size| size.bytes());
            own.chain(replica).chain([ranks[rank].feature_bytes]).fold(BATCH_BYTES[0], add)
        };
        let spread = (0..comm.size()).map(on_rank).fold(0, u64::max);
        if spread <= memory {
            // A batch as large as a slab pays for that slab's replica.
            let batch = sizes.iter().map(|size| size.vertices).fold(BATCH_POINTS, u64::max);
            return Ok(ChosenPlan { slabs: Some(slabs), need: spread, batch });
        }
        need = need.min(spread);
    }
    let advice = match plan {
        Plan::Replicated => "or let the map be spread",
        _ => "or use more ranks",
    };
    Err(Error::usage(match need {
        u64::MAX => "the map has too many edges for one rank; spread it over more ranks".into(),
        _ => format!(
            "{:.1}M of memory on each rank is too little for this map; give --memory {}M, {advice}",
            memory as f64 / f64::from(1 << 20),
            need.div_ceil(1 << 20),
        ),
    }))
}

impl MapIndex {
    /// Indexes features. Collective.
    ///
    /// - **Input:** any polygons, cut anywhere between the ranks. They may overlap and be invalid.
    /// - **Result:** a point is on a polygon's boundary if it lies on a ring, and else inside by the
    ///   even-odd rule. It is inside a feature if it is inside any of its polygons.
    /// - **Ties:** a point has a row for every feature that covers it.
    /// - **Rounds:** a constant number.
    /// - **Cost:** about O(n) time and memory on a rank for n short edges, or O(n/p) if spread. An
    ///   edge is kept in every slab that it reaches.
    ///
    /// # Errors
    /// A coordinate that is not finite, options that differ between ranks, or too little
    /// [`LocateOptions::memory`] for the plan.
    pub fn new(comm: &Comm, share: &Polygons, options: &LocateOptions) -> Result<Self> {
        Map::of_polygons(comm, share)?.index(comm, options)
    }

    /// Indexes the faces that bare segments leave, as [`crate::Trapezoids::faces`] numbers them.
    /// A point on a segment is on the [`Place::Boundary`] of −1. Collective.
    ///
    /// # Errors
    /// As for [`MapIndex::new`].
    pub fn of_faces(comm: &Comm, segments: &[Segment], options: &LocateOptions) -> Result<Self> {
        Map::of_faces(comm, segments)?.index(comm, options)
    }

    /// The plan that was taken.
    pub fn plan(&self) -> Plan {
        if matches!(self.storage, Storage::Replicated(_)) { Plan::Replicated } else { Plan::Spread }
    }

    /// Locates this rank's `points`. Collective.
    ///
    /// A replicated map works on any `comm`. A spread map takes the points in batches of a few
    /// rounds each, and makes replicas of the slabs that draw more than their share.
    ///
    /// # Errors
    /// A coordinate that is not finite, unless [`LocateOptions::skip_invalid`] is set, or a spread
    /// map on other ranks than those that built it.
    pub fn locate(&mut self, comm: &Comm, points: &[Point]) -> Result<Locations> {
        let checked = if self.options.skip_invalid { &[] } else { points };
        // A spread index always takes these rounds, so that it is refused beside a replicated one
        // that checks its points.
        if !self.options.skip_invalid || self.plan() == Plan::Spread {
            check_input(comm, checked, "point", &self.plan())?;
        }
        let mut found = Locations::default();
        self.locate_into(comm, points, &mut found)?;
        Ok(found)
    }

    /// As [`MapIndex::locate`], for points that are known to be finite unless they may be skipped.
    pub(crate) fn locate_into(
        &mut self,
        comm: &Comm,
        points: &[Point],
        out: &mut Locations,
    ) -> Result<()> {
        comm.step("locate");
        let mut finite = Cow::from(points);
        if self.options.skip_invalid && !points.iter().all(|point| point.is_finite()) {
            let invalid = finite.to_mut().iter_mut().filter(|point| !point.is_finite());
            invalid.for_each(|point| *point = Point::default());
        }
        out.first_only = self.options.first;
        match &mut self.storage {
            Storage::Replicated(submap) => {
                comm.count_items(points.len());
                submap.locate(&finite, out);
            }
            Storage::Spread(spread, stamp) => {
                out.clear();
                let mut batches = finite.chunks(self.batch);
                let counts = stamp.all_gather(comm, "a spread MapIndex", batches.len())?;
                for _ in 0..counts.into_iter().fold(0, usize::max) {
                    spread.locate(comm, batches.next().unwrap_or_default(), out);
                }
            }
        }
        if let Cow::Owned(_) = finite {
            out.invalidate(|point| !points[point].is_finite());
        }
        Ok(())
    }

    /// How many points a rank should bring at a time.
    pub(crate) fn batch(&self) -> usize {
        self.batch
    }

    pub(crate) fn features(&self) -> Range<u64> {
        self.features.clone()
    }

    /// The least and the greatest corner of the map's box, if it has a vertex.
    pub(crate) fn corners(&self) -> Option<[Point; 2]> {
        Some([self.bounds.low, self.bounds.high]).filter(|[low, _]| low.is_finite())
    }
}
