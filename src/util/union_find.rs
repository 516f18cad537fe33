//! Disjoint sets of indices. Written here because the crates for it join by rank, and our callers
//! need the least member as the root.

/// Each index's parent, which is never greater. `I` is `u32` or `u64`.
pub(crate) struct UnionFind<I>(pub Vec<I>);

impl<I: Copy + Ord + Into<u64>> UnionFind<I> {
    /// The least member of the set of `member`. It halves the path on the way.
    #[inline]
    pub fn root(&mut self, mut member: I) -> I {
        let index = |member: I| member.into() as usize;
        while self.0[index(member)] != member {
            let grandparent = self.0[index(self.0[index(member)])];
            (self.0[index(member)], member) = (grandparent, grandparent);
        }
        member
    }

    /// Joins the sets of `a` and `b`, and says whether they were two.
    #[inline]
    pub fn join(&mut self, a: I, b: I) -> bool {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b).into() as usize] = a.min(b);
        a != b
    }
}
