//! Chooses how the ranks share a Delaunay triangulation.

use super::subdomain::Subdomain;
use super::{IndexedPoint, Kernel, LocalPolytope, Sites, Spoke, Surface};
use crate::cgm::Comm;
use crate::util::error::Result;

/// This rank's part of a Delaunay triangulation.
pub(crate) enum Triangulation<K: Kernel> {
    /// The quick way, for sites of which most have all their neighbours close by.
    Boxes(Subdomain<K>),
    /// The way that is balanced for any sites. A lone rank takes it too, and then needs no sample.
    Vote(LocalPolytope<K>),
}

impl<K: Kernel<Site = IndexedPoint>> Triangulation<K> {
    /// Builds on a `simplex` that is the same on all ranks.
    pub fn build(
        comm: &Comm,
        simplex: impl Fn() -> Surface<K>,
        sites: &Sites<impl Fn(usize) -> IndexedPoint>,
    ) -> Result<Self> {
        if comm.size() == 1 {
            return LocalPolytope::build(comm, simplex(), &[], sites).map(Self::Vote);
        }
        if let Some(subdomain) = Subdomain::build(comm, &simplex, sites)? {
            return Ok(Self::Boxes(subdomain));
        }
        comm.step("sample");
        LocalPolytope::build(comm, simplex(), &sites.sample(comm, Vec::new()), sites)
            .map(Self::Vote)
    }

    /// See [`LocalPolytope::into_rows`].
    pub fn into_rows(self, comm: &Comm) -> Vec<[u64; 3]> {
        match self {
            Self::Boxes(subdomain) => subdomain.into_rows(comm),
            Self::Vote(polytope) => polytope.into_rows(comm),
        }
    }

    /// See [`LocalPolytope::into_stars`].
    pub fn into_stars(
        self,
        comm: &Comm,
        visit: impl FnMut(&IndexedPoint, &[IndexedPoint]),
    ) -> Option<Vec<Spoke>> {
        match self {
            Self::Boxes(subdomain) => {
                subdomain.into_stars(comm, visit);
                None
            }
            Self::Vote(polytope) => polytope.into_stars(comm, visit),
        }
    }
}
