//! The two places where we speak to the processor: vector instructions and prefetching.

/// Defines a function whose body is compiled once for each set of vector instructions, and which
/// runs the widest that this processor has. `NAME::variants()` lists them for tests.
macro_rules! vectorized {
    ($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)? $body:block) => {
        $(#[$doc])*
        #[inline]
        fn $name($($argument: $type),*) $(-> $result)? {
            static WIDEST: std::sync::LazyLock<$name::Variant> = std::sync::LazyLock::new(|| $name::variants()[0]);
            WIDEST($($argument),*)
        }

        mod $name {
            use super::*;

            pub type Variant = fn($($type),*) $(-> $result)?;

            #[inline(always)]
            fn portable($($argument: $type),*) $(-> $result)? $body

            /// Those that this processor can run, the widest first.
            pub fn variants() -> Vec<Variant> {
                #[allow(unused_mut)]
                let mut variants: Vec<Variant> = vec![portable];
                #[cfg(target_arch = "x86_64")]
                {
                    #[target_feature(enable = "avx2")]
                    fn avx2($($argument: $type),*) $(-> $result)? {
                        portable($($argument),*)
                    }
                    #[target_feature(enable = "avx512f")]
                    fn avx512($($argument: $type),*) $(-> $result)? {
                        portable($($argument),*)
                    }
                    if is_x86_feature_detected!("avx2") {
                        // SAFETY: the processor has just said that it has these instructions.
                        variants.insert(0, |$($argument),*| unsafe { avx2($($argument),*) });
                    }
                    if is_x86_feature_detected!("avx512f") {
                        // SAFETY: likewise.
                        variants.insert(0, |$($argument),*| unsafe { avx512($($argument),*) });
                    }
                }
                variants
            }
        }
    };
}
pub(crate) use vectorized;

/// Starts to fetch the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch changes nothing and cannot fault.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: likewise.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}
