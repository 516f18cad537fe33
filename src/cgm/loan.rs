//! Lends a closure on one thread's stack to the other threads.

use std::sync::{Arc, PoisonError, RwLock};

/// Appends the items of a numbered bin to a list.
pub(crate) type Fill<'a, T> = dyn Fn(usize, &mut Vec<T>) + Sync + 'a;

/// What the other threads hold. It is empty once [`lend`] has returned or unwound.
pub(super) struct Loan<T: 'static>(Arc<RwLock<Option<&'static Fill<'static, T>>>>);

impl<T> Loan<T> {
    /// Calls the closure, and says whether it was still there.
    pub fn fill(&self, bin: usize, items: &mut Vec<T>) -> bool {
        let held = self.0.read().unwrap_or_else(PoisonError::into_inner);
        held.map(|fill| fill(bin, items)).is_some()
    }
}

struct Recall<T: 'static>(Loan<T>);

impl<T> Drop for Recall<T> {
    fn drop(&mut self) {
        *self.0.0.write().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

/// Runs `during` with a loan of `fill`.
pub(super) fn lend<T: 'static, R>(fill: &Fill<'_, T>, during: impl FnOnce(Loan<T>) -> R) -> R {
    // SAFETY: the reference is used only under the read lock, and `recall` takes it away under the
    // write lock before this function is left, even by a panic.
    let fill = unsafe { std::mem::transmute::<&Fill<'_, T>, &'static Fill<'static, T>>(fill) };
    let recall = Recall(Loan(Arc::new(RwLock::new(Some(fill)))));
    during(Loan(Arc::clone(&recall.0.0)))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_loan_that_is_kept_too_long_is_empty() {
        let (offset, mut items) = (5, Vec::new());
        let kept = super::lend(&|bin, items| items.push(bin + offset), |loan| {
            assert!(loan.fill(2, &mut items));
            loan
        });
        assert!(!kept.fill(3, &mut items));
        assert_eq!(items, [7]);
    }
}
